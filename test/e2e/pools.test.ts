import { TaskEnvironments } from '../../src/api/environment.ts';
import { TaskRuns } from '../../src/api/run.ts';
import { Tasks } from '../../src/api/task.ts';
import { Pods, resource } from '../../src/kube/resource.ts';
import { BUSYBOX, environment, PYTHON, task, taskQueue, taskRun, test, waitFor } from './support/index.ts';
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

const ResourceQuotas = resource('v1', 'ResourceQuota', 'resourcequotas');

test.concurrent('one worker keeps its state between runs, and serves every kind of task', async ({
  ns,
  expect,
}) => {
  const counter = python(
    'calls = []\ndef main():\n    calls.append(1)\n    print("call", len(calls))\n    return {"calls": len(calls)}',
  );
  await ns.apply(
    { apiVersion: 'v1', kind: 'Secret', metadata: { name: 'keys' }, stringData: { token: 's3' } },
    environment('e', {
      image: PYTHON,
      envVars: { REGION: 'eu' },
      secrets: [{ name: 'keys', key: 'token' }],
      reusable: { replicas: 1, idleTTL: '1h' },
    }),
    task('count', { environment: 'e', handler: counter }),
    task('script', {
      environment: 'e',
      outputs: { seen: { type: 'string' } },
      script: 'printf \'{"seen":"%s"}\' "$REGION $TOKEN $TASKYARD_RUN" > "$TASKYARD_OUTPUTS"',
      cache: {},
    }),
    task('command', {
      environment: 'e',
      command: ['sh', '-c', 'exit $((2 - TASKYARD_ATTEMPT))'],
      retries: 1,
    }),
  );
  await ns.waitFor(TaskEnvironments, 'e', ({ status }) => status?.pool?.workers === 0);

  const runs = [];
  for (const [index, name] of ['count', 'script', 'count', 'command', 'count', 'script'].entries()) {
    await ns.apply(taskRun(`r${index}`, { task: name }));
    runs.push(await ns.succeeded(`r${index}`));
  }
  const seen = { seen: 'eu s3 r1' };
  expect(runs.map(({ status }) => status.outputs)).toEqual([
    { calls: 1 },
    seen,
    { calls: 2 },
    undefined,
    { calls: 3 },
    seen,
  ]);
  expect(attemptReasons(runs[3]!)).toEqual(['Error', 'Completed']);
  expect(runs[5]!.status.cacheStatus).toBe('Hit');

  const [worker, ...others] = await ns.list(Pods);
  expect(others).toEqual([]);
  expect(worker!.metadata.ownerReferences?.[0]).toMatchObject({
    kind: 'TaskEnvironment',
    name: 'e',
    controller: true,
  });
  const placement = { executor: 'pool', pod: worker!.metadata.name, node: worker!.spec!.nodeName };
  expect(runs[4]!.status.attempts).toMatchObject([placement]);
  await waitFor(
    () => ns.runLog('r4'),
    (log) => log.includes('[r0] call 1\n') && log.includes('[r4] call 3\n'),
  );

  await ns.apply(
    taskRun('off', { task: 'count', overrides: { reusable: { enabled: false } } }),
    taskRun('changed', {
      task: 'count',
      overrides: { reusable: { replicas: 1, concurrency: 2, idleTTL: 1 } },
    }),
  );
  const [off, changed] = [await ns.succeeded('off'), await ns.succeeded('changed')];
  expect([off.status.outputs, changed.status.outputs]).toEqual([{ calls: 1 }, { calls: 1 }]);
  expect(off.status.attempts![0]!.executor).not.toBe('pool');
  await ns.gone(Pods, changed.status.attempts![0]!.pod!);
  expect(await workersOf(ns)).toMatchObject([{ metadata: { uid: worker!.metadata.uid } }]);
});

