import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { TaskRuns } from '../../src/api/run.ts';
import { Tasks } from '../../src/api/task.ts';
import { Pods } from '../../src/kube/resource.ts';
import { cacheEntryKey } from '../../src/store/layout.ts';
import { startGate } from './support/gate.ts';
import {
  BUSYBOX,
  environment,
  task,
  taskQueue,
  taskRun,
  test,
  type TestNamespace,
  waitFor,
} from './support/index.ts';

const SAYS_WHO = { outputs: { by: { type: 'string' } } };
const WRITE_WHO = 'echo "{\\"by\\": \\"$TASKYARD_RUN\\"}" > "$TASKYARD_OUTPUTS"';

async function complete(ns: TestNamespace, name: string, spec: object = {}) {
  await ns.apply(taskRun(name, { task: 't', ...spec }));
  return (await ns.succeeded(name)).status;
}

const waitingForCache = (ns: TestNamespace, count: number) =>
  waitFor(
    async () => (await ns.list(TaskRuns)).filter(({ status }) => status?.reason === 'WaitingForCache'),
    (runs) => runs.length === count,
  );

test.concurrent('ten identical serialized runs execute once, also across a restart', async ({
  startOperator,
  defer,
  expect,
}) => {
  const [operator, gate] = await Promise.all([startOperator(), startGate(defer)]);
  const { ns } = operator;
  const names = Array.from({ length: 10 }, (_, index) => `r${index}`);
  const script = `${gate.pass('t')}; ${WRITE_WHO}`;
  await ns.apply(
    environment('e', { image: BUSYBOX }),
    task('t', { environment: 'e', ...SAYS_WHO, cache: { serialize: true }, script }),
  );
  await Promise.all(names.map((name) => ns.apply(taskRun(name, { task: 't' }))));
  const [waiter] = await waitingForCache(ns, 9);
  await waitFor(() => gate.arrivals.length);
  await operator.restart();
  await waitFor(
    () => operator.metric('taskyard_cache_lookups_total', { result: 'wait' }),
    (waits) => waits >= 9,
  );
  gate.open();

  const runs = await Promise.all(names.map((name) => ns.succeeded(name)));
  const executed = runs
    .filter(({ status }) => status.cacheStatus === 'Miss')
    .map(({ metadata }) => metadata.name);
  expect(executed).toHaveLength(1);
  expect(runs.map(({ status }) => status.outputs)).toEqual(names.map(() => ({ by: executed[0] })));
  expect(waiter?.status?.message).toContain(`run ${executed[0]},`);
  expect(gate.arrivals).toHaveLength(1);
  expect(await ns.list(Pods)).toHaveLength(1);
  expect(await operator.metric('taskyard_cache_lookups_total', { result: 'hit' })).toBeGreaterThanOrEqual(9);
});

test.concurrent('a failure is not cached, a waiter takes over, and its success after a retry is cached', async ({
  ns,
  defer,
  expect,
}) => {
  const gate = await startGate(defer);
  const script = `[ "$(${gate.pass('t')})" = 2 ]`;
  await ns.apply(
    environment('e', { image: BUSYBOX, cache: { serialize: true } }),
    task('t', { environment: 'e', script, retries: 1 }),
    taskRun('first', { task: 't', overrides: { retries: 0 } }),
  );
  await waitFor(() => gate.arrivals.length);
  await ns.apply(taskRun('a', { task: 't' }), taskRun('b', { task: 't' }));
  await waitingForCache(ns, 2);
  gate.open();

  expect((await ns.finished('first')).status.phase).toBe('Failed');
  const runs = await Promise.all([ns.succeeded('a'), ns.succeeded('b')]);
  const outcomes = runs.map(({ status }) => `${status.cacheStatus} ${status.attempts?.length ?? 0}`);
  expect(outcomes.sort()).toEqual(['Hit 0', 'Miss 2']);
  expect(gate.arrivals).toHaveLength(3);
});

test.concurrent("a plain pod's entry outlives its run, stays in its namespace, and follows each level", async ({
  ns,
  newNamespace,
  expect,
}) => {
  const other = await newNamespace();
  const definitions = [
    environment('e', { image: BUSYBOX, cache: { behavior: 'auto' } }),
    task('t', { environment: 'e', script: 'true' }),
  ];
  await Promise.all([ns.apply(...definitions), other.apply(...definitions)]);
  expect((await complete(ns, 'filler')).cacheStatus).toBe('Miss');
  await ns.delete(TaskRuns, 'filler');
  expect(await complete(ns, 'hit')).toMatchObject({ cacheStatus: 'Hit', reason: 'CacheHit' });
  expect(await ns.podsOf('hit')).toEqual([]);

  const pinned = { behavior: 'override', version: '1' };
  const statuses = await Promise.all([
    complete(other, 'elsewhere'),
    complete(ns, 'disabled', { overrides: { cache: { behavior: 'disable' } } }),
    complete(ns, 'pinned', { overrides: { cache: pinned } }),
  ]);
  expect(statuses.map(({ cacheStatus }) => cacheStatus)).toEqual(['Miss', 'Disabled', 'Miss']);

  // Under a version, new code still hits.
  await ns.apply(task('t', { environment: 'e', script: 'false', cache: pinned }));
  await ns.waitFor(Tasks, 't', ({ status }) => status?.observedGeneration === 2);
  expect(await complete(ns, 'edited')).toMatchObject({ cacheStatus: 'Hit', cacheKey: statuses[2].cacheKey });
});

