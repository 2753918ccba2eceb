import { Backlog } from './backlog.ts';
import type { PoolWorker } from './worker.ts';

/** Waiting work: one attempt of a run, or items of a map. */
export interface Ticket {
  readonly rank: number;
  /** Each attempt needs a worker to itself. */
  readonly alone: boolean;
  /** How many attempts may queue in a worker beyond its slots. */
  readonly prefetch: number;
  /** Reserves from 1 to `room` places, and lowers the ticket's size to match. */
  serve(worker: PoolWorker, room: number): void;
  /** What the pool's work waits for has changed. */
  waitChanged(): void;
}

/** Queue priority first. Within it children go first, since their parents hold memory until they end. */
export function rankOf(priority = 0, isChild = false): number {
  return priority * 2 + Number(isChild);
}

function leastLoaded(workers: readonly PoolWorker[]): PoolWorker | undefined {
  let best: PoolWorker | undefined;
  for (const worker of workers) if (worker.load < (best?.load ?? Infinity)) best = worker;
  return best;
}

/** Matches the backlog of one pool with the slots of its workers. */
export class Dispatcher {
  readonly #concurrency: number;
  readonly #sharing = new Backlog<Ticket>();
  readonly #alone = new Backlog<Ticket>();

  constructor(concurrency: number) {
    this.#concurrency = concurrency;
  }

  get backlog(): number {
    return this.#sharing.size + this.#alone.size;
  }

  get wantedSlots(): number {
    return this.#sharing.size + this.#alone.size * this.#concurrency;
  }

  tickets(): Ticket[] {
    return [...this.#alone.values(), ...this.#sharing.values()];
  }

  /** Says how many attempts wait behind a ticket. 0 withdraws it. */
  request(ticket: Ticket, size: number): void {
    (ticket.alone ? this.#alone : this.#sharing).set(ticket, ticket.rank, size);
  }

  /** `workers` are the open ones, oldest first. Work is spread over the first `replicas` and packed on the rest. */
  dispatch(workers: readonly PoolWorker[], replicas: number): void {
    const usable = this.#serveAlone(workers);
    const core = usable.slice(0, replicas);
    for (let ticket = this.#sharing.first; ticket; ticket = this.#sharing.first) {
      const place = this.#freeSlots(core, usable) ?? this.#queueRoom(usable, ticket);
      if (!place) return;
      ticket.serve(...place);
      // A map takes turns with what arrived after it, instead of holding the pool until its last item.
      this.#sharing.sendBack(ticket);
    }
  }

  #freeSlots(core: readonly PoolWorker[], all: readonly PoolWorker[]): [PoolWorker, number] | undefined {
    const hasSlot = ({ load }: PoolWorker): boolean => load < this.#concurrency;
    const emptiest = leastLoaded(core);
    const worker = emptiest && hasSlot(emptiest) ? emptiest : all.find(hasSlot);
    if (!worker) return undefined;
    const share = Math.ceil(this.#sharing.size / Math.max(core.length, 1));
    return [worker, Math.min(this.#concurrency - worker.load, share)];
  }

  #queueRoom(workers: readonly PoolWorker[], ticket: Ticket): [PoolWorker, number] | undefined {
    const worker = leastLoaded(workers);
    const room = worker ? this.#concurrency + ticket.prefetch - worker.load : 0;
    const share = Math.ceil(this.#sharing.sizeOf(ticket) / workers.length);
    return worker && room > 0 ? [worker, Math.min(room, share)] : undefined;
  }

  /** Returns the workers that are left for other work. Up to half are kept from it, so that they fall empty. */
  #serveAlone(workers: readonly PoolWorker[]): readonly PoolWorker[] {
    for (let ticket = this.#alone.first; ticket; ticket = this.#alone.first) {
      const empty = workers.filter(({ load }) => load === 0);
      const worker = empty.find(({ hasWaitingParents }) => !hasWaitingParents) ?? empty[0];
      if (!worker) break;
      ticket.serve(worker, 1);
      this.#alone.sendBack(ticket);
    }
    if (this.#alone.size === 0) return workers;
    const shared = workers.filter(({ load }) => load !== Infinity);
    const spare = Math.ceil(workers.length / 2) - (workers.length - shared.length);
    const emptying = shared.toSorted((a, b) => a.load - b.load).slice(0, Math.max(spare, 0));
    return shared.filter((worker) => !emptying.slice(0, this.#alone.size).includes(worker));
  }
}
