import * as fc from 'fast-check';
import { jsonSchemaOf, type JsonSchema } from '../../src/api/crd.ts';
import { environmentSpec } from '../../src/api/environment.ts';
import { Label } from '../../src/api/labels.ts';
import { TaskRuns, type TaskRun } from '../../src/api/run.ts';
import { overrides } from '../../src/api/settings.ts';
import { taskSpec } from '../../src/api/task.ts';
import { hasCode } from '../../src/kube/errors.ts';
import { Pods, resourcePath } from '../../src/kube/resource.ts';
import { arbitraryOf } from './support/arbitrary.ts';
import { api, BUSYBOX, environment, task, taskRun, test, waitFor } from './support/index.ts';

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

test('values that nest too deep are refused, and harm no other run', async ({ startOperator, expect }) => {
  const operator = await startOperator();
  const { ns } = operator;
  const brackets = (depth: number) => `${'['.repeat(depth)}9007199254740993${']'.repeat(depth)}`;
  const inputs = { text: { type: 'any' } };
  await ns.apply(
    environment('e', { image: BUSYBOX, reusable: { replicas: 1 } }),
    task('t', { environment: 'e', inputs, script: 'echo "{\\"value\\":$INPUT_TEXT}" >"$TASKYARD_OUTPUTS"' }),
  );
  await operator.kill();
  // As text, because a client's own JSON code would overflow.
  const manifest = JSON.stringify(taskRun('deep-in', { task: 't', inputs: { text: 'HERE' } }));
  await api().transport.text({
    method: 'POST',
    path: resourcePath(TaskRuns, ns.name),
    headers: { 'content-type': 'application/json' },
    body: manifest.replace('"HERE"', brackets(4000)),
  });
  const depths = [50, 200, 3000, 20_000];
  await ns.apply(
    ...depths.map((depth) => taskRun(`out-${depth}`, { task: 't', inputs: { text: brackets(depth) } })),
  );
  await operator.start();

  expect((await ns.finished('deep-in')).status.message).toContain('spec.inputs: nests more than 100 levels');
  expect(JSON.stringify((await ns.succeeded('out-50')).status.outputs)).toBe(`{"value":${brackets(50)}}`);
  for (const depth of depths.slice(1)) {
    const { reason, message } = (await ns.finished(`out-${depth}`)).status;
    expect([reason, message]).toEqual([
      'InvalidOutputs',
      expect.stringContaining('nests more than 100 levels'),
    ]);
  }
});
