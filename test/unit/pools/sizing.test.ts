import { expect, test } from 'vitest';
import { decideScaling, sizingByStanding, sizingOf, type WorkerFacts } from '../../../src/pools/sizing.ts';

const NOW = 100_000;
const sizing = sizingOf({ replicas: 1, maxReplicas: 3, concurrency: 2, idleTTL: 60, scaledownTTL: 10 });
const busy = (busySlots = 2): WorkerFacts => ({ state: 'open', busySlots, idleSince: undefined });
const idleFor = (seconds: number): WorkerFacts => ({
  state: 'open',
  busySlots: 0,
  idleSince: NOW - seconds * 1000,
});
const starting = (): WorkerFacts => ({ ...idleFor(10), state: 'starting' });
const closed = (busySlots: number): WorkerFacts => ({ ...busy(busySlots), state: 'closed' });

test('the defaults are two workers of one slot, and 30 seconds', () => {
  expect(sizingOf({})).toEqual({
    replicas: 2,
    maxReplicas: 2,
    concurrency: 1,
    idleMs: 30_000,
    scaledownMs: 30_000,
  });
  expect(sizingOf({ maxReplicas: 1, idleTTL: '0s' })).toMatchObject({ replicas: 1, idleMs: Infinity });
});

test.for<[string, WorkerFacts[], number, number, { add?: number; close?: number[]; wakeIn?: number }]>([
  ['the first run starts `replicas`', [], 1, 0, { add: 1 }],
  ['the backlog adds workers by their slots', [busy()], 1, 0, { add: 1 }],
  ['but not above the maximum', [busy()], 1000, 0, { add: 2 }],
  ['a starting worker counts', [busy(), starting()], 2, 0, {}],
  ['a draining worker counts against the maximum', [busy(), closed(1)], 1000, 0, { add: 1 }],
  ['unless it only holds waiting parents', [closed(0), closed(0), closed(0)], 1, 0, { add: 1 }],
  [
    'an extra worker goes after scaledownTTL',
    [busy(), idleFor(10), idleFor(4)],
    0,
    0,
    { close: [1], wakeIn: 6 },
  ],
  ['one that never started goes first', [starting(), idleFor(50)], 0, 20, { close: [0], wakeIn: 40 }],
  ['the last `replicas` wait for idleTTL', [idleFor(59)], 0, 59, { wakeIn: 1 }],
  ['and then all go', [idleFor(60), starting()], 0, 60, { close: [0, 1] }],
  ['a waiting parent keeps the pool', [busy(0)], 0, 600, {}],
  ['a lowered maximum drains the newest', [busy(), busy(), busy(), busy()], 9, 0, { close: [3] }],
])('%s', ([, workers, wantedSlots, idleSeconds, { add = 0, close = [], wakeIn }]) => {
  const scaling = decideScaling({ sizing, workers, wantedSlots, lastWorkAt: NOW - idleSeconds * 1000 }, NOW);
  expect(scaling.add).toBe(add);
  expect(scaling.close.map((worker) => workers.indexOf(worker))).toEqual(close);
  expect(scaling.wakeAt).toBe(wakeIn && NOW + wakeIn * 1000);
});

test("only an environment's own pool stays warm for ever", () => {
  const warm = sizingOf({ idleTTL: 0 });
  expect(sizingByStanding(warm, 'warm')).toEqual(warm);
  expect(sizingByStanding(warm, 'current').idleMs).toBe(600_000);
  expect(sizingByStanding(warm, 'outdated')).toMatchObject({ replicas: 0, maxReplicas: 2, idleMs: 2000 });
});
