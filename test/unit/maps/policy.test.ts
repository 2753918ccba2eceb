import { expect, test } from 'vitest';
import { parseJson, type JsonObject } from '../../../src/lib/json.ts';
import { itemsOf } from '../../../src/maps/items.ts';
import { afterEnd, FIRST_TURN, type Turn } from '../../../src/maps/pooled/item.ts';
import { Pace } from '../../../src/maps/pooled/pace.ts';
import { requiredSuccesses, Tally } from '../../../src/maps/tally.ts';
import type { ClaimEnd } from '../../../src/pools/claim.ts';
import type { Failure } from '../../../src/runs/executor.ts';
import { runNamed } from '../pools/support.ts';

const config = { task: 't', environment: 'e', image: 'i', retries: 1 };
const failure = { reason: 'Error', message: 'no' };

test.for([
  [100, 0.07, 7],
  [3, 0.5, 2],
  [10, 0, 0],
  [10, undefined, 10],
  [0, 1, 0],
])('of %i items at a ratio of %d, %i must succeed', ([total, ratio, required]) => {
  expect(requiredSuccesses(total!, ratio)).toBe(required);
});

test('outputs are in item order, exactly as written, whatever order they arrive in', () => {
  const tally = new Tally(3, 0.5);
  tally.succeed(2, parseJson('{"id":9007199254740993}') as JsonObject, false);
  tally.fail(1, failure);
  tally.succeed(1, {}, false);
  expect(tally.outcome).toBeUndefined();
  tally.succeed(0, {}, true);
  expect(JSON.stringify(tally.outcome)).toContain('"results":[{},null,{"id":9007199254740993}]');
  expect(tally.progress(0)).toEqual({ total: 3, running: 0, succeeded: 2, failed: 1, cached: 1 });
});

test('a map fails as soon as its ratio is out of reach', () => {
  const tally = new Tally(10, 0.8);
  for (const index of [4, 2]) tally.fail(index, failure);
  expect(tally.decided).toBe(false);
  tally.fail(3, failure);
  expect(tally.outcome).toMatchObject({ reason: 'MapFailed', message: expect.stringContaining('3 of 10') });
});

test('outputs and items beyond their limits end the map', () => {
  const tally = new Tally(100, 1, 100);
  tally.succeed(0, { text: 'x'.repeat(100) }, false);
  expect(tally.outcome).toMatchObject({ reason: 'OutputsTooLarge' });

  const run = runNamed('r', { map: { input: 'n', count: 2 } });
  const items = itemsOf(
    run,
    { ...config, maxInlineIOBytes: 20 },
    { inputs: {}, items: ['', 'x'.repeat(20)] },
  );
  expect(items).toMatchObject({ reason: 'InputsTooLarge', message: expect.stringContaining('item 1') });
});

const lost: Failure = { kind: 'system', reason: 'WorkerLost', message: '' };
const spent = { systemFailures: 1 };

test.for<[string, Partial<Turn>, ClaimEnd['started'], Failure, Partial<Turn>]>([
  ['handed back', {}, 'no', lost, { number: 1 }],
  ['queued in an evicted worker', {}, 'perhaps', { ...lost, reason: 'Evicted' }, {}],
  ['queued in a worker that died', {}, 'perhaps', lost, { sharing: 'slot' }],
  ['in that place again', { sharing: 'slot' }, 'perhaps', lost, { sharing: 'alone', counters: spent }],
  ['running in a worker that died', {}, 'yes', lost, { sharing: 'alone', counters: spent }],
  ['failed', {}, 'yes', { ...lost, kind: 'user', reason: 'Error' }, { counters: { userFailures: 1 } }],
])('the next turn of an item that was %s', ([, turn, started, outcome, next]) => {
  const end = { state: 'ended' as const, started, outcome };
  const verdict = afterEnd({ ...FIRST_TURN, ...turn }, end, { config, maxSystemRetries: 1 }, 0);
  expect(verdict).toEqual({ next: { ...FIRST_TURN, serial: 2, number: 2, ...next } });
});

test.for([
  ['nothing is known', 0, 0, 1, 0],
  ['items are slow', 100, 500, 1, 0],
  ['items take 10 ms', 100, 10, 1, 20],
  ['few have been seen', 5, 0, 1, 5],
  ['items take no time', 1000, 0, 1, 512],
  ['items are large', 1000, 0, 1 << 20, 4],
] as const)('the prefetch when %s', ([, samples, durationMs, itemBytes, prefetch]) => {
  const pace = new Pace(2, itemBytes);
  for (let sample = 0; sample < samples; sample++) pace.observe(durationMs);
  expect(pace.prefetch).toBe(prefetch);
});
