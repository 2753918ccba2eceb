import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from 'vitest';
import type { AttemptRecord } from '../../../src/api/run-status.ts';
import type { Reusable } from '../../../src/api/settings.ts';
import { PoolExecutor } from '../../../src/pools/executor.ts';
import { hashOf, revisionOf, signatureOf } from '../../../src/pools/identity.ts';
import { buildPodTemplate } from '../../../src/pods/template.ts';
import type { Attempt } from '../../../src/runs/executor.ts';
import { FakeAgent, poolOf, runNamed } from './support.ts';

const config = { task: 't', environment: 'e', image: 'busybox', script: 'true' };

function operator(reusable: Reusable, agents: FakeAgent[]) {
  const { pool, registry, connect } = poolOf(reusable, agents);
  const executor = new PoolExecutor(registry, { awaitReturn: async () => connect() }, () => undefined);
  const attempt = (name: string, record?: Partial<AttemptRecord>): Attempt => ({
    id: `${name}-1`,
    number: 1,
    run: runNamed(name),
    record: record && { number: 1, creationTime: '', ...record },
    config: { ...config, reusable },
    queue: undefined,
    inputs: () => Promise.resolve({}),
  });
  /** The worker that is reserved, if one is. */
  const reserve = (one: Attempt) => {
    const place = executor.reserve(one);
    return place.state === 'reserved' ? place.expected.placement?.uid : undefined;
  };
  const run = async (name: string) => {
    const recorded = attempt(name, { uid: reserve(attempt(name)) });
    await executor.start(recorded);
    return recorded;
  };
  return { pool, executor, connect, attempt, reserve, run };
}

function running(reusable: Reusable, ...uids: string[]) {
  const agents = uids.map((uid) => new FakeAgent(uid));
  const started = operator(reusable, agents);
  started.connect();
  return { ...started, agents };
}

test('a repeated reservation takes one slot, and no worker gets more than its concurrency', () => {
  const { reserve, attempt, pool } = running({ concurrency: 2 }, 'a', 'b');
  const names = ['r0', 'r0', 'r1', 'r2', 'r1', 'r3', 'r4', 'r4'];
  expect(names.map((name) => reserve(attempt(name)))).toEqual([
    'a',
    'a',
    'b',
    'a',
    'b',
    'b',
    undefined,
    undefined,
  ]);
  expect(pool.status).toMatchObject({ busySlots: 4, backlog: 1 });
});

test('an attempt runs on the worker in its record, even if a stale pass reserved another', async () => {
  const { reserve, attempt, executor, agents, pool } = running({}, 'a', 'b');
  expect(reserve(attempt('r'))).toBe('a');
  pool.workers.get('a')!.close();
  expect(reserve(attempt('r'))).toBe('b');
  await executor.start(attempt('r', { uid: 'a' }));
  await executor.start(attempt('r', { uid: 'a' }));
  expect(agents.map(({ received }) => received.length)).toEqual([1, 0]);
  expect(pool.status.busySlots).toBe(1);
});

test('a worker with a reservation is not idle, and a closed one gets nothing', () => {
  const { reserve, attempt, pool } = running({ concurrency: 2 }, 'a');
  const worker = pool.workers.get('a')!;
  reserve(attempt('early'));
  expect(worker.idleSince).toBeUndefined();
  worker.close();
  expect(reserve(attempt('late'))).toBeUndefined();
});

test('a result frees the slot at once, but stays in the worker until it is recorded', async () => {
  const { run, reserve, attempt, executor, agents } = running({}, 'a');
  const first = await run('first');
  expect(reserve(attempt('second'))).toBeUndefined();
  agents[0]!.finish(first.id);
  await nextTurn();
  expect([reserve(attempt('second')), agents[0]!.holds.has(first.id)]).toEqual(['a', true]);
  executor.release(first);
  expect(agents[0]!.holds.size).toBe(0);
});

