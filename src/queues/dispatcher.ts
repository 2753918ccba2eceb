import { Lane } from './lane.ts';
import { Slots } from './slots.ts';
import { compareTickets, isNewTopLevelRun, NO_QUEUE, type Ticket } from './ticket.ts';

export type Obstacle = 'missing' | 'paused' | 'maxRuns' | 'maxConcurrency' | 'overall';

/** Hands out slots to tickets: by priority among queues, and by arrival within one. */
export class Dispatcher {
  /** By the UID of the run. */
  readonly tickets = new Map<string, Ticket>();
  readonly #lanes = new Map<string, Lane>();
  readonly #lanesWithLines = new Set<Lane>();
  readonly #overallLimit: number | undefined;
  readonly #overall = new Slots<Ticket>((ticket) => this.#ancestorsOf(ticket));

  constructor(overallLimit: number | undefined) {
    this.#overallLimit = overallLimit;
    this.lane(NO_QUEUE).spec = {};
  }

  get lanes(): ReadonlyMap<string, Lane> {
    return this.#lanes;
  }

  lane(queue: string): Lane {
    const lane = this.#lanes.get(queue) ?? new Lane((ticket) => this.#ancestorsOf(ticket));
    this.#lanes.set(queue, lane);
    return lane;
  }

  dropIfUnused(queue: string): void {
    const { spec, tickets } = this.lane(queue);
    if (!spec && tickets.size === 0) this.#lanes.delete(queue);
  }

  /** Puts a ticket in line for what it wants. */
  enqueue(ticket: Ticket): void {
    const lane = this.lane(ticket.queue);
    lane.join(ticket, this.#lineFor(ticket));
    this.#lanesWithLines.add(lane);
  }

  /** Takes a ticket out of line, and sets how many slots it has whatever the limits. */
  hold(ticket: Ticket, slots: number): void {
    const lane = this.lane(ticket.queue);
    lane.stepOut(ticket);
    if (!lane.hasLines) this.#lanesWithLines.delete(lane);
    ticket.slots = slots;
    lane.slots.hold(ticket, slots);
    if (this.#overallLimit !== undefined) this.#overall.hold(ticket, slots);
  }

  markStarted(ticket: Ticket): void {
    if (isNewTopLevelRun(ticket)) this.lane(ticket.queue).runs.add(ticket);
    ticket.started = true;
  }

  /** Serves all whose turn has come after a change in this queue, and returns them. */
  dispatch(queue: string): Ticket[] {
    const lanes = this.#overallLimit === undefined ? [this.lane(queue)] : this.#lanesWithLines;
    const served: Ticket[] = [];
    for (let ticket = this.#next(lanes); ticket; ticket = this.#next(lanes)) {
      const { maxConcurrency, overall } = this.#room(ticket);
      this.hold(ticket, Math.min(ticket.wanted, ticket.slots + Math.min(maxConcurrency, overall)));
      this.markStarted(ticket);
      if (ticket.attempt) ticket.attempt.admitted = true;
      if (ticket.slots < ticket.wanted) this.enqueue(ticket);
      served.push(ticket);
    }
    return served;
  }

  /** The first limit that a ticket would break if it got `slots` more. */
  obstacle(ticket: Ticket, slots: number): Obstacle | undefined {
    const { spec, runs } = this.lane(ticket.queue);
    if (!spec) return 'missing';
    if (spec.paused) return 'paused';
    if (isNewTopLevelRun(ticket) && runs.size >= (spec.maxRuns ?? Infinity)) return 'maxRuns';
    const room = this.#room(ticket);
    if (room.maxConcurrency < slots) return 'maxConcurrency';
    return room.overall < slots ? 'overall' : undefined;
  }

  #room(ticket: Ticket): { maxConcurrency: number; overall: number } {
    const { slots, spec } = this.lane(ticket.queue);
    return {
      maxConcurrency: slots.room(ticket, spec?.maxConcurrency),
      overall: this.#overall.room(ticket, this.#overallLimit),
    };
  }

  #next(lanes: Iterable<Lane>): Ticket | undefined {
    let best: Ticket | undefined;
    for (const lane of lanes) {
      for (const head of lane.heads()) {
        if (this.obstacle(head, Math.min(head.wanted, 1))) continue;
        if (!best || (this.#priority(best) - this.#priority(head) || compareTickets(head, best)) < 0)
          best = head;
      }
    }
    return best;
  }

  #priority(ticket: Ticket): number {
    return this.lane(ticket.queue).spec?.priority ?? 0;
  }

  /** Children that may borrow a slot get a line for each parent. The limit on those parents bounds the lines. */
  #lineFor(ticket: Ticket): string {
    if (ticket.parentUid === undefined) return ticket.started ? 'in progress' : 'new';
    const mayLend = ({ lends, queue }: Ticket): boolean =>
      lends && (queue === ticket.queue || this.#overallLimit !== undefined);
    const ownLine = !this.tickets.has(ticket.parentUid) || this.#ancestorsOf(ticket).some(mayLend);
    return ownLine ? ticket.parentUid : 'in progress';
  }

  *#ancestorsOf(ticket: Ticket): Generator<Ticket> {
    let ancestor = this.tickets.get(ticket.parentUid ?? '');
    // Users can write owner references, so these may form a cycle.
    for (let left = this.tickets.size; ancestor && ancestor !== ticket && left > 0; left--) {
      yield ancestor;
      ancestor = this.tickets.get(ancestor.parentUid ?? '');
    }
  }
}
