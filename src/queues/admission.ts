import type { QueueSpec } from '../api/queue.ts';
import type { RunReason } from '../api/reasons.ts';
import { isPooled, type RunConfig } from '../api/run-config.ts';
import type { TaskRun } from '../api/run.ts';
import type { WakeRun } from '../runs/executor.ts';
import type { Admission, AdmissionVerdict } from '../runs/ports.ts';
import { Dispatcher } from './dispatcher.ts';
import { newTicket, NO_QUEUE, queueKey, type Ticket } from './ticket.ts';
import { fullVerdict, waitVerdict } from './verdicts.ts';

export interface AdmissionOptions {
  wake: WakeRun;
  /** Attempts at once over all queues, and outside them. */
  maxAttempts?: number;
  /** The counts of the queue with this key may have changed. */
  onChange?: (queue: string) => void;
}

export interface QueueCounts {
  attempts: number;
  runs: number;
  waiting: number;
}

export interface ItemDemand {
  /** Items that have started and not stopped. They are counted whatever the limits. */
  running: number;
  /** Items that could start now. */
  ready: number;
  /** Called on a later turn of the event loop, when asking again would give more. Default: wakes the run. */
  onTurn?: () => void;
}

export type ItemSlots = Pick<QueueAdmission, 'itemSlots'>;

/** A run that shows one of these has asked for a slot. Any other wait may last without its asking. */
const ASKING = new Set<RunReason | undefined>([
  'QueueNotFound',
  'QueuePaused',
  'QueueLimit',
  'PoolBusy',
  'PoolStarting',
  'QuotaExceeded',
]);

function recordedAttempts(run: TaskRun): number {
  return run.status?.counters?.attempts ?? 0;
}

/** Holds runs to the limits of their queues. It does no I/O: `setQueue` tells it which queues there are. */
export class QueueAdmission implements Admission {
  readonly #options: AdmissionOptions;
  readonly #dispatcher: Dispatcher;
  /** Nobody is admitted before the first request, because runs that hold slots may be yet to resume. */
  #resumed = false;

  constructor(options: AdmissionOptions) {
    this.#options = options;
    this.#dispatcher = new Dispatcher(options.maxAttempts);
  }

  /** `queue` is `namespace/name`. Without a spec, it was deleted. */
  setQueue(queue: string, spec: QueueSpec | undefined): void {
    const lane = this.#dispatcher.lane(queue);
    const otherReason = !lane.spec !== !spec || !lane.spec?.paused !== !spec?.paused;
    lane.spec = spec;
    this.#dispatch(queue);
    if (otherReason) for (const { key } of lane.waiting) this.#options.wake(key);
    this.#dispatcher.dropIfUnused(queue);
  }

  queueOf(run: TaskRun, config: RunConfig): QueueSpec | undefined {
    return config.queue ? this.#dispatcher.lanes.get(queueKey(run, config.queue))?.spec : undefined;
  }

  counts(queue: string): QueueCounts {
    const lane = this.#dispatcher.lanes.get(queue);
    return { attempts: lane?.slots.inUse ?? 0, runs: lane?.runs.size ?? 0, waiting: lane?.waiting.size ?? 0 };
  }

