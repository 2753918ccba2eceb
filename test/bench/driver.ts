import { pino } from 'pino';
import { isFinished, TaskRuns, type TaskRun } from '../../src/api/run.ts';
import { Informer } from '../../src/kube/informer.ts';
import type { KubeObject, Resource } from '../../src/kube/resource.ts';
import { api } from '../e2e/support/api.ts';
import { randomSuffix } from '../e2e/support/session.ts';

/** One way to run the no-op. */
export interface Workload<T extends KubeObject = KubeObject> {
  type: Resource<T>;
  spec: object;
  /** Undefined while it is under way. */
  succeeded(object: T): boolean | undefined;
  /** For the floor, which has no controller. */
  afterCreate?(object: T): Promise<unknown>;
}

export function runOf(task: string, spec: object = {}): Workload<TaskRun> {
  return {
    type: TaskRuns,
    spec: { task, ...spec },
    succeeded: (run) => (isFinished(run) ? run.status?.phase === 'Succeeded' : undefined),
  };
}

/** Calls `work` `count` times, with `inFlight` calls under way. */
export async function inParallel(
  count: number,
  inFlight: number,
  work: (index: number) => Promise<unknown>,
): Promise<void> {
  let next = 0;
  const lane = async () => {
    while (next < count) await work(next++);
  };
  await Promise.all(Array.from({ length: inFlight }, lane));
}

export async function follow<T extends KubeObject>(
  type: Resource<T>,
  namespace: string,
  signal: AbortSignal,
): Promise<Informer<T>> {
  const informer = new Informer(api(), type, { namespaces: [namespace], log: pino({ enabled: false }) });
  await informer.start(signal);
  return informer;
}

/** Runs `count` objects, each timed from its create call until a watcher sees its result. A failure is an error. */
export async function drive<T extends KubeObject>(
  workload: Workload<T>,
  namespace: string,
  count: number,
  inFlight: number,
) {
  const stop = new AbortController();
  const waiting = new Map<string, PromiseWithResolvers<void>>();
  (await follow(workload.type, namespace, stop.signal)).onChange(({ object }) => {
    const succeeded = workload.succeeded(object);
    if (succeeded) waiting.get(object.metadata.name)?.resolve();
    if (succeeded === false)
      waiting.get(object.metadata.name)?.reject(new Error(`Failed: ${JSON.stringify(object)}`));
  });
  const prefix = `b${randomSuffix()}`;
  const latencies: number[] = [];
  const began = performance.now();
  await inParallel(count, inFlight, async (index) => {
    const name = `${prefix}-${index}`;
    const result = Promise.withResolvers<void>();
    waiting.set(name, result);
    const created = performance.now();
    const manifest = { metadata: { namespace, name }, spec: workload.spec };
    const creating = api().create(workload.type as Resource, manifest);
    await Promise.all([creating.then((object) => workload.afterCreate?.(object as T)), result.promise]);
    latencies.push(performance.now() - created);
    waiting.delete(name);
  }).finally(() => stop.abort());
  return { latencies, perSecond: count / ((performance.now() - began) / 1000) };
}
