import { parentOf, type TaskRun } from '../api/run.ts';
import { objectKey } from '../kube/resource.ts';

/** When a run was created: the second, and then the order in which the API server stored it. */
interface Arrival {
  second: number;
  version: number;
}

/** What admission knows of one unfinished run. */
export interface Ticket {
  readonly key: string;
  /** The key of its queue, or `NO_QUEUE`. */
  readonly queue: string;
  readonly parentUid: string | undefined;
  readonly arrival: Arrival;
  /** A child stands where its top-level run stood, so that work in progress ends before more begins. */
  readonly rootArrival: Arrival;
  /** False while it only keeps the place of a run that has not asked yet. */
  confirmed: boolean;
  /** It has been admitted before. */
  started: boolean;
  /** The attempt that it waits for or is admitted to. */
  attempt?: { number: number; admitted: boolean };
  slots: number;
  /** One for an attempt; for a map, one for each item that could run. */
  wanted: number;
  /** Whether it can come to hold a slot. A map whose items are runs never does. */
  lends: boolean;
  /** Called instead of waking the run, when its items get slots. */
  onItemSlots?: () => void;
}

export const NO_QUEUE = '';

export function queueKey(run: TaskRun, queue: string | undefined): string {
  return queue ? objectKey({ namespace: run.metadata.namespace, name: queue }) : NO_QUEUE;
}

function arrivalOf({ metadata, status }: TaskRun): Arrival {
  return {
    second: Date.parse(metadata.creationTimestamp),
    version: Number(status?.arrival ?? metadata.resourceVersion),
  };
}

export function newTicket(run: TaskRun, queue: string, tickets: ReadonlyMap<string, Ticket>): Ticket {
  const arrival = arrivalOf(run);
  const parentUid = parentOf(run)?.uid;
  return {
    key: objectKey(run.metadata),
    queue,
    parentUid,
    arrival,
    rootArrival: tickets.get(parentUid ?? '')?.rootArrival ?? arrival,
    confirmed: false,
    started: false,
    slots: 0,
    wanted: 0,
    lends: true,
  };
}

/** Whether `maxRuns` stands in its way. */
export function isNewTopLevelRun(ticket: Ticket): boolean {
  return ticket.parentUid === undefined && !ticket.started;
}

function compareArrivals(a: Arrival, b: Arrival): number {
  return a.second - b.second || a.version - b.version;
}

export function compareTickets(a: Ticket, b: Ticket): number {
  return compareArrivals(a.rootArrival, b.rootArrival) || compareArrivals(a.arrival, b.arrival);
}
