import * as fc from 'fast-check';
import { jsonSchemaOf, type JsonSchema } from '../../src/api/crd.ts';
import { environmentSpec } from '../../src/api/environment.ts';
import { Label } from '../../src/api/labels.ts';
import { TaskRuns, type TaskRun } from '../../src/api/run.ts';
import { overrides } from '../../src/api/settings.ts';
import { taskSpec } from '../../src/api/task.ts';
import { hasCode } from '../../src/kube/errors.ts';
import { Pods } from '../../src/kube/resource.ts';
import { arbitraryOf } from './support/arbitrary.ts';
import { environment, task, taskRun, test, waitFor } from './support/index.ts';

const CASES = Number(process.env.TASKYARD_FUZZ_CASES ?? 150);
const SEED = Number(process.env.TASKYARD_FUZZ_SEED ?? 1);
/** No scheduler has this name, so the pods are accepted and cost nothing. */
const UNSCHEDULED = { schedulerName: 'none' };

function without(schema: JsonSchema, ...names: string[]): JsonSchema {
  const kept = Object.entries(schema.properties!).filter(([name]) => !names.includes(name));
  return { ...schema, properties: Object.fromEntries(kept) };
}

// Left out: what makes no pod of its own, and what ends or holds a run by design.
const SCHEMAS = [
  without(jsonSchemaOf(environmentSpec), 'imageBuild', 'plugin', 'dependsOn', 'queue'),
  without(jsonSchemaOf(taskSpec), 'triggers', 'queue'),
  without(jsonSchemaOf(overrides), 'queue'),
];
const FIELDS = [...new Set(SCHEMAS.flatMap((schema) => Object.keys(schema.properties!)))];
const NAMES_A_FIELD = new RegExp(`\\b(spec\\.\\w+|metadata\\.\\w+|PodSpec\\.\\w+|${FIELDS.join('|')})\\b`);
const REFUSALS =
  /^(Invalid\w+|InputsTooLarge|TaskNotReady|EnvironmentNotReady|ReferenceNotFound|AdmissionDenied)$/;

type Spec = { podTemplate?: { spec?: object } };
const unscheduled = ({ podTemplate, ...spec }: Spec) => ({
  ...spec,
  podTemplate: podTemplate && { ...podTemplate, spec: { ...podTemplate.spec, ...UNSCHEDULED } },
});

test('whatever the API server accepts gives a pod that it accepts, or a message that names the field', async ({
  startOperator,
  expect,
}) => {
  const operator = await startOperator({
    flags: { 'run-defaults': JSON.stringify({ podTemplate: { spec: UNSCHEDULED } }) },
  });
  const { ns } = operator;
  const cases = await fc.sample(fc.tuple(...SCHEMAS.map((schema) => arbitraryOf(schema, 9))), {
    seed: SEED,
    numRuns: CASES,
  });
  const accepted = new Map<string, unknown>();
  for (const [index, specs] of cases.entries()) {
    const name = `c${index}`;
    const [e, t, r] = specs.map((spec) => unscheduled(spec as Spec));
    try {
      await ns.apply(
        environment(name, e),
        task(name, { ...t, environment: name }),
        taskRun(name, { task: name, overrides: r }),
      );
      accepted.set(name, specs);
    } catch (error) {
      if (!hasCode(error, 422)) throw error;
    }
  }

  const isExplained = ({ status }: TaskRun) =>
    REFUSALS.test(status?.reason ?? '') && NAMES_A_FIELD.test(status?.message ?? '');
  const tally = async () => {
    const withPod = new Set(
      (await ns.list(Pods)).map(({ metadata }) => metadata.labels?.[Label.environment]),
    );
    const others = (await ns.list(TaskRuns)).filter(({ metadata }) => !withPod.has(metadata.name));
    const unexplained = others
      .filter((run) => !isExplained(run))
      .map(({ metadata: { name }, status }) =>
        JSON.stringify([name, status?.reason, status?.message, accepted.get(name)]),
      );
    return { unexplained, pods: withPod.size, refusals: others.length };
  };
  const { pods, refusals } = await waitFor(tally, ({ unexplained }) => unexplained.length === 0, {
    timeoutMs: 60_000,
  });
  expect(Math.min(pods, refusals), 'the cases must reach both ends').toBeGreaterThan(CASES / 20);
  expect(operator.log()).not.toContain('"level":"error"');
});
