import { readdir } from 'node:fs/promises';
import { Label } from '../../src/api/labels.ts';
import { TaskRuns } from '../../src/api/run.ts';
import { TaskEnvironments } from '../../src/api/environment.ts';
import { TaskQueues } from '../../src/api/queue.ts';
import { Tasks } from '../../src/api/task.ts';
import { BUSYBOX, environment, PYTHON, task, taskQueue, taskRun, test, waitFor } from './support/index.ts';
import { python, range, startTurnstile } from './support/pools.ts';

const inputs = { n: { type: 'integer' as const } };
const count = (total: number, rest = {}) => ({ input: 'n', count: total, ...rest });

test.concurrent('items on a pool have their own retries, timeout and cache entry, and keep their order', async ({
  ns,
  expect,
}) => {
  const source = [
    'import asyncio',
    'async def main(n, scale, ctx):',
    '    if n == 3 and ctx.attempt == 1: raise ValueError("once")',
    '    if n == 5: raise ValueError("always")',
    '    if n == 7: return {"value": "not a number"}',
    '    if n == 9: await asyncio.sleep(600)',
    '    return {"value": n * scale, "attempt": ctx.attempt}',
  ].join('\n');
  const integer = { type: 'integer' as const };
  await ns.apply(
    environment('e', { image: PYTHON, reusable: { replicas: 1, concurrency: 4 } }),
    task('t', {
      environment: 'e',
      inputs: { ...inputs, scale: { ...integer, default: 10 } },
      outputs: { value: integer, attempt: integer },
      handler: python(source),
      retries: 1,
      backoff: { base: '200ms' },
      cache: {},
    }),
    taskRun('partly', { task: 't', map: { input: 'n', items: [6, 5, 4, 3, 7], minSuccessRatio: 0.6 } }),
  );
  const partly = await ns.succeeded('partly');
  expect(partly.status.map).toEqual({ total: 5, running: 0, succeeded: 3, failed: 2, cached: 0 });
  expect(partly.status.outputs).toEqual({
    results: [{ value: 60, attempt: 1 }, null, { value: 40, attempt: 1 }, { value: 30, attempt: 2 }, null],
    failures: [
      { index: 1, reason: 'Exception', message: expect.stringContaining('always') },
      { index: 4, reason: 'InvalidOutputs', message: expect.stringContaining('outputs.value') },
    ],
  });

  await ns.apply(
    taskRun('again', { task: 't', map: count(5) }),
    taskRun('single', { task: 't', inputs: { n: 6 } }),
    taskRun('failing', { task: 't', map: { input: 'n', items: [9, 5] } }),
    taskRun('slow', { task: 't', map: { input: 'n', items: [9] }, overrides: { timeout: 1 } }),
    taskRun('empty', { task: 't', map: { input: 'n', items: [] } }),
  );
  expect((await ns.succeeded('again')).status.map).toMatchObject({ succeeded: 5, cached: 2 });
  expect((await ns.succeeded('single')).status.cacheStatus).toBe('Hit');
  expect((await ns.succeeded('empty')).status.outputs).toEqual({ results: [] });
  const [failing, slow] = [await ns.finished('failing'), await ns.finished('slow')];
  expect(failing.status).toMatchObject({ phase: 'Failed', reason: 'MapFailed' });
  expect(failing.status.message).toMatch(/^1 of 2 items failed, and 2 must succeed\.\nItem 1: Exception/);
  expect(slow.status.message).toContain('Item 0: Timeout');
  // The item that would have slept on is stopped with its map.
  await ns.waitFor(TaskEnvironments, 'e', ({ status }) => status?.pool?.busySlots === 0);
  expect(await ns.list(TaskRuns, Label.parent)).toEqual([]);
});

test.concurrent('parallelism and queues bound the items of a pooled map, and an abort stops them', async ({
  ns,
  defer,
  expect,
}) => {
  const [byParallelism, byQueue] = [await startTurnstile(defer), await startTurnstile(defer)];
  await ns.apply(
    environment('e', { image: BUSYBOX, reusable: { replicas: 1, concurrency: 10 } }),
    taskQueue('q', { maxConcurrency: 2, paused: true }),
    task('parallel', { environment: 'e', inputs, script: byParallelism.shell('$INPUT_N') }),
    task('queued', { environment: 'e', inputs, script: byQueue.shell('$INPUT_N'), queue: 'q' }),
    taskRun('parallel', { task: 'parallel', map: count(30, { parallelism: 3 }) }),
    taskRun('queued', { task: 'queued', map: count(30) }),
  );
  await ns.waitFor(TaskRuns, 'queued', ({ status }) => status?.reason === 'QueuePaused');
  await ns.patch(TaskQueues, 'q', { spec: { paused: false } });
  await waitFor(() => byParallelism.inside().length === 3 && byQueue.inside().length === 2);
  byParallelism.open('0', '1', '2');
  const { status } = await ns.waitFor(
    TaskRuns,
    'parallel',
    (run) => run.status?.map?.succeeded === 3 && run.status.map.running === 3,
  );
  expect(status).toMatchObject({ phase: 'Running', map: { total: 30, failed: 0 } });
  await waitFor(() => byParallelism.inside().length === 3);

  await ns.patch(TaskRuns, 'parallel', { spec: { abort: true } });
  await waitFor(() => byParallelism.inside().length === 0);
  byQueue.open();
  await ns.succeeded('queued');
  expect(byParallelism.arrivals.toSorted()).toEqual(range(6).map(String));
  expect([byParallelism.peak(), byQueue.peak(), byQueue.arrivals.length]).toEqual([3, 2, 30]);
});

