import { FixedOffsetZone, IANAZone } from 'luxon';
import { formatDuration, parseDuration } from '../api/duration.ts';
import { schemaProblems, type Problem } from '../api/problem.ts';
import { cronExpression, type TriggerSpec } from '../api/trigger.ts';
import { parseCron } from './cron-syntax.ts';
import { CronTimes } from './cron-times.ts';
import { fixedRateTimes, formatTime, type Times } from './times.ts';

export type Timing = Pick<TriggerSpec, 'cron' | 'timeZone' | 'fixedRate'>;

export interface Schedule {
  /** Equal for two specs only if their times are equal. */
  description: string;
  /** A fixed rate with no start time counts from `activation`. */
  times(activation: number): Times;
}

export interface ScheduleProblem extends Problem {
  reason: 'InvalidSchedule' | 'UnknownTimeZone' | 'NeverFires';
}

/** A leap year, which has every date that any year has. */
const EVERY_DATE = Array.from({ length: 366 }, (_, index) => new Date(Date.UTC(2028, 0, index + 1)));

function invalid(field: string, message: string): ScheduleProblem {
  return { reason: 'InvalidSchedule', field, message };
}

function cronSchedule(cron: string, timeZone: string, root: string): Schedule | ScheduleProblem {
  const [malformed] = schemaProblems(cronExpression, cron);
  if (malformed) return invalid(`${root}.cron`, malformed.message);
  const pattern = parseCron(cron);
  if ('mistake' in pattern) return invalid(`${root}.cron`, pattern.mistake);
  if (!EVERY_DATE.some(pattern.matchesDay)) {
    const message =
      'can never fire, because no year has that date; to switch a trigger off, set active: false';
    return { reason: 'NeverFires', field: `${root}.cron`, message };
  }
  const zone = timeZone === 'UTC' ? FixedOffsetZone.utcInstance : IANAZone.create(timeZone);
  if (!zone.isValid) {
    const message = `"${timeZone}" is not a time zone; use an IANA name such as Europe/Berlin`;
    return { reason: 'UnknownTimeZone', field: `${root}.timeZone`, message };
  }
  const fields = cron.trim().replaceAll(/\s+/g, ' ');
  return {
    description: timeZone === 'UTC' ? fields : `${fields} (${timeZone})`,
    times: () => new CronTimes(pattern, zone),
  };
}

function rateSchedule(rate: NonNullable<Timing['fixedRate']>, root: string): Schedule | ScheduleProblem {
  const interval = parseDuration(rate.interval) ?? 0;
  if (interval < 1000) return invalid(`${root}.fixedRate.interval`, 'must be at least one second');
  const every = `every ${formatDuration(interval)}`;
  if (rate.startTime === undefined) {
    return { description: every, times: (activation) => fixedRateTimes(activation + interval, interval) };
  }
  const start = /T.*(Z|[+-]\d\d:\d\d)$/i.test(rate.startTime) ? Date.parse(rate.startTime) : NaN;
  if (Number.isNaN(start)) {
    return invalid(
      `${root}.fixedRate.startTime`,
      'must be a time with an offset, such as 2027-01-31T09:00:00Z',
    );
  }
  return { description: `${every} from ${formatTime(start)}`, times: () => fixedRateTimes(start, interval) };
}

/** `root` is where the fields are, for messages. */
export function parseSchedule(timing: Timing, root = 'spec'): Schedule | ScheduleProblem {
  return timing.fixedRate
    ? rateSchedule(timing.fixedRate, root)
    : cronSchedule(timing.cron ?? '', timing.timeZone || 'UTC', root);
}

export function isSchedule(parsed: Schedule | ScheduleProblem): parsed is Schedule {
  return 'times' in parsed;
}

export function scheduleProblems(timing: Timing, root = 'spec'): Problem[] {
  const parsed = parseSchedule(timing, root);
  return isSchedule(parsed) ? [] : [{ field: parsed.field, message: parsed.message }];
}
