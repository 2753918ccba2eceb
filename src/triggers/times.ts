import { timestamp } from '../lib/time.ts';

/** A wall-clock time that daylight saving leaves out. */
export interface Gap {
  /** When it would have come, had the clocks not changed. */
  time: number;
  /** Such as `2027-03-14 02:30`. */
  wallClock: string;
}

/** The scheduled times of a trigger, in epoch milliseconds. Every search in it is bounded. */
export interface Times {
  /** The times later than `instant`, ascending. */
  after(instant: number): IteratorObject<number, undefined>;
  /** The times later than `from` and up to `to`, descending. */
  backwards(from: number, to: number): IteratorObject<number, undefined>;
  /** How many those are. */
  count(from: number, to: number): number;
  gaps(from: number, to: number): Gap[];
}

/** RFC 3339 in UTC, with a fraction only if there is one. */
export function formatTime(instant: number): string {
  return timestamp(instant).replace('.000Z', 'Z');
}

/** Later years have no RFC 3339 form. */
const END_OF_TIME = Date.UTC(10_000, 0);

export function fixedRateTimes(first: number, interval: number): Times {
  const passedBy = (instant: number): number => Math.max(Math.floor((instant - first) / interval) + 1, 0);
  return {
    *after(instant): Generator<number, undefined> {
      for (let time = first + passedBy(instant) * interval; time < END_OF_TIME; time += interval) yield time;
    },
    *backwards(from, to): Generator<number, undefined> {
      for (let index = passedBy(to) - 1; index >= passedBy(from); index--) yield first + index * interval;
    },
    count: (from, to) => Math.max(passedBy(to) - passedBy(from), 0),
    gaps: () => [],
  };
}
