import type { Attempt, Job } from '../../agent/protocol.ts';
import type { ObjectIdentity } from '../../gateway/types.ts';
import { takesSlot, type Claim, type ClaimEnd, type Tenant } from '../../pools/claim.ts';
import type { PoolWorker } from '../../pools/worker.ts';
import type { MapItems } from '../items.ts';
import type { Item } from './item.ts';

/** An item that has queued in a worker for this long sits behind a slow one, and may do better elsewhere. */
const RECALL_AFTER_MS = 1000;

interface Flight {
  item: Item;
  worker: PoolWorker;
  since: number;
}

export interface FlightEvents {
  /** The worker keeps the result until `recorded` is called. */
  ended: (item: Item, end: ClaimEnd, recorded: () => void) => void;
  changed: () => void;
}

/** The items of one map that are in workers. */
export class Flights implements Tenant {
  readonly run: ObjectIdentity;
  readonly #job: Job;
  readonly #items: MapItems;
  readonly #events: FlightEvents;
  readonly #open = new Map<Claim, Flight>();
  readonly #waiting = new Set<Claim>();
  readonly #unrecorded = new Map<Claim, PoolWorker>();
  readonly #recorded = new Map<PoolWorker, Claim[]>();

  constructor(run: ObjectIdentity, job: Job, items: MapItems, events: FlightEvents) {
    this.run = run;
    this.#job = job;
    this.#items = items;
    this.#events = events;
  }

  /** Items that have not stopped, those that queue in a worker included. */
  get size(): number {
    return this.#open.size;
  }

  get waitingForChildren(): number {
    return this.#waiting.size;
  }

  get running(): number {
    const busy = [...this.#open].filter(([claim]) => takesSlot(claim.state));
    const byWorker = Map.groupBy(busy, ([, { worker }]) => worker);
    let running = this.#waiting.size;
    for (const [{ concurrency }, its] of byWorker) running += Math.min(its.length, concurrency);
    return running;
  }

  /** Takes places for items. The returned function starts them, once the journal says where they are. */
  reserve(worker: PoolWorker, items: readonly Item[]): () => void {
    const since = Date.now();
    const claims = items.map((item) => {
      const claim = worker.reserve(this, this.#attemptOf(item), item.turn.sharing === 'alone');
      this.#open.set(claim, { item, worker, since });
      return claim;
    });
    return () => worker.start(this.#job, claims);
  }

  /** Takes over an item that the journal shows as started on this worker. */
  resume(worker: PoolWorker, item: Item): void {
    const claim = worker.resume(this, this.#attemptOf(item), item.turn.sharing === 'alone');
    this.#open.set(claim, { item, worker, since: Date.now() });
    this.changed([claim]);
  }

  changed(claims: readonly Claim[]): void {
    for (const claim of claims) {
      const flight = this.#open.get(claim);
      if (claim.state === 'waiting') this.#waiting.add(claim);
      else this.#waiting.delete(claim);
      if (claim.state === 'released') this.#open.delete(claim);
      else if (claim.state === 'reserved') flight?.worker.start(this.#job, [claim]);
      else if (flight && claim.end) this.#land(claim, claim.end, flight);
    }
    this.#events.changed();
  }

  /** Tells the workers, in one message each, which results are in the journal. */
  acknowledge(): void {
    for (const [worker, claims] of this.#recorded) worker.release(claims);
    this.#recorded.clear();
  }

  /** Returns whether there were any. */
  recallStale(now: number): boolean {
    const stale = [...this.#open].filter(
      ([claim, { since }]) => claim.state === 'queued' && now - since > RECALL_AFTER_MS,
    );
    for (const [worker, its] of Map.groupBy(stale, ([, flight]) => flight.worker))
      worker.recall(its.map(([claim]) => claim));
    return stale.length > 0;
  }

  /** Stops all items. They count in `size` until they have stopped. */
  abandon(): void {
    for (const [claim, worker] of this.#unrecorded) this.#markRecorded(claim, worker);
    for (const [claim, { worker }] of this.#open) this.#markRecorded(claim, worker);
    this.acknowledge();
    for (const claim of this.#open.keys()) if (claim.state === 'released') this.#open.delete(claim);
  }

  #land(claim: Claim, end: ClaimEnd, { item, worker }: Flight): void {
    this.#open.delete(claim);
    this.#unrecorded.set(claim, worker);
    this.#events.ended(item, end, () => this.#markRecorded(claim, worker));
  }

  #markRecorded(claim: Claim, worker: PoolWorker): void {
    this.#unrecorded.delete(claim);
    const claims = this.#recorded.get(worker);
    if (claims) claims.push(claim);
    else this.#recorded.set(worker, [claim]);
  }

  #attemptOf({ index, turn: { serial, number } }: Item): Attempt {
    return { id: `${this.run.uid}-${index}-${serial}`, number, index, inputs: this.#items.inputOf(index) };
  }
}