test('a new operator adopts what a worker holds, sends what never arrived, and stops what nobody wants', async () => {
  const old = running({ concurrency: 4 }, 'a');
  const [held, done, timedOut] = [await old.run('held'), await old.run('done'), await old.run('timed-out')];
  await old.run('deleted');
  const [agent] = old.agents as [FakeAgent];
  const { executor, connect, attempt, pool } = operator({ concurrency: 4 }, [agent]);
  const unsent = attempt('unsent', { uid: 'a' });
  const ended = { ...timedOut, record: { ...timedOut.record!, reason: 'Timeout' as const } };
  agent.finish(done.id);
  for (const open of [held, done, unsent]) executor.resume(open);
  expect([await executor.observe(unsent), executor.isActive(ended)]).toEqual([{ state: 'running' }, true]);

  connect();
  pool.workers.get('a')!.releaseUnclaimed(() => false);
  await nextTurn();
  const seen = await Promise.all([held, done, unsent].map((open) => executor.observe(open)));
  expect(seen).toMatchObject([{ state: 'running' }, { outcome: { kind: 'success' } }, 'absent']);
  expect(agent.cancelled).toEqual([timedOut.id, 'deleted-1']);
  expect(executor.isActive(ended)).toBe(true);
  for (const id of agent.cancelled) agent.finish(id);
  expect([executor.isActive(ended), pool.status.busySlots]).toEqual([false, 2]);
});

test('a result that waited out an outage beats the timeout', async () => {
  const old = running({}, 'a');
  const { record, ...rest } = await old.run('r');
  const { executor } = operator({}, old.agents);
  old.agents[0]!.finish(rest.id);
  const overdue = {
    ...rest,
    config: { ...config, timeout: 1 },
    record: { ...record!, startTime: '2020-01-01T00:00:00Z' },
  };
  expect(await executor.observe(overdue)).toMatchObject({ outcome: { kind: 'success' } });
});

test.for([
  [['one'], 'OOMKilled', 'user', 'OOMKilled'],
  [['one', 'two'], 'OOMKilled', 'system', 'WorkerLost'],
  [['one'], 'Error', 'system', 'WorkerLost'],
] as const)('a worker with %j that ends by %s', async ([names, cause, kind, reason]) => {
  const { run, executor, pool } = running({ concurrency: 2 }, 'a');
  const attempts = await Promise.all(names.map(run));
  pool.workers.get('a')!.die({ kind: 'user', reason: cause, message: '' });
  expect(await executor.observe(attempts[0]!)).toMatchObject({ outcome: { kind, reason } });
});

test('a suspect waits for an empty worker, which takes no other work before it or beside it', async () => {
  const { run, reserve, attempt, agents } = running({ concurrency: 3 }, 'a');
  const neighbour = await run('neighbour');
  const suspect = attempt('suspect');
  suspect.run.status = { phase: 'Queued', attempts: [{ number: 0, creationTime: '', reason: 'WorkerLost' }] };
  expect([reserve(suspect), reserve(attempt('other'))]).toEqual([undefined, undefined]);
  agents[0]!.finish(neighbour.id);
  await nextTurn();
  expect([reserve(suspect), reserve(attempt('other'))]).toEqual(['a', undefined]);
});

test.for([
  [{ image: 'other' }, true],
  [{ envVars: { A: '1' } }, true],
  [{ secrets: [{ name: 's', key: 'k' }] }, true],
  [{ resources: { memory: '1Gi' } }, true],
  [{ interruptible: true }, true],
  [{ podTemplate: { labels: { a: 'b' } } }, true],
  [{ reusable: { concurrency: 2 } }, true],
  [{ reusable: { replicas: 9, idleTTL: 0 } }, false],
  [{ task: 'other', script: 'false', retries: 3 }, false],
] satisfies [Partial<Attempt['config']>, boolean][])('%j means other workers: %s', ([change, differs]) => {
  const [before, after] = [config, { ...config, ...change }].map((one) => {
    const request = { namespace: 'ns', config: one, queue: undefined, override: undefined };
    return [hashOf(buildPodTemplate(one), request, ''), signatureOf(request, ''), revisionOf(one)];
  });
  expect(before!.map((value, index) => value !== after![index])).toEqual([differs, differs, differs]);
});
