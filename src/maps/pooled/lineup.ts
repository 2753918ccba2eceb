import type { RunConfig } from '../../api/run-config.ts';
import { parentOf, type TaskRun } from '../../api/run.ts';
import { timestamp } from '../../lib/time.ts';
import { rankOf } from '../../pools/dispatcher.ts';
import type { PoolRegistry } from '../../pools/pools.ts';
import type { PoolWorker } from '../../pools/worker.ts';
import type { ItemSlots } from '../../queues/admission.ts';
import { waitVerdict } from '../../queues/verdicts.ts';
import { attemptBound } from '../../runs/bounds.ts';
import type { Ended, Failure, Pending } from '../../runs/executor.ts';
import { planAttempt } from '../../runs/plan.ts';
import type { Admission } from '../../runs/ports.ts';
import type { Item } from './item.ts';
import { Lane } from './lane.ts';
import type { Pace } from './pace.ts';

export interface LineupServices {
  pools: Pick<PoolRegistry, 'poolFor'>;
  admission: ItemSlots & Pick<Admission, 'queueOf'>;
}

export interface LineupEvents {
  place: (worker: PoolWorker, items: Item[]) => void;
  changed: () => void;
}

/** The items of one map that could start: they wait first for a slot in their queue, and then for one in a pool. */
export class Lineup {
  readonly #run: TaskRun;
  readonly #config: RunConfig;
  readonly #pace: Pace;
  readonly #services: LineupServices;
  readonly #events: LineupEvents;
  readonly #unadmitted: Item[] = [];
  readonly #lanes = new Map<string, Lane>();
  #starvedSince: number | undefined;

  constructor(run: TaskRun, config: RunConfig, pace: Pace, services: LineupServices, events: LineupEvents) {
    this.#run = run;
    this.#config = config;
    this.#pace = pace;
    this.#services = services;
    this.#events = events;
  }

  get size(): number {
    return this.#unadmitted.length + this.#admitted;
  }

  /** How many items the workers could queue beyond their slots. */
  get queueRoom(): number {
    return this.#lanes.values().reduce((room, lane) => room + lane.queueRoom, 0);
  }

  get wait(): Pending | Ended | undefined {
    const lane = this.#lanes.values().find(({ size }) => size > 0);
    if (lane || this.#unadmitted.length === 0) return lane?.wait;
    const { queue: name } = this.#config;
    const queue = this.#services.admission.queueOf(this.#run, this.#config);
    const obstacle = !name ? 'overall' : !queue ? 'missing' : queue.paused ? 'paused' : 'maxConcurrency';
    const verdict = waitVerdict(obstacle, name);
    if (verdict.kind === 'admitted') return undefined;
    return {
      state: 'pending',
      phase: 'WaitingForResources',
      reason: verdict.reason,
      message: verdict.message,
    };
  }

  add(item: Item): void {
    this.#unadmitted.push(item);
  }

  /** `inFlight` items hold queue slots already, and `behind` more could follow those that are lined up. */
  admit(inFlight: number, behind: number, most = Infinity): void {
    const granted = this.#services.admission.itemSlots(this.#run, this.#config, {
      running: inFlight + this.#admitted,
      ready: Math.min(this.#unadmitted.length, most),
      onTurn: this.#events.changed,
    });
    for (const item of this.#unadmitted.splice(0, granted)) this.#laneOf(item).add(item);
    const main = this.#lanes.values().find(({ size, alone }) => size > 0 && !alone);
    for (const lane of this.#lanes.values())
      lane.expect(lane === main && this.#unadmitted.length === 0 ? behind : 0);
  }

  /**
   * Takes out the items that have waited past a bound. `maxQueuedTime` counts only while the map is `starved`,
   * or items would fail for waiting on each other.
   */
  expire(now: number, starved: boolean, stuckGraceMs: number | undefined): [Item[], Failure][] {
    const expired: [Item[], Failure][] = [];
    for (const lane of this.#lanes.values()) {
      const failure = lane.failureAt(now, stuckGraceMs);
      if (failure) expired.push([lane.take(), failure]);
    }
    const { wait } = this;
    this.#starvedSince = starved && wait ? (this.#starvedSince ?? now) : undefined;
    if (this.#starvedSince === undefined || wait?.state !== 'pending') return expired;
    const clocks = { queuedSince: timestamp(this.#starvedSince) };
    const bound = attemptBound({ phase: 'Queued', message: wait.message, clocks }, this.#config);
    return bound && bound.at <= now ? [...expired, [this.takeAll(), bound.failure]] : expired;
  }

  takeAll(): Item[] {
    this.#starvedSince = undefined;
    return [...this.#lanes.values()].flatMap((lane) => lane.take()).concat(this.#unadmitted.splice(0));
  }

  get #admitted(): number {
    return this.#lanes.values().reduce((size, lane) => size + lane.size, 0);
  }

  #laneOf({ turn: { sharing, counters } }: Item): Lane {
    const config = planAttempt(this.#config, counters);
    const { outOfMemoryKills, gpuFallbacks } = counters;
    const key =
      config === this.#config
        ? sharing
        : [sharing, outOfMemoryKills, gpuFallbacks, config.interruptible].join();
    const known = this.#lanes.get(key);
    if (known) return known;

    const run = this.#run;
    const queue = this.#services.admission.queueOf(run, config);
    const lane = new Lane({
      config,
      sharing,
      rank: rankOf(queue?.priority, parentOf(run) !== undefined),
      pace: this.#pace,
      findPool: () => this.#services.pools.poolFor({ run, config, queue }),
      place: (worker, items) => {
        this.#starvedSince = undefined;
        this.#events.place(worker, items);
      },
      waitChanged: this.#events.changed,
    });
    this.#lanes.set(key, lane);
    return lane;
  }
}
