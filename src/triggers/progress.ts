// A trigger's place in its schedule. It is all in the status, so a restart loses nothing.
import type { TaskRun } from '../api/run.ts';
import {
  MAX_RECORDED_SKIPS,
  type Skip,
  type SkipReason,
  type Trigger,
  type TriggerStatus,
} from '../api/trigger.ts';
import { runName, scheduledTimeOf } from './manifest.ts';
import type { Schedule } from './schedule.ts';
import { formatTime, type Times } from './times.ts';

export interface Clock {
  now: number;
  /** When this operator began to fire triggers. */
  upSince: number;
  /** A firing by this operator that neither the status nor a run may show. */
  firedAt?: number;
}

/** Bounds the search for missed times. */
const LONGEST_OUTAGE_MS = 5 * 366 * 86_400_000;

/** A run is created before the status says so, so the runs may know better. 0 if it has never fired. */
export function lastFired(
  { status }: Trigger,
  runs: readonly TaskRun[],
  { now, firedAt = 0 }: Clock,
): number {
  const recorded = Math.max(Date.parse(status?.lastFireTime ?? '') || 0, firedAt);
  return runs
    .map(scheduledTimeOf)
    .reduce((last, time) => (time > last && time <= now ? time : last), recorded);
}

export function lastFiringStatus(
  trigger: string,
  time: number,
): Pick<TriggerStatus, 'lastFireTime' | 'lastRun'> {
  return time ? { lastFireTime: formatTime(time), lastRun: runName(trigger, time) } : {};
}

export class Progress {
  readonly times: Times;
  /** Every time up to this one has fired, is pending or was skipped. */
  handledUntil: number;
  pending: number[];
  /** What this pass has skipped. `continues` if it only lengthens the last record. */
  readonly newSkips: (Skip & { continues: boolean })[] = [];

  readonly #name: string;
  readonly #activation: number;
  #lastFired = 0;
  #skipped: Skip[];

  /** Takes up a trigger where its status and its runs left it, and never before it was last edited. */
  constructor(trigger: Trigger, schedule: Schedule, runs: readonly TaskRun[], clock: Clock) {
    const { metadata, status } = trigger;
    const stored = status?.schedule === schedule.description ? status.activationTime : undefined;
    // The end of the second in which it was created is certain to be neither too early nor different next time.
    const isNew = !status && metadata.generation === 1;
    const began = isNew ? Date.parse(metadata.creationTimestamp) + 999 : clock.now;

    this.#name = metadata.name;
    this.#activation = stored ? Date.parse(stored) : Math.floor(began / 1000) * 1000;
    this.times = schedule.times(this.#activation);
    this.#skipped = status?.skipped ?? [];
    this.pending = stored ? (status?.pending ?? []).map(Date.parse) : [];
    const cursor = (stored && Date.parse(status?.handledUntil ?? '')) || began;
    this.handledUntil = Math.max(cursor, clock.now - LONGEST_OUTAGE_MS);

    // Times fire in order, so the last one accounts for all before it.
    this.fired(lastFired(trigger, runs, clock));

    if (stored && status?.observedGeneration !== metadata.generation) {
      this.skipUntil(clock.upSince, 'Edited', 'The trigger was edited while the operator was down.');
    }
  }

  fired(time: number): void {
    this.#lastFired = Math.max(this.#lastFired, time);
    this.handledUntil = Math.max(this.handledUntil, time);
    this.pending = this.pending.filter((waiting) => waiting > time);
  }

  /** Gives up the times that are not handled yet, up to and including `limit`. */
  skipUntil(limit: number, reason: SkipReason, message: string): void {
    if (limit <= this.handledUntil) return;
    const last = this.times.backwards(this.handledUntil, limit).next().value;
    if (last === undefined) return;
    const first = this.times.after(this.handledUntil).next().value ?? last;
    this.recordSkip(first, last, this.times.count(this.handledUntil, last), reason, message);
  }

  recordSkip(first: number, last: number, count: number, reason: SkipReason, message: string): void {
    const skip = { from: formatTime(first), to: formatTime(last), count, reason, message };
    const previous = this.#skipped.at(-1);
    const continues = previous?.reason === reason && Date.parse(previous.to) > this.#lastFired;
    this.#skipped = continues
      ? this.#skipped.with(-1, { ...skip, from: previous.from, count: previous.count + count })
      : [...this.#skipped, skip].slice(-MAX_RECORDED_SKIPS);
    this.newSkips.push({ ...skip, continues });
    this.handledUntil = Math.max(this.handledUntil, last);
  }

  toStatus(): TriggerStatus {
    return {
      activationTime: formatTime(this.#activation),
      handledUntil: formatTime(this.handledUntil),
      ...lastFiringStatus(this.#name, this.#lastFired),
      pending: this.pending.length > 0 ? this.pending.map(formatTime) : undefined,
      skipped: this.#skipped.length > 0 ? this.#skipped : undefined,
    };
  }
}
