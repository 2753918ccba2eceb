import type { QueueSpec } from '../api/queue.ts';
import { Heap } from './heap.ts';
import { Slots } from './slots.ts';
import { compareTickets, type Ticket } from './ticket.ts';

/**
 * The state of one queue. Its waiting tickets stand in lines, such that whatever holds up the first of a line
 * holds up all of it. Finding the next to go therefore takes a look at each line, not at each ticket.
 */
export class Lane {
  /** Undefined while the TaskQueue does not exist. */
  spec: QueueSpec | undefined;
  readonly slots: Slots<Ticket>;
  readonly tickets = new Set<Ticket>();
  /** The top-level runs in progress. */
  readonly runs = new Set<Ticket>();
  /** The runs that have asked for an attempt and wait for it. */
  readonly waiting = new Set<Ticket>();

  readonly #lines = new Map<string, Heap<Ticket>>();
  readonly #lineOf = new Map<Ticket, string>();

  constructor(ancestorsOf: (ticket: Ticket) => Iterable<Ticket>) {
    this.slots = new Slots(ancestorsOf);
  }

  get hasLines(): boolean {
    return this.#lines.size > 0;
  }

  *heads(): Generator<Ticket> {
    for (const { first } of this.#lines.values()) if (first) yield first;
  }

  join(ticket: Ticket, name: string): void {
    if (this.#lineOf.has(ticket)) return;
    const line = this.#lines.get(name) ?? new Heap(compareTickets);
    this.#lines.set(name, line);
    this.#lineOf.set(ticket, name);
    line.add(ticket);
  }

  stepOut(ticket: Ticket): void {
    const name = this.#lineOf.get(ticket);
    if (name === undefined) return;
    this.#lineOf.delete(ticket);
    this.waiting.delete(ticket);
    this.#lines.get(name)?.delete(ticket);
    if (!this.#lines.get(name)?.first) this.#lines.delete(name);
  }
}
