// The main paths through the operator. Each starts its work, waits for it, and checks exactly what ran.
// The faults of the proxy are no excuse for a retry, so every count is exact.
import type { ExpectStatic } from 'vitest';
import { Label } from '../../../src/api/labels.ts';
import { TaskRuns } from '../../../src/api/run.ts';
import { Triggers } from '../../../src/api/trigger.ts';
import { scheduledTimeOf } from '../../../src/triggers/manifest.ts';
import {
  BUSYBOX,
  environment,
  PYTHON,
  task,
  taskQueue,
  taskRun,
  trigger,
  waitFor,
} from '../../e2e/support/index.ts';
import { range } from '../../e2e/support/pools.ts';
import { PATIENCE, type Lab } from './lab.ts';

export type Flow = (lab: Lab, expect: ExpectStatic) => Promise<void>;

export const onePool = (concurrency = 1) => ({ replicas: 1, concurrency, idleTTL: 2 });

export const countingScript = ({ tally }: Lab, rest = '') =>
  `${tally.shell('$TASKYARD_RUN/$TASKYARD_ATTEMPT')} || exit 99\n${rest}`;

/** `body` is a Python function's, with `ctx` and the input `x`. */
export function countingHandler({ tally }: Lab, body: string) {
  const source = `${tally.python}
def main(ctx, x):
    enter(f"{ctx.run}{'' if ctx.index is None else f'.{ctx.index}'}/{ctx.attempt}")
    ${body}`;
  return { inputs: { x: { type: 'integer', default: 0 } }, handler: { runtime: 'python', source } };
}

const podRunWithRetries: Flow = async (lab, expect) => {
  await lab.ns.apply(
    environment('plain', { image: BUSYBOX }),
    task('flaky', {
      environment: 'plain',
      retries: 1,
      script: countingScript(lab, '[ $TASKYARD_ATTEMPT = 2 ]'),
    }),
    taskRun('flaky', { task: 'flaky' }),
  );
  expect((await lab.finished('flaky')).status).toMatchObject({
    phase: 'Succeeded',
    attempts: [{ reason: 'Error' }, {}],
  });
  expect(lab.executions('flaky')).toEqual(['flaky/1', 'flaky/2']);
};

const pooledRuns: Flow = async (lab, expect) => {
  const names = range(3).map((x) => `pooled-${x}`);
  await lab.ns.apply(
    environment('pool', { image: BUSYBOX, reusable: onePool() }),
    task('pooled', {
      environment: 'pool',
      script: countingScript(lab, 'echo "{\\"me\\": \\"$TASKYARD_RUN\\"}" > $TASKYARD_OUTPUTS'),
    }),
    ...names.map((name) => taskRun(name, { task: 'pooled' })),
  );
  for (const name of names)
    expect((await lab.finished(name)).status).toMatchObject({ outputs: { me: name } });
  expect(lab.executions('pooled')).toEqual(names.map((name) => `${name}/1`));
};

const pooledMap: Flow = async (lab, expect) => {
  // Slow enough for faults to fall in the middle of it.
  const body = 'import time; time.sleep(0.1); assert x != 7 or ctx.attempt > 1; return x * x';
  await lab.ns.apply(
    environment('mapping', { image: PYTHON, reusable: onePool(2) }),
    task('square', { environment: 'mapping', retries: 1, ...countingHandler(lab, body) }),
    taskRun('squares', { task: 'square', map: { input: 'x', count: 40 } }),
  );
  expect(lab.outputsOf(await lab.finished('squares'))).toEqual({
    results: range(40).map((x) => ({ result: x * x })),
  });
  expect(lab.executions('squares')).toEqual(
    [...range(40).map((x) => `squares.${x}/1`), 'squares.7/2'].toSorted(),
  );
};

const mapOfChildRuns: Flow = async (lab, expect) => {
  lab.witness.limit("the map's parallelism", 1, ({ spec }) => spec.task === 'item' && !spec.map);
  await lab.ns.apply(
    environment('items', { image: BUSYBOX }),
    task('item', { environment: 'items', inputs: { x: { type: 'integer' } }, script: countingScript(lab) }),
    taskRun('items', { task: 'item', map: { input: 'x', count: 2, parallelism: 1 } }),
  );
  expect((await lab.finished('items')).status).toMatchObject({ phase: 'Succeeded', map: { succeeded: 2 } });
  expect(lab.executions('items')).toHaveLength(2);
};

