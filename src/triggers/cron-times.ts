// cron-parser's own iteration fires skipped times late and repeated ones twice, and throws in some zones.
// So a pattern is laid out on the wall clock, a day at a time, and each reading is then placed in the zone.
import type { Zone } from 'luxon';
import { timestamp } from '../lib/time.ts';
import type { CronPattern } from './cron-syntax.ts';
import type { Gap, Times } from './times.ts';

const MINUTE = 60_000;
const DAY = 86_400_000;
/** From one 29 February to the next can be eight years. */
const LONGEST_PAUSE = 9 * 366 * DAY;

interface Day {
  times: number[];
  gaps: Gap[];
}

/** A `day` or a `reading` is a wall-clock value, held as if it were UTC. */
export class CronTimes implements Times {
  readonly #pattern: CronPattern;
  readonly #zone: Zone;
  readonly #sinceMidnight: number[];
  /** One decision asks about the same day several times, and zone look-ups are slow. */
  #last: (Day & { day: number }) | undefined;

  constructor(pattern: CronPattern, zone: Zone) {
    this.#pattern = pattern;
    this.#zone = zone;
    this.#sinceMidnight = pattern.hours.flatMap((hour) =>
      pattern.minutes.map((minute) => (hour * 60 + minute) * MINUTE),
    );
  }

  *after(instant: number): Generator<number, undefined> {
    let lastFound = instant;
    for (let day = this.#dayOf(instant); day < lastFound + LONGEST_PAUSE; day += DAY) {
      for (const time of this.#on(day)?.times ?? []) {
        if (time > instant) yield (lastFound = time);
      }
    }
  }

  *backwards(from: number, to: number): Generator<number, undefined> {
    for (const day of this.#days(from, to).reverse()) {
      yield* this.#timesOn(day, from, to).reverse();
    }
  }

  count(from: number, to: number): number {
    return this.#days(from, to).reduce((sum, day) => sum + this.#timesOn(day, from, to).length, 0);
  }

  gaps(from: number, to: number): Gap[] {
    if (this.#firesEveryHour || this.#zone.isUniversal) return [];
    // A gap just before midnight belongs to the day before its instant.
    return this.#days(from - DAY, to)
      .flatMap((day) => this.#on(day)?.gaps ?? [])
      .filter(({ time }) => time > from && time <= to);
  }

  get #firesEveryHour(): boolean {
    return this.#pattern.hours.length === 24;
  }

  #timesOn(day: number, from: number, to: number): number[] {
    return this.#on(day)?.times.filter((time) => time > from && time <= to) ?? [];
  }

  #days(from: number, to: number): number[] {
    const first = this.#dayOf(from);
    return Array.from({ length: (this.#dayOf(to) - first) / DAY + 1 }, (_, index) => first + index * DAY);
  }

  #on(day: number): Day | undefined {
    if (!this.#pattern.matchesDay(new Date(day))) return undefined;
    if (this.#last?.day !== day) this.#last = { day, ...this.#layOut(day) };
    return this.#last;
  }

  #layOut(day: number): Day {
    const [start, end] = [day - DAY, day + 2 * DAY];
    const [before, after] = [this.#offset(start), this.#offset(end)];
    if (before === after) return { times: this.#sinceMidnight.map((time) => day + time - before), gaps: [] };

    const change = this.#changeBetween(start, end);
    const { times, gaps }: Day = { times: [], gaps: [] };
    for (const reading of this.#sinceMidnight.map((time) => day + time)) {
      const [early, late] = [reading - before, reading - after];
      const instants = [...(early < change ? [early] : []), ...(late >= change ? [late] : [])];
      times.push(...(this.#firesEveryHour ? instants : instants.slice(0, 1)));
      if (instants.length === 0)
        gaps.push({ time: early, wallClock: timestamp(reading).slice(0, 16).replace('T', ' ') });
    }
    return { times: times.sort((a, b) => a - b), gaps };
  }

  /** The first minute with the new offset. */
  #changeBetween(start: number, end: number): number {
    const before = this.#offset(start);
    let [low, high] = [start, end];
    while (high - low > MINUTE) {
      const middle = low + Math.floor((high - low) / MINUTE / 2) * MINUTE;
      if (this.#offset(middle) === before) low = middle;
      else high = middle;
    }
    return high;
  }

  #dayOf(instant: number): number {
    return Math.floor((instant + this.#offset(instant)) / DAY) * DAY;
  }

  #offset(instant: number): number {
    return this.#zone.offset(instant) * MINUTE;
  }
}