test.concurrent('a ConfigMap policy waits for its ConfigMap, and an edit of it is a miss', async ({
  ns,
  expect,
}) => {
  const settings = (level: string) => ({
    apiVersion: 'v1',
    kind: 'ConfigMap',
    metadata: { name: 'model' },
    data: { level },
  });
  await ns.apply(
    environment('e', { image: BUSYBOX }),
    task('t', { environment: 'e', script: 'true', cache: { policies: ['configMap:model'] } }),
    taskRun('early', { task: 't' }),
  );
  const { status } = await ns.waitFor(TaskRuns, 'early', (run) => run.status?.reason === 'ReferenceNotFound');
  expect(status?.message).toContain('ConfigMap model');
  await ns.apply(settings('1'));
  await ns.succeeded('early');
  expect((await complete(ns, 'same')).cacheStatus).toBe('Hit');
  await ns.apply(settings('2'));
  expect((await complete(ns, 'changed')).cacheStatus).toBe('Miss');
});

test.concurrent('a missing, corrupt, expired or overwritten entry is a miss and is rewritten, and the oldest is evicted', async ({
  startOperator,
  expect,
}) => {
  const operator = await startOperator({ flags: { 'cache-max-size': '6Ki' } });
  const { ns } = operator;
  await ns.apply(
    environment('e', { image: BUSYBOX }),
    task('t', { environment: 'e', ...SAYS_WHO, cache: {}, script: WRITE_WHO }),
  );
  const file = join(operator.store, cacheEntryKey(ns.name, 't', (await complete(ns, 'first')).cacheKey!));
  const rewrites = async (name: string, spec?: object) => {
    expect(await complete(ns, name, spec)).toMatchObject({ cacheStatus: 'Miss', outputs: { by: name } });
    expect(await complete(ns, `after-${name}`)).toMatchObject({ cacheStatus: 'Hit', outputs: { by: name } });
  };

  rmSync(file);
  await rewrites('missing');
  writeFileSync(file, readFileSync(file, 'utf8').slice(0, -3));
  await rewrites('corrupt');
  await rewrites('expired', { overrides: { cache: { maxAge: '1ms' } } });
  await rewrites('overwrite', { overwriteCache: true });
  for (const result of ['corrupt', 'expired', 'overwrite']) {
    expect(await operator.metric('taskyard_cache_lookups_total', { result })).toBeGreaterThan(0);
  }

  const salted = { overrides: { cache: { salt: 'second entry' } } };
  expect((await complete(ns, 'salted', salted)).cacheStatus).toBe('Miss');
  await waitFor(() => operator.metric('taskyard_cache_evictions_total'));
  expect(existsSync(file)).toBe(false);
  expect((await complete(ns, 'kept', salted)).cacheStatus).toBe('Hit');
});

test.concurrent('a serialized run that waits in its queue holds up no other, and gives its slot back to wait for one', async ({
  ns,
  defer,
  expect,
}) => {
  const gate = await startGate(defer);
  await ns.apply(
    environment('e', { image: BUSYBOX }),
    task('t', { environment: 'e', cache: { serialize: true }, script: gate.pass('t') }),
    taskQueue('q', { paused: true, maxRuns: 1 }),
    taskRun('queued', { task: 't', overrides: { queue: 'q' } }),
  );
  await ns.waitFor(TaskRuns, 'queued', ({ status }) => status?.reason === 'QueuePaused');
  await ns.apply(taskRun('free', { task: 't' }));
  await waitFor(() => gate.arrivals.length);

  await ns.apply(taskQueue('q', { maxRuns: 1 }));
  await waitingForCache(ns, 1);
  await ns.apply(task('other', { environment: 'e', script: 'true', queue: 'q' }));
  await complete(ns, 'behind', { task: 'other' });
  gate.open();
  expect((await ns.succeeded('queued')).status.cacheStatus).toBe('Hit');
  expect(gate.arrivals).toHaveLength(1);
});
