import type { PoolStatus } from '../api/environment.ts';
import { sameJson } from '../lib/json.ts';
import type { Ended, Pending } from '../runs/executor.ts';
import { Dispatcher, type Ticket } from './dispatcher.ts';
import { asWait, describeWait, isTrouble, STARTING } from './health.ts';
import type { Sizing } from './sizing.ts';
import type { PoolWorker } from './worker.ts';

/** Most of a backlog has gone by then, and so is spared a write that only says that the pool has started. */
const ROUTINE_NEWS_DELAY_MS = 5000;

/** Workers that are alike, and the work that waits for them. It does no I/O. */
export class Pool {
  /** By pod UID, oldest first. */
  readonly workers = new Map<string, PoolWorker>();
  sizing: Sizing;
  lastWorkAt = Date.now();
  /** It has expired, and new work must ask for its successor. */
  dissolved = false;

  readonly #dispatcher: Dispatcher;
  readonly #onChange: () => void;
  #wait: Pending | Ended = STARTING;
  #trouble: string | undefined;
  #hadWork = false;
  #dispatchDue = false;
  #newsTimer: NodeJS.Timeout | undefined;

  constructor(sizing: Sizing, onChange: () => void) {
    this.sizing = sizing;
    this.#dispatcher = new Dispatcher(sizing.concurrency);
    this.#onChange = onChange;
  }

  /** What work without a slot waits for, or why it will never get one. */
  get wait(): Pending | Ended {
    return this.#wait;
  }

  get wantedSlots(): number {
    return this.#dispatcher.wantedSlots;
  }

  get openWorkers(): PoolWorker[] {
    return [...this.workers.values()].filter(({ state }) => state === 'open');
  }

  get status(): PoolStatus {
    const existing = [...this.workers.values()].filter(({ dead }) => !dead);
    const readyWorkers = this.openWorkers.length;
    return {
      workers: existing.length,
      readyWorkers,
      slots: readyWorkers * this.sizing.concurrency,
      busySlots: existing.reduce((sum, { busySlots }) => sum + busySlots, 0),
      backlog: this.#dispatcher.backlog,
      message: this.#trouble,
    };
  }

  /** Says how many attempts wait behind a ticket; 0 withdraws it. The ticket is never served during this call. */
  request(ticket: Ticket, size: number): void {
    this.#dispatcher.request(ticket, size);
    this.changed();
  }

  /** Slots or tickets have changed. All the changes of one turn share a dispatch. */
  readonly changed = (): void => {
    if (this.#dispatchDue) return;
    this.#dispatchDue = true;
    queueMicrotask(() => this.dispatch());
  };

  dispatch(): void {
    this.#dispatchDue = true;
    if (this.wantedSlots > 0) this.#dispatcher.dispatch(this.openWorkers, this.sizing.replicas);
    this.#dispatchDue = false;
    const hasWork =
      this.wantedSlots > 0 || this.workers.values().some(({ idleSince }) => idleSince === undefined);
    if (hasWork || this.#hadWork) this.lastWorkAt = Date.now();
    this.#hadWork = hasWork;
    this.#onChange();
  }

  /** `trouble` is what keeps a worker from starting. Waiting work is told of it only while no worker is open. */
  report(trouble: Pending | Ended | undefined): void {
    const before = this.#wait;
    this.#trouble = trouble && asWait(trouble).message;
    this.#wait = describeWait(this.openWorkers.length > 0, trouble);
    if (sameJson(before, this.#wait)) return;
    if (isTrouble(before) || isTrouble(this.#wait)) this.#tellTickets();
    else this.#newsTimer ??= setTimeout(() => this.#tellTickets(), ROUTINE_NEWS_DELAY_MS).unref();
  }

  #tellTickets(): void {
    clearTimeout(this.#newsTimer);
    this.#newsTimer = undefined;
    for (const ticket of this.#dispatcher.tickets()) ticket.waitChanged();
  }
}