test.concurrent('a pool grows with its backlog to exactly 4 times 3, and shrinks by both TTLs', async ({
  ns,
  defer,
  expect,
}) => {
  const turnstile = await startTurnstile(defer);
  const reusable = { replicas: 1, maxReplicas: 4, concurrency: 3, scaledownTTL: 1, idleTTL: '1h' };
  await ns.apply(
    environment('e', { image: BUSYBOX, reusable }),
    task('t', { environment: 'e', script: turnstile.shell() }),
  );
  await startRuns(
    ns,
    range(20).map((index) => `r${index}`),
    () => ({ task: 't' }),
  );
  await waitFor(() => turnstile.inside().length === 12);
  const { status } = await ns.waitFor(TaskEnvironments, 'e', (e) => e.status?.pool?.backlog === 8);
  expect(status?.pool).toEqual({ workers: 4, readyWorkers: 4, slots: 12, busySlots: 12, backlog: 8 });
  await waitFor(
    () => ns.list(TaskRuns),
    (runs) => runs.filter((run) => run.status?.phase === 'WaitingForResources').length === 8,
  );

  for (const name of turnstile.inside().slice(0, 5)) turnstile.open(name);
  await waitFor(() => turnstile.arrivals.length === 17);
  turnstile.open();
  const runs = await allFinished(ns);
  expect(runs.map(attemptReasons)).toEqual(Array(20).fill(['Completed']));
  expect(turnstile.peak()).toBe(12);

  const [survivor] = await waitFor(
    () => workersOf(ns),
    (workers) => workers.length === 1,
  );
  // The counts and TTLs are not part of the pod, so the edit replaces nothing.
  await ns.patch(TaskEnvironments, 'e', { spec: { reusable: { maxReplicas: 2 } } });
  await ns.apply(taskRun('later', { task: 't' }));
  expect((await ns.succeeded('later')).status.attempts![0]!.pod).toBe(survivor!.metadata.name);
  await ns.patch(TaskEnvironments, 'e', { spec: { reusable: { idleTTL: 1 } } });
  await ns.waitFor(TaskEnvironments, 'e', (e) => e.status?.pool?.workers === 0);
  await ns.gone(Pods, survivor!.metadata.name);
});

test.concurrent('work that arrives as the pool expires loses nothing', async ({ ns, expect }) => {
  await ns.apply(
    environment('e', { image: BUSYBOX, reusable: { replicas: 1, idleTTL: '60ms' } }),
    task('t', { environment: 'e', script: 'true' }),
  );
  // Each run is created as the last is seen to end, which is about when the worker is closed.
  for (const index of range(4)) {
    await ns.apply(taskRun(`r${index}`, { task: 't' }));
    expect(attemptReasons(await ns.succeeded(`r${index}`))).toEqual(['Completed']);
  }
  await waitFor(
    () => ns.list(Pods),
    (pods) => pods.length === 0,
  );
});

test.concurrent('a parent, its children and its map share a pool of one slot', async ({ ns, expect }) => {
  const parent = python(
    'def main(ctx):\n' +
      '    first = ctx.call("nested", {"n": 2})["n"]\n' +
      '    return {"all": [first] + [item["n"] for item in ctx.map("nested", "n", [3, 4])]}',
  );
  const number = { n: { type: 'integer' as const } };
  const leaf = { environment: 'e', inputs: number, outputs: number };
  await ns.apply(
    environment('e', { image: PYTHON, reusable: { replicas: 1 } }),
    task('square', { ...leaf, handler: python('def main(n): return n * n') }),
    task('nested', { ...leaf, handler: python('def main(n, ctx): return ctx.call("square", {"n": n})') }),
    task('parent', { environment: 'e', handler: parent }),
    taskRun('r', { task: 'parent' }),
  );
  expect((await ns.succeeded('r')).status.outputs).toEqual({ all: [4, 9, 16] });
  expect(await ns.list(Pods)).toHaveLength(1);
});

