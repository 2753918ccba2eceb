import type { RunConfig } from '../../api/run-config.ts';
import type { TaskRun } from '../../api/run.ts';
import type { ItemCache } from '../../cache/items.ts';
import { identityOf, jobOf } from '../../gateway/job.ts';
import { classifyCreateError } from '../../pods/create-errors.ts';
import { WORKER_GONE, type ClaimEnd } from '../../pools/claim.ts';
import type { PoolRegistry } from '../../pools/pools.ts';
import { sizingOf } from '../../pools/sizing.ts';
import type { PoolWorker } from '../../pools/worker.ts';
import { boundMs } from '../../runs/bounds.ts';
import type { Ended, Pending } from '../../runs/executor.ts';
import type { MapWork } from '../backend.ts';
import type { Persistence } from '../persistence.ts';
import { Flights } from './flights.ts';
import {
  afterEnd,
  afterItemFailure,
  FIRST_TURN,
  type Budgets,
  type Entry,
  type Item,
  type Unfinished,
  type Verdict,
} from './item.ts';
import type { Journal } from './journal.ts';
import { Lineup, type LineupServices } from './lineup.ts';
import { Pace } from './pace.ts';

const TICK_MS = 250;
const LONGEST_TIMER_MS = 3_600_000;
const MIN_LOOKAHEAD = 64;
// Without `parallelism`, these bound the items that back off or wait for the cache, and those that wait for children.
const MOST_IN_PROGRESS = 20_000;
const MOST_PARENTS = 256;

export interface ConveyorServices extends LineupServices {
  pools: PoolRegistry;
  maxSystemRetries: number;
  stuckGraceMs: number;
}

export interface ConveyorParts extends MapWork {
  run: TaskRun;
  config: RunConfig;
  journal: Journal;
  persistence: Persistence;
  cache: ItemCache | undefined;
  signal: AbortSignal;
}

/**
 * Takes the items of a pooled map from the cache lookup through the line-up and a worker to the tally. Only the
 * items in progress exist as objects. It keeps the state machine's rules, with the journal in place of the status:
 *
 * - An item is sent to a worker only after the journal has said which.
 * - A worker forgets a result only after the journal has it.
 */
export class Conveyor {
  readonly #parts: ConveyorParts;
  readonly #services: ConveyorServices;
  readonly #budgets: Budgets;
  readonly #capacity: number;
  readonly #pace: Pace;
  readonly #lineup: Lineup;
  readonly #flights: Flights;
  readonly #inProgress = new Map<number, Item>();
  readonly #timers = new Set<NodeJS.Timeout>();
  #left: [Item, worker: string | undefined][] = [];
  #firstTurn = FIRST_TURN;
  #next = 0;
  #lookups = 0;
  #started = false;
  #stepDue = false;
  #defect: Pending | Ended | undefined;