test.concurrent('a slow item holds back neither the items queued behind it nor another run', async ({
  ns,
  defer,
  expect,
}) => {
  const turnstile = await startTurnstile(defer);
  const source = `${turnstile.python}def main(n, ctx):\n    if n == 150: enter("slow")\n    return ctx.attempt`;
  await ns.apply(
    environment('e', { image: PYTHON, reusable: { replicas: 2 } }),
    task('t', { environment: 'e', inputs, handler: python(source) }),
    taskRun('map', { task: 't', map: count(400) }),
  );
  await ns.waitFor(TaskRuns, 'map', ({ status }) => status?.map?.succeeded === 399);
  await ns.apply(taskRun('single', { task: 't', inputs: { n: 1 } }));
  await ns.succeeded('single');
  turnstile.open();
  // Items that were taken back from the worker had not started, and so are still on their first attempt.
  expect((await ns.succeeded('map')).status.outputs).toEqual({ results: Array(400).fill({ result: 1 }) });
});

test.concurrent('a map on a pool that cannot start says why, and its items keep maxQueuedTime', async ({
  ns,
  expect,
}) => {
  await ns.apply(
    environment('e', { image: BUSYBOX, reusable: { replicas: 1 }, resources: { cpu: 1000 } }),
    task('t', { environment: 'e', inputs, script: 'true' }),
    taskRun('patient', { task: 't', map: count(500) }),
    taskRun('impatient', { task: 't', map: count(3), overrides: { maxQueuedTime: 1 } }),
  );
  const { status } = await ns.waitFor(TaskRuns, 'patient', (run) => run.status?.reason === 'Unschedulable');
  expect(status).toMatchObject({
    phase: 'WaitingForResources',
    message: expect.stringContaining('Insufficient cpu'),
  });
  expect((await ns.finished('impatient')).status.message).toContain('MaxQueuedTimeExceeded');
  await ns.waitFor(TaskEnvironments, 'e', (e) => e.status?.pool?.backlog === 500);
});

test.concurrent('without a pool each item is a child run, which an edit or a restart does not change', async ({
  startOperator,
  defer,
  expect,
}) => {
  const [operator, turnstile] = await Promise.all([startOperator(), startTurnstile(defer)]);
  const { ns } = operator;
  const script = `${turnstile.shell('$INPUT_N')}\n[ $INPUT_N != 1 ] && echo "{\\"twice\\": $((INPUT_N * 2))}" > $TASKYARD_OUTPUTS`;
  await ns.apply(
    environment('e', { image: BUSYBOX }),
    task('t', { environment: 'e', inputs, outputs: { twice: { type: 'integer' } }, script }),
    taskRun('map', { task: 't', map: count(3, { parallelism: 2, minSuccessRatio: 0.5 }) }),
  );
  await waitFor(() => turnstile.inside().length === 2);
  expect(await ns.list(TaskRuns, `${Label.parent}=map`)).toHaveLength(2);
  await ns.patch(Tasks, 't', { spec: { script: 'exit 9' } });
  await operator.restart();
  turnstile.open();

  const { status } = await ns.succeeded('map');
  expect(status.outputs).toMatchObject({
    results: [{ twice: 0 }, null, { twice: 4 }],
    failures: [{ index: 1, reason: 'Error' }],
  });
  expect(status.map).toEqual({ total: 3, running: 0, succeeded: 2, failed: 1, cached: 0 });
  expect(turnstile.arrivals.toSorted()).toEqual(['0', '1', '2']);
  expect(await readdir(operator.store, { recursive: true })).not.toContainEqual(
    expect.stringContaining('journal'),
  );
});

test.concurrent('in a pool each run and each item has its own checkpoint and report', async ({
  ns,
  expect,
}) => {
  const script = [
    'cd "$TASKYARD_CHECKPOINT_DIR"',
    '[ -f kept ] || { echo "$INPUT_N" > kept; exit 1; }',
    'echo "<p>done</p>" > "$TASKYARD_REPORT"',
    'echo "{\\"kept\\": $(cat kept)}" > "$TASKYARD_OUTPUTS"',
  ].join('\n');
  await ns.apply(
    environment('e', { image: BUSYBOX, reusable: { replicas: 1, concurrency: 3 } }),
    task('t', { environment: 'e', inputs, script, retries: 1, checkpoint: true, report: true }),
    taskRun('map', { task: 't', map: count(3) }),
    taskRun('single', { task: 't', inputs: { n: 7 } }),
  );
  expect((await ns.succeeded('single')).status).toMatchObject({
    outputs: { kept: 7 },
    stored: { report: true },
  });
  const results = range(3).map((kept) => ({ kept }));
  expect((await ns.succeeded('map')).status).toMatchObject({
    outputs: { results },
    stored: { report: true },
  });
});