test.concurrent('an edited or deleted environment changes no started run, and its old workers take no new one', async ({
  ns,
  defer,
  expect,
}) => {
  const turnstile = await startTurnstile(defer);
  const reusable = { replicas: 1, concurrency: 4, idleTTL: 0 };
  const script =
    `${turnstile.shell('$TASKYARD_RUN-$TASKYARD_ATTEMPT')}\n` +
    'printf \'{"version":"%s"}\' "$VERSION" > "$TASKYARD_OUTPUTS"\n[ "$TASKYARD_RUN$TASKYARD_ATTEMPT" != old1 ]';
  await ns.apply(
    environment('e', { image: BUSYBOX, envVars: { VERSION: 'one' }, reusable }),
    task('t', { environment: 'e', script, retries: 1 }),
  );
  // With idleTTL: 0 no run is needed to start the pool.
  await readyWorkers(ns, 'e', 1);
  await ns.apply(taskRun('old', { task: 't' }));
  await waitFor(() => turnstile.inside().length === 1);

  await ns.patch(TaskEnvironments, 'e', { spec: { envVars: { VERSION: 'two' } } });
  await readyWorkers(ns, 'e', 2);
  await ns.apply(taskRun('new', { task: 't' }));
  await waitFor(() => turnstile.inside().length === 2);
  await ns.delete(Tasks, 't');
  await ns.kubectl(['delete', 'taskenvironment', 'e', '--cascade=foreground', '--wait=false']);
  await ns.gone(TaskEnvironments, 'e');

  turnstile.open();
  const [old, fresh] = [await ns.succeeded('old'), await ns.succeeded('new')];
  expect([old.status.outputs, fresh.status.outputs]).toEqual([{ version: 'one' }, { version: 'two' }]);
  expect([attemptReasons(old), attemptReasons(fresh)]).toEqual([['Error', 'Completed'], ['Completed']]);
  await waitFor(
    () => ns.list(Pods),
    (pods) => pods.length === 0,
  );
});

test.concurrent('a timeout, an abort, a deletion and an exception leave the neighbours running', async ({
  ns,
  defer,
  expect,
}) => {
  const turnstile = await startTurnstile(defer);
  const source =
    `${turnstile.python}import asyncio\n` +
    'async def main(ctx):\n' +
    '    if ctx.run == "raises": raise ValueError("no")\n' +
    '    await (asyncio.to_thread(enter, ctx.run) if ctx.run == "neighbour" else asyncio.sleep(600))';
  await ns.apply(
    environment('e', { image: PYTHON, reusable: { replicas: 1, concurrency: 5 } }),
    task('t', { environment: 'e', handler: python(source) }),
    taskRun('neighbour', { task: 't' }),
  );
  await waitFor(() => turnstile.inside().length === 1);
  await ns.apply(
    taskRun('slow', { task: 't', overrides: { timeout: 1, retries: 1 } }),
    taskRun('late', { task: 't', overrides: { deadline: 2 } }),
    ...['aborted', 'deleted', 'raises'].map((name) => taskRun(name, { task: 't' })),
  );
  await Promise.all([ns.running('aborted'), ns.running('deleted')]);
  await ns.patch(TaskRuns, 'aborted', { spec: { abort: true } });
  await ns.delete(TaskRuns, 'deleted');
  const ended = await Promise.all(['slow', 'late', 'aborted', 'raises'].map((name) => ns.finished(name)));
  expect(ended.map(({ status }) => status.reason)).toEqual([
    'Timeout',
    'DeadlineExceeded',
    'Aborted',
    'Exception',
  ]);
  expect(attemptReasons(ended[0]!)).toEqual(['Timeout', 'Timeout']);

  await ns.waitFor(TaskEnvironments, 'e', ({ status }) => status?.pool?.busySlots === 1);
  turnstile.open();
  expect(attemptReasons(await ns.succeeded('neighbour'))).toEqual(['Completed']);
  expect(await ns.list(Pods)).toHaveLength(1);
});

test.concurrent('a handler that cannot be stopped drains its worker, once its neighbour has finished', async ({
  ns,
  defer,
  expect,
}) => {
  const turnstile = await startTurnstile(defer);
  const source =
    `${turnstile.python}import time\n` +
    'def main(ctx):\n' +
    '    enter(ctx.run)\n' +
    '    while ctx.run == "stubborn":\n' +
    '        try: time.sleep(600)\n' +
    '        except BaseException: pass';
  await ns.apply(
    environment('e', { image: PYTHON, reusable: { replicas: 1, concurrency: 2 } }),
    task('t', { environment: 'e', handler: python(source) }),
    ...['neighbour', 'stubborn'].map((name) => taskRun(name, { task: 't' })),
  );
  turnstile.open('stubborn', 'next');
  await waitFor(() => turnstile.arrivals.length === 2);
  await readyWorkers(ns, 'e', 1);
  await ns.patch(TaskRuns, 'stubborn', { spec: { abort: true } });
  await readyWorkers(ns, 'e', 0);

  await ns.apply(taskRun('next', { task: 't' }));
  turnstile.open();
  const [neighbour, next] = [await ns.succeeded('neighbour'), await ns.succeeded('next')];
  expect([attemptReasons(neighbour), attemptReasons(next)]).toEqual([['Completed'], ['Completed']]);
  expect(next.status.attempts![0]!.pod).not.toBe(neighbour.status.attempts![0]!.pod);
  await ns.gone(Pods, neighbour.status.attempts![0]!.pod!);
});