  constructor(parts: ConveyorParts, services: ConveyorServices) {
    const { run, config, items } = parts;
    const { concurrency, maxReplicas } = sizingOf(config.reusable);
    const job = { ...jobOf(run, config, items.shared), timeoutMs: boundMs(config.timeout) };
    this.#parts = parts;
    this.#services = services;
    this.#budgets = { config, maxSystemRetries: services.maxSystemRetries };
    this.#capacity = concurrency * maxReplicas;
    this.#pace = new Pace(concurrency, items.largestBytes);
    this.#lineup = new Lineup(run, config, this.#pace, services, {
      place: (worker, placed) => this.#place(worker, placed),
      changed: this.#changed,
    });
    this.#flights = new Flights(identityOf(run), job, items, {
      ended: (item, end, recorded) => this.#ended(item, end, recorded),
      changed: this.#changed,
    });
  }

  get running(): number {
    return this.#flights.running;
  }

  get active(): boolean {
    return this.#flights.size > 0;
  }

  /** Until an item has started, what keeps the pool from starting is the map's own failure, not each item's. */
  get obstacle(): Pending | Ended | undefined {
    const own = this.#defect ?? this.#parts.persistence.obstacle;
    if (own || this.#flights.size > 0) return own;
    const { wait } = this.#lineup;
    if (!this.#started) return wait ?? STARTING;
    return wait?.state === 'pending' ? { ...wait, stuck: false } : undefined;
  }

  /** Takes in the items that the journal left unfinished. */
  async prepare(unfinished: ReadonlyMap<number, Unfinished>): Promise<void> {
    const { cache, tally } = this.#parts;
    this.#left = [...unfinished].map(([index, { turn, worker }]) => [{ index, turn }, worker]);
    for (const [item, worker] of this.#left) {
      this.#inProgress.set(item.index, item);
      this.#followFallback(item);
      if (cache && worker !== undefined) await this.#reclaimKey(item, cache);
    }
    this.#started = this.#left.some(([, worker]) => worker) || tally.progress(0).succeeded > 0;
  }

  begin(): void {
    for (const [item, uid] of this.#left.splice(0)) {
      const worker = this.#services.pools.worker(uid);
      if (worker) this.#flights.resume(worker, item);
      else if (uid === undefined) this.#enter(item);
      else this.#ended(item, WORKER_GONE);
    }
    this.#timers.add(setInterval(() => this.#tick(Date.now()), TICK_MS).unref());
    this.#step();
  }

  stop(): void {
    for (const timer of this.#timers) clearTimeout(timer);
    this.#lineup.takeAll();
    this.#flights.abandon();
    this.#parts.cache?.close();
  }

  /** All the changes of one turn share a step. */
  readonly #changed = (): void => {
    if (this.#stepDue) return;
    this.#stepDue = true;
    queueMicrotask(() => this.#step());
  };

  #step(): void {
    const { signal, tally, changed } = this.#parts;
    if (signal.aborted) return;
    try {
      this.#flights.acknowledge();
      if (tally.decided) this.#lineup.takeAll();
      else this.#feed();
    } catch (error) {
      // No pod can be built for a retry. One map must not take the operator with it.
      this.#defect = classifyCreateError(error);
    }
    this.#stepDue = false;
    changed();
  }

  /** Takes on new items, no further ahead than the pool can use. */
  #feed(): void {
    const { run, items, tally } = this.#parts;
    const parallelism = run.spec.map?.parallelism;
    const limit = parallelism ?? this.#capacity + MOST_IN_PROGRESS;
    const lookahead = Math.max(this.#capacity + this.#lineup.queueRoom, MIN_LOOKAHEAD);
    let room = Math.min(lookahead - this.#lineup.size - this.#lookups, limit - this.#inProgress.size);
    for (; room > 0 && this.#next < items.total; this.#next++) {
      if (tally.has(this.#next) || this.#inProgress.has(this.#next)) continue;
      const item = { index: this.#next, turn: this.#firstTurn };
      this.#inProgress.set(item.index, item);
      this.#enter(item);
      room -= 1;
    }
    // With lookups under way, the items behind may well be hits.
    const unseen = this.#lookups > this.#lineup.size ? 0 : items.total - this.#next;
    const behind = Math.max(Math.min(unseen, (parallelism ?? Infinity) - this.#inProgress.size), 0);
    const crowded =
      !parallelism && this.#flights.waitingForChildren >= Math.max(MOST_PARENTS, this.#capacity);
    this.#lineup.admit(this.#flights.size, behind, crowded ? 0 : Infinity);
  }

  /** Leads an item through its backoff and the cache to the line-up. */
  #enter(item: Item): void {
    const { cache, signal } = this.#parts;
    const { notBefore } = item.turn;
    if (signal.aborted) return;
    if (notBefore !== undefined && notBefore > Date.now()) {
      const resume = (): void => {
        this.#timers.delete(timer);
        this.#enter(item);
      };
      const timer = setTimeout(resume, Math.min(notBefore - Date.now(), LONGEST_TIMER_MS)).unref();
      this.#timers.add(timer);
    } else if (cache && item.cacheKey === undefined) {
      this.#lookUp(item, cache).catch(ignoreStop);
    } else {
      this.#lineup.add(item);
      this.#changed();
    }
  }

  async #lookUp(item: Item, cache: ItemCache): Promise<void> {
    this.#lookups += 1;
    const again = (): void => this.#enter(item);
    const found = await this.#parts.persistence.do(() => cache.lookup(this.#inputsOf(item), again));
    this.#lookups -= 1;
    if (found.kind === 'hit') this.#record(item, { outputs: found.outputs, cached: true });
    if (found.kind === 'miss') {
      item.cacheKey = found.key;
      this.#enter(item);
    }
    this.#changed();
  }

  /** An item that is already running needs its key again, and its claim on it if the cache serializes. */
  async #reclaimKey(item: Item, cache: ItemCache): Promise<void> {
    const again = (): void =>
      void this.#parts.persistence.do(() => this.#reclaimKey(item, cache)).catch(ignoreStop);
    const found = await cache.lookup(this.#inputsOf(item), again);
    if (found.kind !== 'miss') return;
    if (this.#inProgress.has(item.index)) item.cacheKey = found.key;
    else cache.release(found.key);
  }

  #place(worker: PoolWorker, items: readonly Item[]): void {
    this.#started = true;
    const entry: Entry = { worker: worker.uid, start: items.map(({ index }) => index) };
    this.#parts.journal.append(JSON.stringify(entry), this.#flights.reserve(worker, items));
    this.#changed();
  }

  #ended(item: Item, end: ClaimEnd, recorded?: () => void): void {
    const { cache, persistence } = this.#parts;
    if (end.since !== undefined && end.at !== undefined) this.#pace.observe(end.at - end.since);
    const verdict = afterEnd(item.turn, end, this.#budgets, Date.now());
    const { cacheKey } = item;
    if (!cache || cacheKey === undefined || !('outputs' in verdict))
      return this.#record(item, verdict, recorded);
    // The entry comes first, so that whoever sees the map succeed gets a hit.
    persistence
      .do(() => cache.save(cacheKey, verdict.outputs))
      .then(() => this.#record(item, verdict, recorded))
      .catch(ignoreStop);
  }

  #record(item: Item, verdict: Verdict, recorded?: () => void): void {
    const entry: Entry = { item: item.index, ...verdict };
    this.#parts.journal.append(JSON.stringify(entry), () => {
      recorded?.();
      this.#apply(item, verdict);
      this.#changed();
    });
  }

  #apply(item: Item, verdict: Verdict): void {
    const { cache, tally } = this.#parts;
    if ('next' in verdict) {
      item.turn = verdict.next;
      this.#followFallback(item);
      return this.#enter(item);
    }
    this.#inProgress.delete(item.index);
    if (item.cacheKey !== undefined) cache?.release(item.cacheKey);
    if ('outputs' in verdict) tally.succeed(item.index, verdict.outputs, verdict.cached === true);
    else tally.fail(item.index, verdict.failure);
  }

  /** Later items begin on the device that earlier ones have moved to, instead of each waiting for the first. */
  #followFallback({ turn: { counters } }: Item): void {
    const { gpuFallbacks = 0 } = counters;
    if (gpuFallbacks > (this.#firstTurn.counters.gpuFallbacks ?? 0))
      this.#firstTurn = { ...FIRST_TURN, counters: { gpuFallbacks } };
  }

  #tick(now: number): void {
    if (this.#parts.signal.aborted) return;
    if (this.#flights.recallStale(now)) this.#pace.reset();
    if (!this.#started && this.#lineup.wait?.state === 'ended') return;
    const stuckGraceMs = this.#started ? this.#services.stuckGraceMs : undefined;
    for (const [items, failure] of this.#lineup.expire(now, this.#flights.size === 0, stuckGraceMs)) {
      for (const item of items) this.#record(item, afterItemFailure(item.turn, failure, this.#budgets, now));
    }
  }

  #inputsOf({ index }: Item): MapWork['items']['shared'] {
    return { ...this.#parts.items.shared, ...this.#parts.items.inputOf(index) };
  }
}

const STARTING: Pending = { state: 'pending', phase: 'Initializing', reason: 'Starting', message: '' };

/** `Persistence` rejects only when the map has been stopped. */
function ignoreStop(): void {}
