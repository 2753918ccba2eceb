import { DateTime } from 'luxon';
import type { Trigger } from '../api/trigger.ts';
import { isSchedule, parseSchedule } from '../triggers/schedule.ts';
import type { Times } from '../triggers/times.ts';
import { CommandError } from './errors.ts';

export function zoneOf({ spec }: Trigger): string {
  return spec.timeZone || 'UTC';
}

/** A fixed rate with no start time counts from when it was switched on, or else from `fallback`. */
export function scheduleOf(trigger: Trigger, fallback: number): { description: string; times: Times } {
  const schedule = parseSchedule(trigger.spec);
  if (!isSchedule(schedule))
    throw new CommandError(`Trigger ${trigger.metadata.name}: ${schedule.field}: ${schedule.message}`);
  const activation = Date.parse(trigger.status?.activationTime ?? '') || fallback;
  return { description: schedule.description, times: schedule.times(activation) };
}

/** ISO 8601 only, because 01/02 is two different days. As the end of a range, a bare date takes in its whole day. */
export function parseTime(text: string, flag: string, zone: string, edge: 'start' | 'end' = 'start'): number {
  const time = DateTime.fromISO(text.trim().replace(' ', 'T'), { zone });
  if (!/^\s*\d{4}-\d\d-\d\d/.test(text) || !time.isValid) {
    throw new CommandError(
      `${flag}: "${text}" is not a time.`,
      'Write 2026-11-30, 2026-11-30T09:00 or 2026-11-30T09:00:00Z.',
    );
  }
  return (edge === 'end' && !/\d[T ]\d/.test(text) ? time.endOf('day') : time).toMillis();
}

export function wallClock(instant: number, zone: string): string {
  return DateTime.fromMillis(instant, { zone, locale: 'en' }).toFormat('ccc yyyy-MM-dd HH:mm:ss ZZ');
}