  /** The keys of the queues that exist or are waited for. */
  queues(): string[] {
    return [...this.#dispatcher.lanes.keys()].filter((queue) => queue !== NO_QUEUE);
  }

  /** Keeps the place of a new run until it asks, so that a later one that resolves faster does not pass it. */
  expect(run: TaskRun, queue: string | undefined): void {
    if (!this.#dispatcher.tickets.has(run.metadata.uid)) this.#ask(this.#add(run, queueKey(run, queue)), run);
  }

  /** Gives up the place, unless the run has asked meanwhile. */
  stopExpecting(run: TaskRun): void {
    if (this.#dispatcher.tickets.get(run.metadata.uid)?.confirmed === false) this.leave(run);
  }

  request(run: TaskRun, config: RunConfig): AdmissionVerdict {
    this.#resumed = true;
    const isNew = !this.#dispatcher.tickets.get(run.metadata.uid)?.confirmed;
    const ticket = this.#confirm(run, config);
    this.#ask(ticket, run);
    this.#dispatch(ticket.queue, ticket);
    if (ticket.attempt?.admitted) return { kind: 'admitted' };

    const { spec, waiting } = this.#dispatcher.lane(ticket.queue);
    const refusable = isNew && ticket.parentUid === undefined && recordedAttempts(run) === 0;
    if (refusable && spec?.depth !== undefined && waiting.size >= spec.depth) {
      this.leave(run);
      return fullVerdict(spec.depth, config.queue);
    }
    waiting.add(ticket);
    return waitVerdict(this.#dispatcher.obstacle(ticket, 1) ?? 'maxConcurrency', config.queue);
  }

  resume(run: TaskRun, config: RunConfig, state: 'waiting' | 'between-attempts' | 'in-attempt'): void {
    const ticket = this.#confirm(run, config);
    if (state !== 'waiting') this.#dispatcher.markStarted(ticket);
    if (state === 'in-attempt') {
      ticket.attempt = { number: recordedAttempts(run), admitted: true };
      if (!run.spec.map) this.#dispatcher.hold(ticket, 1);
    } else if (ASKING.has(run.status?.reason)) {
      this.#ask(ticket, run);
      if (!ticket.attempt?.admitted) this.#dispatcher.lane(ticket.queue).waiting.add(ticket);
    }
  }

  /**
   * Says how many more items of an admitted map may start now, and counts them as running until the next call.
   * It is for items that are not runs.
   */
  itemSlots(run: TaskRun, config: RunConfig, { running, ready, onTurn }: ItemDemand): number {
    const ticket = this.#confirm(run, config);
    this.#resumed ||= ready > 0;
    ticket.onItemSlots = onTurn;
    ticket.wanted = running + ready;
    this.#dispatcher.markStarted(ticket);
    this.#dispatcher.hold(ticket, running);
    if (ready > 0) this.#dispatcher.enqueue(ticket);
    this.#dispatch(ticket.queue, ticket);
    return ticket.slots - running;
  }

  endAttempt(run: TaskRun): void {
    const ticket = this.#dispatcher.tickets.get(run.metadata.uid);
    // A repeated call must not take away the turn of the next attempt.
    if (!ticket?.attempt || ticket.attempt.number > recordedAttempts(run)) return;
    ticket.attempt = undefined;
    this.#dispatcher.hold(ticket, 0);
    this.#dispatch(ticket.queue);
  }

  leave(run: TaskRun): void {
    const ticket = this.#dispatcher.tickets.get(run.metadata.uid);
    if (!ticket) return;
    const lane = this.#dispatcher.lane(ticket.queue);
    this.#dispatcher.hold(ticket, 0);
    this.#dispatcher.tickets.delete(run.metadata.uid);
    lane.tickets.delete(ticket);
    lane.runs.delete(ticket);
    this.#dispatch(ticket.queue);
    this.#dispatcher.dropIfUnused(ticket.queue);
  }

  #add(run: TaskRun, queue: string): Ticket {
    const ticket = newTicket(run, queue, this.#dispatcher.tickets);
    this.#dispatcher.tickets.set(run.metadata.uid, ticket);
    this.#dispatcher.lane(queue).tickets.add(ticket);
    return ticket;
  }

  #confirm(run: TaskRun, config: RunConfig): Ticket {
    const queue = queueKey(run, config.queue);
    if (this.#dispatcher.tickets.get(run.metadata.uid)?.queue !== queue) this.leave(run);
    const ticket = this.#dispatcher.tickets.get(run.metadata.uid) ?? this.#add(run, queue);
    ticket.confirmed = true;
    ticket.lends = !run.spec.map || isPooled(config);
    return ticket;
  }

  #ask(ticket: Ticket, run: TaskRun): void {
    if (ticket.attempt) return;
    ticket.attempt = { number: recordedAttempts(run) + 1, admitted: false };
    ticket.wanted = run.spec.map ? 0 : 1;
    this.#dispatcher.enqueue(ticket);
  }

  #dispatch(queue: string, caller?: Ticket): void {
    const { wake, onChange } = this.#options;
    const changed = new Set([queue]);
    for (const ticket of this.#resumed ? this.#dispatcher.dispatch(queue) : []) {
      changed.add(ticket.queue);
      if (ticket === caller || !ticket.confirmed) continue;
      if (ticket.onItemSlots) setImmediate(ticket.onItemSlots);
      else wake(ticket.key);
    }
    for (const key of changed) if (key !== NO_QUEUE) onChange?.(key);
  }
}