test.concurrent('the backlog goes by queue priority, then by arrival, and maxQueuedTime bounds it', async ({
  ns,
  defer,
  expect,
}) => {
  const turnstile = await startTurnstile(defer);
  await ns.apply(
    environment('e', { image: BUSYBOX, reusable: { replicas: 1 } }),
    task('t', { environment: 'e', script: turnstile.shell() }),
    taskQueue('urgent', { priority: 5 }),
    taskRun('holder', { task: 't' }),
  );
  await waitFor(() => turnstile.inside().length === 1);
  await ns.apply(taskRun('first', { task: 't' }));
  await ns.apply(taskRun('second', { task: 't' }));
  await ns.apply(taskRun('urgent', { task: 't', overrides: { queue: 'urgent' } }));
  await ns.apply(taskRun('impatient', { task: 't', overrides: { maxQueuedTime: 1 } }));
  expect((await ns.finished('impatient')).status.reason).toBe('MaxQueuedTimeExceeded');
  await ns.waitFor(TaskRuns, 'urgent', ({ status }) => status?.reason === 'PoolBusy');
  turnstile.open();
  await allFinished(ns);
  expect(turnstile.arrivals).toEqual(['holder', 'urgent', 'first', 'second']);
});

test.concurrent('a pool that cannot start says why, and goes on when it can', async ({ ns, expect }) => {
  const quota = {
    apiVersion: 'v1',
    kind: 'ResourceQuota',
    metadata: { name: 'q' },
    spec: { hard: { pods: '0' } },
  };
  await ns.apply(quota);
  await ns.patch(
    ResourceQuotas,
    'q',
    { status: { hard: { pods: '0' }, used: { pods: '0' } } },
    { subresource: 'status' },
  );
  await ns.apply(
    environment('e', {
      image: BUSYBOX,
      reusable: { replicas: 1 },
      secrets: [{ name: 'keys', key: 'token' }],
    }),
    environment('invalid', {
      image: BUSYBOX,
      reusable: {},
      podTemplate: { spec: { hostname: 'Not_Valid' } },
    }),
    task('t', { environment: 'e', script: 'true' }),
    environment('crashing', {
      image: BUSYBOX,
      reusable: { replicas: 1 },
      podTemplate: { spec: { initContainers: [{ name: 'prepare', image: BUSYBOX, command: ['false'] }] } },
    }),
    task('crashing', { environment: 'crashing', script: 'true' }),
    taskRun('crashing', { task: 'crashing' }),
    task('invalid', { environment: 'invalid', script: 'true' }),
    taskRun('r', { task: 't' }),
    taskRun('invalid', { task: 'invalid' }),
  );
  const says = async (reason: string, words: string) => {
    const run = await ns.waitFor(TaskRuns, 'r', ({ status }) => status?.reason === reason);
    expect(run.status?.message).toContain(words);
    await ns.waitFor(TaskEnvironments, 'e', ({ status }) => status?.pool?.message?.includes(words));
  };
  await says('QuotaExceeded', 'exceeded quota');
  await ns.delete(ResourceQuotas, 'q');
  await says('SecretNotFound', 'keys');
  await ns.apply({
    apiVersion: 'v1',
    kind: 'Secret',
    metadata: { name: 'keys' },
    stringData: { token: 'x' },
  });

  await ns.waitFor(TaskRuns, 'crashing', ({ status }) => status?.message?.includes('InitContainerFailed'));
  await ns.delete(TaskEnvironments, 'crashing');
  await ns.delete(TaskRuns, 'crashing');
  expect((await ns.finished('invalid')).status).toMatchObject({ phase: 'Failed', reason: 'InvalidPod' });
  expect(attemptReasons(await ns.succeeded('r'))).toEqual(['Completed']);
});