/** The parent fails once after its call. The child's outputs are too large for its status. */
const call: Flow = async (lab, expect) => {
  const parent = 'size = len(ctx.call("callee")["result"]); assert ctx.attempt > 1; return size';
  await lab.ns.apply(
    environment('calling', { image: PYTHON }),
    task('callee', { environment: 'calling', ...countingHandler(lab, 'return "x" * 20000') }),
    task('caller', { environment: 'calling', retries: 1, ...countingHandler(lab, parent) }),
    taskRun('caller', { task: 'caller' }),
  );
  expect((await lab.finished('caller')).status).toMatchObject({
    phase: 'Succeeded',
    outputs: { result: 20_000 },
  });
  expect(lab.executions('caller/')).toEqual(['caller/1', 'caller/2']);
  expect(lab.executions('caller-')).toHaveLength(1);
};

const serializedCache: Flow = async (lab, expect) => {
  const names = range(3).map((x) => `cached-${x}`);
  await lab.ns.apply(
    environment('caching', { image: BUSYBOX, cache: { behavior: 'auto', serialize: true } }),
    task('cached', { environment: 'caching', script: countingScript(lab) }),
    ...names.map((name) => taskRun(name, { task: 'cached' })),
  );
  const runs = await Promise.all(names.map((name) => lab.finished(name)));
  expect(runs.map(({ status }) => `${status?.phase} ${status?.cacheStatus}`).toSorted()).toEqual([
    'Succeeded Hit',
    'Succeeded Hit',
    'Succeeded Miss',
  ]);
  expect(lab.executions('cached')).toHaveLength(1);
};

/** Its runs are pruned as they end, so only the trigger's own record can keep a time from firing again. */
const firingTrigger: Flow = async (lab, expect) => {
  const interval = 5;
  await lab.ns.apply(
    environment('ticking', { image: BUSYBOX, reusable: onePool(4) }),
    task('tick', { environment: 'ticking', script: countingScript(lab) }),
    trigger('tick', {
      task: 'tick',
      fixedRate: { interval },
      catchUp: { policy: 'all' },
      successfulRunsHistoryLimit: 0,
    }),
  );
  const fired = () =>
    [...lab.witness.runs.values()].filter(({ metadata }) => metadata.labels?.[Label.trigger] === 'tick');
  await waitFor(fired, (runs) => runs.length >= 2, PATIENCE);
  await lab.ns.patch(Triggers, 'tick', { spec: { active: false } });
  await lab.ns.waitFor(Triggers, 'tick', ({ status }) => status?.active === false, PATIENCE);
  await waitFor(fired, (runs) => runs.every(({ status }) => status?.phase === 'Succeeded'), PATIENCE);
  // The last run is pruned some seconds after its time, and the operator has not settled until then.
  const unpruned = () => lab.ns.list(TaskRuns, `${Label.trigger}=tick`);
  await waitFor(unpruned, (runs) => runs.length === 0, PATIENCE);

  const times = fired()
    .map(scheduledTimeOf)
    .toSorted((a, b) => a - b);
  expect(times).toEqual(times.map((_, index) => times[0]! + index * interval * 1000));
  expect(lab.executions('tick')).toEqual(
    fired()
      .map(({ metadata }) => `${metadata.name}/1`)
      .toSorted(),
  );
};

const queue: Flow = async (lab, expect) => {
  const names = range(3).map((x) => `queued-${x}`);
  lab.witness.limit("the queue's maxConcurrency", 1, ({ spec }) => spec.task === 'queued');
  await lab.ns.apply(
    taskQueue('single', { maxConcurrency: 1 }),
    environment('queueing', { image: BUSYBOX, queue: 'single' }),
    task('queued', { environment: 'queueing', script: countingScript(lab) }),
    ...names.map((name) => taskRun(name, { task: 'queued' })),
  );
  for (const name of names) expect((await lab.finished(name)).status?.phase).toBe('Succeeded');
  expect(lab.executions('queued')).toEqual(names.map((name) => `${name}/1`));
};

export const FLOWS = {
  'a pod run with retries': podRunWithRetries,
  'pooled runs': pooledRuns,
  'a pooled map': pooledMap,
  'a map of child runs': mapOfChildRuns,
  'a call': call,
  'a serialized cache': serializedCache,
  'a trigger': firingTrigger,
  'a queue': queue,
};

export async function allFlows(lab: Lab, expect: ExpectStatic): Promise<void> {
  await Promise.all(Object.values(FLOWS).map((flow) => flow(lab, expect)));
}
