import { milliseconds } from '../api/duration.ts';
import type { Reusable } from '../api/settings.ts';
import { earliest } from '../lib/time.ts';

const DEFAULT_REPLICAS = 2;
const DEFAULT_TTL = '30s';

export interface Sizing {
  replicas: number;
  maxReplicas: number;
  concurrency: number;
  /** Infinity keeps the pool warm. */
  idleMs: number;
  scaledownMs: number;
}

export function sizingOf(reusable: Reusable = {}): Sizing {
  const replicas = reusable.replicas ?? Math.min(DEFAULT_REPLICAS, reusable.maxReplicas ?? Infinity);
  return {
    replicas,
    maxReplicas: reusable.maxReplicas ?? replicas,
    concurrency: reusable.concurrency ?? 1,
    idleMs: milliseconds(reusable.idleTTL ?? DEFAULT_TTL) || Infinity,
    scaledownMs: milliseconds(reusable.scaledownTTL ?? DEFAULT_TTL),
  };
}

export interface WorkerFacts {
  /** `starting` takes no work yet, and `closed` never will again. */
  readonly state: 'starting' | 'open' | 'closed';
  readonly busySlots: number;
  /** Undefined while it holds anything, a waiting parent or an unrecorded result included. */
  readonly idleSince: number | undefined;
}

export interface PoolFacts<W extends WorkerFacts> {
  sizing: Sizing;
  /** Oldest first. */
  workers: readonly W[];
  /** The slots that waiting work needs. */
  wantedSlots: number;
  /** When the pool last had work, or came to be. */
  lastWorkAt: number;
}

export interface Scaling<W> {
  add: number;
  close: W[];
  /** The pool has been idle for `idleTTL`. */
  expired: boolean;
  wakeAt: number | undefined;
}

export function decideScaling<W extends WorkerFacts>(pool: PoolFacts<W>, now: number): Scaling<W> {
  const { sizing, workers, wantedSlots } = pool;
  const live = workers.filter(({ state }) => state !== 'closed');
  const idle = wantedSlots === 0 && workers.every(({ idleSince }) => idleSince !== undefined);
  const expiresAt = idle ? pool.lastWorkAt + sizing.idleMs : Infinity;
  if (now >= expiresAt) return { add: 0, close: live, expired: true, wakeAt: undefined };

  const demand = live.reduce((slots, worker) => slots + worker.busySlots, wantedSlots);
  const needed = Math.max(Math.ceil(demand / sizing.concurrency), sizing.replicas);
  const target = Math.min(needed, sizing.maxReplicas);
  // A closed worker that only holds waiting parents is not counted: their children need its successor.
  const finishing = workers.filter(({ state, busySlots }) => state === 'closed' && busySlots > 0).length;
  const add = Math.max(Math.min(target, sizing.maxReplicas - finishing) - live.length, 0);

  const leavesAt = (worker: W): number => (worker.idleSince ?? Infinity) + sizing.scaledownMs;
  const surplus = leastUsefulFirst(live).slice(0, Math.max(live.length - target, 0));
  const aboveMaximum = live.length - sizing.maxReplicas;
  const close = surplus.filter((worker, place) => place < aboveMaximum || leavesAt(worker) <= now);
  const times = [expiresAt, ...surplus.filter((worker) => !close.includes(worker)).map(leavesAt)];
  return { add, close, expired: false, wakeAt: earliest(...times.filter(Number.isFinite)) };
}

/** Those that never started, then the longest idle, then the busy. Among equals the newest goes first. */
function leastUsefulFirst<W extends WorkerFacts>(workers: readonly W[]): W[] {
  const worth = ({ state, idleSince }: W): number => {
    if (idleSince === undefined) return Number.MAX_SAFE_INTEGER;
    return state === 'starting' ? 0 : idleSince;
  };
  return workers.toReversed().sort((a, b) => worth(a) - worth(b));
}

const OUTDATED_TTL_MS = 2000;
const LONGEST_VARIANT_IDLE_MS = 10 * 60_000;

/**
 * `warm` is the pool that an environment with `idleTTL: 0` keeps. Any other that matches the environment is
 * `current`. One is `outdated` when its environment has been edited or deleted since.
 */
export type Standing = 'warm' | 'current' | 'outdated';

/** An outdated pool serves the runs that began with it and keeps nothing warm. Only one pool stays for ever. */
export function sizingByStanding(sizing: Sizing, standing: Standing): Sizing {
  if (standing === 'outdated')
    return { ...sizing, replicas: 0, idleMs: OUTDATED_TTL_MS, scaledownMs: OUTDATED_TTL_MS };
  const endless = sizing.idleMs === Infinity && standing !== 'warm';
  return endless ? { ...sizing, idleMs: LONGEST_VARIANT_IDLE_MS } : sizing;
}
