import { EventEmitter, once } from 'node:events';
import { readdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { TaskEnvironments } from '../../src/api/environment.ts';
import { TaskRuns } from '../../src/api/run.ts';
import { Pods } from '../../src/kube/resource.ts';
import { outputsKey } from '../../src/store/layout.ts';
import {
  BUSYBOX,
  environment,
  listenBeside,
  metricValue,
  PYTHON,
  task,
  taskRun,
  test,
  waitFor,
  type TestOperator,
} from './support/index.ts';
import {
  allFinished,
  attemptReasons,
  python,
  range,
  readyWorkers,
  startRuns,
  startTurnstile,
  workersOf,
} from './support/pools.ts';

const inputs = { n: { type: 'integer' as const } };

/** A task that squares `n`, and an outside count of its executions as `N/ATTEMPT`. Plain TCP keeps thousands cheap. */
async function startSquaring(defer: (undo: () => unknown) => void) {
  const hits: string[] = [];
  const counted = new EventEmitter();
  const server = createServer((socket) => {
    socket.on('error', () => socket.destroy());
    socket.on('data', (hit) => {
      counted.emit(String(hits.push(String(hit))));
      socket.write('.');
    });
  });
  const port = await listenBeside(server);
  defer(() => port.close());
  const [host, number] = port.inCluster.split(':');
  const source = [
    'import socket, threading',
    'local = threading.local()',
    'def main(n, ctx):',
    `    local.link = getattr(local, "link", None) or socket.create_connection(("${host}", ${number}))`,
    '    local.link.sendall(f"{n}/{ctx.attempt}".encode())',
    '    local.link.recv(1)',
    '    return n * n',
  ].join('\n');
  return {
    hits,
    handler: python(source),
    reaches: async (count: number) => hits.length >= count || once(counted, String(count)),
  };
}

function faultsOf(operator: TestOperator) {
  const { ns } = operator;
  const killWorker = async () => {
    const [worker] = await waitFor(
      () => workersOf(ns),
      (workers) => workers.length > 0,
    );
    await ns.delete(Pods, worker!.metadata.name, { gracePeriodSeconds: 0 });
  };
  const killBoth = async () => {
    await operator.kill();
    await killWorker();
    await operator.start();
  };
  return [() => operator.restart(), killWorker, killBoth];
}

/** Python that kills the agent, and so the pod, as the kernel would. */
const KILL_WORKER = 'os.kill(os.getppid(), 9); time.sleep(600)';

test.concurrent('workers and the operator are killed during 1,000 runs, and every result is right', async ({
  startOperator,
  defer,
  expect,
}) => {
  const [operator, tally] = await Promise.all([startOperator(), startSquaring(defer)]);
  const { ns } = operator;
  await ns.apply(
    environment('e', { image: PYTHON, reusable: { replicas: 2, concurrency: 4, idleTTL: 0 } }),
    task('t', { environment: 'e', inputs, handler: tally.handler }),
  );
  await readyWorkers(ns, 'e', 2);
  const creating = startRuns(
    ns,
    range(1000).map((n) => `r${n}`),
    (name) => ({ task: 't', inputs: { n: Number(name.slice(1)) } }),
  );
  const faults = faultsOf(operator);
  for (const [index, fault] of faults.entries()) {
    await tally.reaches(100 + index * 250);
    await fault();
  }
  await creating;
  await tally.reaches(1000);

  const runs = await allFinished(ns);
  const wrong = runs.filter(({ spec, status }) => status?.outputs?.result !== Number(spec.inputs?.n) ** 2);
  expect([runs.length, wrong]).toEqual([1000, []]);
  const recorded = new Set(
    runs.flatMap(({ spec, status }) =>
      status!.attempts!.map(({ number }) => `${Number(spec.inputs?.n)}/${number}`),
    ),
  );
  expect(new Set(tally.hits).size).toBe(tally.hits.length);
  expect(tally.hits.filter((hit) => !recorded.has(hit))).toEqual([]);
  await ns.waitFor(
    TaskEnvironments,
    'e',
    ({ status }) => status?.pool?.busySlots === 0 && status.pool.workers === 2,
  );
});

test.concurrent('workers, the operator and the store fail during a map, and every result is right', async ({
  startOperator,
  defer,
  expect,
}) => {
  const [operator, tally] = await Promise.all([startOperator(), startSquaring(defer)]);
  const { ns } = operator;
  const total = 10_000;
  await ns.apply(
    environment('e', { image: PYTHON, reusable: { replicas: 2, concurrency: 2 } }),
    task('t', { environment: 'e', inputs, handler: tally.handler }),
    taskRun('map', { task: 't', map: { input: 'n', count: total } }),
  );
  const breakStore = async () => {
    // A file in place of the folder that every write passes through.
    const staging = join(operator.store, '.staging');
    operator.freeze();
    await rename(staging, `${staging}.away`);
    await writeFile(staging, '');
    operator.thaw();
    await ns.waitFor(TaskRuns, 'map', ({ status }) => status?.reason === 'StoreUnavailable');
    await rm(staging);
  };
  const faults = [breakStore, ...faultsOf(operator)];
  for (const [index, fault] of faults.entries()) {
    await tally.reaches(200 + index * 2000);
    await fault();
  }

  const run = await ns.succeeded('map');
  const outputs: unknown = JSON.parse(await readFile(join(operator.store, outputsKey(run.metadata)), 'utf8'));
  expect(outputs).toEqual({ results: range(total).map((n) => ({ result: n * n })) });
  expect(run.status.map).toEqual({ total, running: 0, succeeded: total, failed: 0, cached: 0 });
  expect(new Set(tally.hits).size).toBe(tally.hits.length);
  await waitFor(
    () => readdir(operator.store, { recursive: true }),
    (paths) => !paths.some((path) => path.includes('journal')),
  );
});

test.concurrent('a pooled run costs two writes, and work in a worker outlives the operator', async ({
  startOperator,
  defer,
  expect,
}) => {
  const [operator, turnstile] = await Promise.all([startOperator(), startTurnstile(defer)]);
  const { ns } = operator;
  await ns.apply(
    environment('e', { image: BUSYBOX, reusable: { replicas: 1, concurrency: 4, idleTTL: 0 } }),
    task('quick', { environment: 'e', script: 'true' }),
    task('held', {
      environment: 'e',
      inputs: { n: { type: 'integer', default: 0 } },
      script: turnstile.shell(),
    }),
  );
  await readyWorkers(ns, 'e', 1);
  const before = await operator.metrics();
  for (const index of range(5)) {
    await ns.apply(taskRun(`quick${index}`, { task: 'quick' }));
    await ns.succeeded(`quick${index}`);
  }
  const requests = async (labels = {}) => {
    const name = 'taskyard_api_requests_total';
    return (await operator.metric(name, labels)) - metricValue(before, name, labels);
  };
  await waitFor(async () => (await requests({ resource: 'taskruns/status' })) >= 10);
  const resources = ['taskruns/status', 'taskruns', 'pods', 'events'];
  expect(await Promise.all(resources.map((resource) => requests({ resource })))).toEqual([10, 0, 0, 0]);

  await ns.apply(
    ...['ends-meanwhile', 'goes-on', 'deleted'].map((name) => taskRun(name, { task: 'held' })),
    taskRun('map', { task: 'held', map: { input: 'n', count: 1 } }),
  );
  await waitFor(() => turnstile.inside().length === 4);
  await ns.apply(
    taskRun('waits', { task: 'held' }),
    taskRun('waits-too', { task: 'held' }),
    taskRun('last', { task: 'held' }),
  );
  await operator.kill();
  turnstile.open('ends-meanwhile');
  await ns.delete(TaskRuns, 'deleted');
  await operator.start();

  await ns.succeeded('ends-meanwhile');
  await waitFor(() => turnstile.inside().length === 4 && !turnstile.inside().includes('deleted'));
  await waitFor(async () => (await operator.metric('taskyard_pool_backlog')) === 1);
  expect(await operator.metric('taskyard_pool_busy_slots', { environment: 'e' })).toBe(4);
  turnstile.open();
  expect((await allFinished(ns)).map(attemptReasons)).toEqual(Array(11).fill(['Completed']));
  expect([turnstile.arrivals.length, turnstile.peak()]).toEqual([7, 4]);
  expect(await operator.metric('taskyard_map_items_total', { result: 'succeeded' })).toBe(1);
  expect(await ns.list(Pods)).toHaveLength(1);
});

test.concurrent('a task that keeps killing its worker ends, and its neighbours keep their budgets', async ({
  startOperator,
  defer,
  expect,
}) => {
  const [operator, turnstile] = await Promise.all([
    startOperator({ flags: { 'max-system-retries': 1 } }),
    startTurnstile(defer),
  ]);
  const { ns } = operator;
  const source = [
    `${turnstile.python}import os, time`,
    'def main(n, ctx):',
    '    if ctx.attempt == 1 and ctx.index is None: enter(ctx.run)',
    `    if n == 100: ${KILL_WORKER}`,
    '    time.sleep(0.5 if ctx.index is None else 0)',
  ].join('\n');
  await ns.apply(
    environment('e', { image: PYTHON, reusable: { replicas: 1, concurrency: 3 } }),
    task('t', { environment: 'e', inputs, handler: python(source) }),
    ...[1, 100, 2].map((n) => taskRun(`r${n}`, { task: 't', inputs: { n } })),
    // Its own `reusable` gives the map another pool.
    taskRun('map', {
      task: 't',
      map: { input: 'n', count: 200, minSuccessRatio: 0.5 },
      overrides: { reusable: { replicas: 1, concurrency: 2 } },
    }),
  );
  await waitFor(() => turnstile.inside().length === 3);
  turnstile.open('r100');

  const killer = await ns.finished('r100');
  expect(killer.status).toMatchObject({ phase: 'Failed', reason: 'SystemRetriesExhausted' });
  for (const name of ['r1', 'r2'])
    expect(attemptReasons(await ns.succeeded(name))).toEqual(['WorkerLost', 'Completed']);
  const { status } = await ns.succeeded('map');
  expect(status.map).toMatchObject({ succeeded: 199, failed: 1 });
  expect(status.outputs?.failures).toMatchObject([{ index: 100, reason: 'SystemRetriesExhausted' }]);
});

test.concurrent('an eviction is a system failure that leads off spot nodes, and too little memory leads to a larger pool', async ({
  ns,
  defer,
  expect,
}) => {
  const turnstile = await startTurnstile(defer);
  const reusable = { replicas: 1, idleTTL: 1 };
  await ns.apply(
    environment('spot', { image: BUSYBOX, reusable, interruptible: true, spot: { maxPreemptions: 1 } }),
    task('held', { environment: 'spot', script: `trap 'exit 0' TERM\n${turnstile.shell()} &\nwait` }),
    taskRun('evicted', { task: 'held' }),
    environment('small', { image: PYTHON, reusable, resources: { memory: '128Mi' } }),
    task('hungry', {
      environment: 'small',
      inputs,
      handler: python('def main(n, ctx):\n    data = b"x" * (n << 20)\n    return ctx.attempt'),
      retries: 1,
      onOutOfMemory: { factor: 4 },
    }),
    taskRun('hungry', { task: 'hungry', map: { input: 'n', items: [200] } }),
  );
  await waitFor(() => turnstile.inside().length === 1);
  await ns.evict((await ns.running('evicted')).status.attempts![0]!.pod!);
  await waitFor(() => turnstile.arrivals.length === 2);
  turnstile.open();
  expect((await ns.succeeded('evicted')).status.attempts).toMatchObject([
    { reason: 'Evicted', failure: 'system', interruptible: true },
    { reason: 'Completed', interruptible: false },
  ]);
  const [item] = (await ns.succeeded('hungry')).status.outputs!.results as { result: number }[];
  expect(item!.result).toBeGreaterThan(1);
});

test.concurrent(
  'a pool falls back to another GPU, and its runs survive the loss of its node',
  { tags: 'native' },
  async ({ startOperator, addNode, defer, expect }) => {
    const [{ ns }, turnstile, node] = await Promise.all([
      startOperator({ flags: { 'node-lost-timeout': '1s' } }),
      startTurnstile(defer),
      addNode({
        labels: { 'nvidia.com/gpu.product': 'NVIDIA-L4' },
        extendedResources: { 'nvidia.com/gpu': 1 },
      }),
    ]);
    await ns.apply(
      environment('e', {
        image: BUSYBOX,
        reusable: { replicas: 1, concurrency: 2, idleTTL: '1h' },
        resources: { gpu: 'H100:1', gpuFallback: { devices: ['L4:1'], after: 1 } },
        podTemplate: { spec: { tolerations: node.tolerations } },
      }),
      task('t', { environment: 'e', inputs, script: turnstile.shell() }),
      taskRun('held', { task: 't', inputs: { n: 0 } }),
      taskRun('map', { task: 't', map: { input: 'n', count: 70 } }),
    );
    turnstile.open('map');
    expect((await ns.succeeded('map')).status.map).toMatchObject({ succeeded: 70 });
    await waitFor(() => turnstile.inside().includes('held'));

    await node.kill();
    const { status } = await ns.waitFor(TaskRuns, 'held', (run) => run.status?.counters?.systemFailures);
    expect(status?.attempts).toMatchObject([
      { reason: 'GpuFallback' },
      { reason: 'NodeLost', failure: 'system', node: node.name, device: 'L4' },
    ]);
    // Its worker is replaced, though no node is left for the new one.
    await ns.waitFor(TaskRuns, 'held', (run) => run.status?.reason === 'Unschedulable');
  },
);
