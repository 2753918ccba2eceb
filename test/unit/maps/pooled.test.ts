import { setImmediate as nextTurn } from 'node:timers/promises';
import * as fc from 'fast-check';
import { pino } from 'pino';
import { expect, test } from 'vitest';
import type { TaskRun } from '../../../src/api/run.ts';
import { MapExecutor } from '../../../src/maps/executor.ts';
import { pooledBackend } from '../../../src/maps/pooled/backend.ts';
import { QueueAdmission } from '../../../src/queues/admission.ts';
import type { Attempt } from '../../../src/runs/executor.ts';
import { FakeAgent, poolOf, runNamed } from '../pools/support.ts';
import { MemoryStore } from './support.ts';

const TOTAL = 40;
const reusable = { replicas: 2, concurrency: 2 };
const config = { task: 't', environment: 'e', image: 'i', script: 'true', retries: 1, reusable };

/** An operator that has taken up a map. `kill` leaves its workers and its store as they are at that moment. */
async function startOperator(store: MemoryStore, agents: FakeAgent[], run: TaskRun) {
  const life = new AbortController();
  const wake = () => undefined;
  const { registry: pools, connect, pool } = poolOf(reusable, agents);
  const backend = pooledBackend({
    pools,
    store,
    admission: new QueueAdmission({ wake }),
    cache: { forItems: () => Promise.reject(new Error('the cache is off')) },
    log: pino({ enabled: false }),
    signal: life.signal,
    maxSystemRetries: 10,
    stuckGraceMs: 1000,
  });
  const data = { given: () => Promise.resolve({ inputs: {}, items: undefined }) };
  const maps = new MapExecutor({ backends: [backend], data, wake });
  const inputs = () => Promise.resolve({});
  const attempt: Attempt = { id: 'm-1', number: 1, run, record: undefined, config, queue: undefined, inputs };
  maps.resume(attempt);
  await maps.start(attempt);
  const kill = () => {
    life.abort();
    for (const worker of pool.workers.values())
      worker.die({ kind: 'system', reason: 'NodeLost', message: '' });
  };
  return { observe: () => maps.observe(attempt), connect, kill };
}

test('wherever the operator is killed, each attempt of an item starts once and no result is lost', async () => {
  const step = fc.oneof(
    { weight: 6, arbitrary: fc.nat(3) },
    { weight: 1, arbitrary: fc.constant('kill' as const) },
  );
  const property = fc.asyncProperty(fc.array(step, { maxLength: 60, size: 'max' }), async (steps) => {
    const store = new MemoryStore();
    const agents = [new FakeAgent('a'), new FakeAgent('b')];
    const run = runNamed('m', { map: { input: 'n', count: TOTAL, parallelism: 12 } });
    const finishSome = (count: number) => {
      for (const agent of agents) {
        for (const { id, index = 0, number } of agent.unfinished.slice(0, count)) {
          const fails = index % 7 === 0 && number === 1;
          agent.finish(id, fails ? { failure: { reason: 'Error', message: '' } } : { outputs: { index } });
        }
      }
    };
    let operator = await startOperator(store, agents, run);
    const ended = () => (operator.observe() as { state: string }).state === 'ended';
    for (let turn = 0; turn < 1000 && !ended(); turn++) {
      const action = steps[turn] ?? TOTAL;
      if (action === 'kill') {
        operator.kill();
        operator = await startOperator(store, agents, run);
      } else {
        finishSome(action);
        operator.connect();
        await nextTurn();
      }
      expect(agents.flatMap(({ unfinished }) => unfinished).length).toBeLessThanOrEqual(12);
    }

    const indices = Array.from({ length: TOTAL }, (_, index) => index);
    const started = agents.flatMap(({ received }) =>
      received.map(({ index, number }) => `${index}/${number}`),
    );
    const expected = indices.flatMap((index) => (index % 7 ? [`${index}/1`] : [`${index}/1`, `${index}/2`]));
    expect(started.toSorted()).toEqual(expected.toSorted());
    expect(operator.observe()).toMatchObject({
      outcome: { outputs: { results: indices.map((index) => ({ index })) } },
    });
    operator.kill();
  });
  await fc.assert(property, { seed: 1, numRuns: 25 });
});

test('a map whose journal was lost fails, and runs nothing again', async () => {
  const agent = new FakeAgent('a');
  const run = runNamed('m', { map: { input: 'n', count: TOTAL } });
  run.status = { phase: 'Running', map: { total: TOTAL, running: 0, succeeded: 5, failed: 0, cached: 0 } };
  const operator = await startOperator(new MemoryStore(), [agent], run);
  operator.connect();
  await nextTurn();
  expect(operator.observe()).toMatchObject({ outcome: { reason: 'MapFailed' } });
  expect(agent.received).toEqual([]);
});
