import { Label } from '../api/labels.ts';
import { describeProblems, schemaProblems, type Problem } from '../api/problem.ts';
import type { RunReason } from '../api/reasons.ts';
import type { RunConfig, Settings } from '../api/run-config.ts';
import { parentOf, runSpec, type TaskRun } from '../api/run.ts';
import { MAX_SOURCE_LENGTH, type Handler } from '../api/task.ts';
import { objectKey } from '../kube/resource.ts';
import { memoize } from '../lib/memoize.ts';
import { checkInputs, configProblems, invalid, taskProblems } from './check.ts';
import type { Failure } from './executor.ts';
import { Blocked, type Definitions, type RunData, type RunRepository } from './ports.ts';
import { resolveConfig } from './resolve.ts';

export interface FreezeSources {
  runs: Pick<RunRepository, 'get'>;
  definitions: Definitions;
  data: RunData;
  defaults: Settings;
  /** What the executors know to be wrong with a configuration. */
  check: (config: RunConfig) => Problem[];
  /** The memory that an attempt really gets, which a pod template has a say in. */
  memoryOf?: (config: RunConfig) => { request?: string; limit?: string };
}

export type Frozen =
  | { kind: 'ready'; config: RunConfig }
  /** Ends when the Task or the environment changes. */
  | { kind: 'wait'; reason: RunReason; message: string }
  | Failure;

const knownTaskProblems = memoize(taskProblems);

function wait(reason: RunReason, message: string): Frozen {
  return { kind: 'wait', reason, message };
}

/** Gathers everything that a run will ever need from other objects, so that later edits cannot reach it. */
export async function freeze(run: TaskRun, sources: FreezeSources): Promise<Frozen> {
  const malformed = invalid('InvalidSpec', schemaProblems(runSpec, run.spec));
  const frozen = malformed ?? configOfMap(run, sources) ?? (await configFromDefinitions(run, sources));
  if (frozen.kind !== 'ready') return frozen;
  const { inputs, items } = await sources.data.given(run);
  // Where the items are stored, the spec has only their count.
  const map = run.spec.map && items ? { ...run.spec.map, items, count: undefined } : run.spec.map;
  return checkInputs(frozen.config, inputs, map) ?? frozen;
}

/** An item of a map runs as the map was resolved, however late it starts. */
function configOfMap(run: TaskRun, { runs }: FreezeSources): Frozen | undefined {
  const owner = run.metadata.labels?.[Label.createdBy] === 'map' ? parentOf(run) : undefined;
  const parent = owner && runs.get(objectKey({ namespace: run.metadata.namespace, name: owner.name }));
  const isItem =
    parent?.metadata.uid === owner?.uid && parent?.spec.map && parent.spec.task === run.spec.task;
  const config = isItem ? parent.status?.resolved : undefined;
  return config && { kind: 'ready', config };
}

async function configFromDefinitions(
  run: TaskRun,
  { definitions, defaults, check, memoryOf }: FreezeSources,
): Promise<Frozen> {
  const { namespace } = run.metadata;
  const task = definitions.task({ namespace, name: run.spec.task })?.spec;
  if (!task) return wait('TaskNotFound', `Waiting for the Task ${run.spec.task} to be created.`);
  const problems = knownTaskProblems(task);
  if (problems.length > 0)
    return wait('TaskNotReady', `The Task ${run.spec.task} is invalid: ${describeProblems(problems)}`);

  const environment = definitions.environment({ namespace, name: task.environment });
  if (!environment)
    return wait('EnvironmentNotFound', `Waiting for the TaskEnvironment ${task.environment} to be created.`);
  const image = definitions.imageOf(environment);
  if ('notReady' in image) {
    return wait(
      'EnvironmentNotReady',
      `The TaskEnvironment ${task.environment} is not ready: ${image.notReady}`,
    );
  }

  const layers = { operator: defaults, environment: environment.spec, task, run: run.spec.overrides };
  const config = await withReferences(
    resolveConfig(run.spec.task, image.image, layers),
    namespace,
    definitions,
  );
  const refusal = invalid('InvalidSpec', check(config));
  if (refusal) return refusal;
  if (config.onOutOfMemory && memoryOf) {
    const { request: memory, limit } = memoryOf(config);
    config.resources = {
      ...config.resources,
      memory,
      limits: { ...config.resources?.limits, memory: limit },
    };
  }
  return invalid('InvalidSpec', configProblems(config, run.spec.overrides)) ?? { kind: 'ready', config };
}

async function withReferences(
  config: RunConfig,
  namespace: string,
  definitions: Definitions,
): Promise<RunConfig> {
  const complete = { ...config };
  const templateName = config.podTemplate?.ref;
  if (templateName) {
    complete.basePodTemplate = await definitions.podTemplate({ namespace, name: templateName });
    if (!complete.basePodTemplate) {
      throw new Blocked(
        'ReferenceNotFound',
        `podTemplate.ref: waiting for the PodTemplate ${templateName} to be created.`,
      );
    }
  }
  if (config.handler?.configMap) {
    const { configMap } = config.handler;
    const files = await definitions.configMap({ namespace, name: configMap.name });
    complete.handler = { ...config.handler, source: sourceIn(files, configMap) };
  }
  return complete;
}

function sourceIn(
  files: Record<string, string> | undefined,
  { name, key }: NonNullable<Handler['configMap']>,
): string {
  const blocked = (message: string): Blocked =>
    new Blocked('ReferenceNotFound', `handler.configMap: ${message}`);
  if (!files) throw blocked(`waiting for the ConfigMap ${name} to be created.`);
  const keys = Object.keys(files);
  const chosen = key ?? (keys.length === 1 ? keys[0] : undefined);
  const source = chosen !== undefined && keys.includes(chosen) ? files[chosen] : undefined;
  if (source === undefined)
    throw blocked(`set key to one that the ConfigMap ${name} has: ${keys.join(', ') || 'none'}.`);
  if (source.length > MAX_SOURCE_LENGTH) {
    throw blocked(
      `${chosen} is longer than ${MAX_SOURCE_LENGTH} characters; put the code in the image and use module.`,
    );
  }
  return source;
}
