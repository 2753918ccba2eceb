import type { RunConfig } from '../../api/run-config.ts';
import type { RunStatus } from '../../api/run-status.ts';
import { timestamp } from '../../lib/time.ts';
import type { Ticket } from '../../pools/dispatcher.ts';
import type { Pool } from '../../pools/pool.ts';
import type { PoolWorker } from '../../pools/worker.ts';
import { attemptBound } from '../../runs/bounds.ts';
import type { Ended, Failure, Pending } from '../../runs/executor.ts';
import type { Item, Sharing } from './item.ts';
import type { Pace } from './pace.ts';

export interface LaneOptions {
  /** The configuration of these items' attempts, which decides their pool. */
  config: RunConfig;
  sharing: Sharing;
  rank: number;
  pace: Pace;
  findPool: () => Pool;
  place: (worker: PoolWorker, items: Item[]) => void;
  waitChanged: () => void;
}

/** Items that wait for one pool on the same terms. A retry may need more memory, or another kind of node. */
export class Lane implements Ticket {
  readonly rank: number;
  readonly alone: boolean;
  readonly #options: LaneOptions;
  readonly #items: Item[] = [];
  #pool: Pool;
  #behind = 0;
  #clocks: NonNullable<RunStatus['clocks']> = {};

  constructor(options: LaneOptions) {
    this.rank = options.rank;
    this.alone = options.sharing === 'alone';
    this.#options = options;
    this.#pool = options.findPool();
  }

  get size(): number {
    return this.#items.length;
  }

  get prefetch(): number {
    return this.#options.sharing === 'prefetch' ? this.#options.pace.prefetch : 0;
  }

  get wait(): Pending | Ended {
    return this.#pool.wait;
  }

  /** How many items its workers could take at once, beyond their slots. */
  get queueRoom(): number {
    return this.prefetch * this.#pool.workers.size;
  }

  add(item: Item): void {
    if (this.#pool.dissolved) this.#pool = this.#options.findPool();
    this.#items.push(item);
    this.#request();
  }

  /** Counts items that will follow these, so that the pool shows its true backlog. */
  expect(behind: number): void {
    if (behind === this.#behind) return;
    this.#behind = behind;
    this.#request();
  }

  serve(worker: PoolWorker, room: number): void {
    this.#options.place(worker, this.take(room));
  }

  take(count = Infinity): Item[] {
    const items = this.#items.splice(0, count);
    this.#clocks = {};
    this.#request();
    return items;
  }

  waitChanged(): void {
    this.#options.waitChanged();
  }

  /** How the attempts of all its items fail, if the pool has kept them waiting past a bound. Call it now and then. */
  failureAt(now: number, stuckGraceMs: number | undefined): Failure | undefined {
    const { wait } = this;
    if (this.size === 0) return undefined;
    if (wait.state === 'ended') return wait.outcome.kind === 'success' ? undefined : wait.outcome;
    const { unschedulableSince = timestamp(now), stuckSince } = this.#clocks;
    this.#clocks = {
      unschedulableSince: wait.reason === 'Unschedulable' ? unschedulableSince : undefined,
      stuckSince: stuckSince ?? (wait.stuck ? timestamp(now) : undefined),
    };
    const status = { phase: wait.phase, reason: wait.reason, message: wait.message, clocks: this.#clocks };
    const bound = attemptBound(status, this.#options.config, wait.stuck ? stuckGraceMs : undefined);
    return bound && bound.at <= now ? bound.failure : undefined;
  }

  #request(): void {
    this.#pool.request(this, this.size > 0 ? this.size + this.#behind : 0);
  }
}
