import * as fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { isSchedule, parseSchedule, type Timing } from '../../../src/triggers/schedule.ts';
import { formatTime, type Times } from '../../../src/triggers/times.ts';

const MINUTE = 60_000;
const at = Date.parse;

function timesOf(timing: Timing, activation = 0): Times {
  const schedule = parseSchedule(timing);
  if (!isSchedule(schedule)) throw new Error(schedule.message);
  return schedule.times(activation);
}

const next = (timing: Timing, from: string, count: number) =>
  timesOf(timing, at(from)).after(at(from)).take(count).map(formatTime).toArray();

describe('cron syntax', () => {
  test.each([
    ['@minutely', '* * * * *'],
    ['@hourly', '0 * * * *'],
    ['@daily', '0 0 * * *'],
    ['@midnight', '0 0 * * *'],
    ['@weekly', '0 0 * * 0'],
    ['@monthly', '0 0 1 * *'],
    [' @Yearly ', '0 0 1 1 *'],
    ['@annually', '0 0 1 1 *'],
    ['0 9 * * MON-FRI', '0 9 * * 1,2,3,4,5'],
    ['0 9 * * fri-sun', '0 9 * * 0,5,6'],
    ['0 9 * * sun-sun', '0 9 * * 0'],
    ['0 9 * * 7', '0 9 * * 0'],
    ['0 9 * * 0,7', '0 9 * * 0'],
    ['0 9 * * 1/2', '0 9 * * 1,3,5'],
    ['0 9 1 jan,JUL *', '0 9 1 1,7 *'],
    ['  0   9\t* *  * ', '0 9 * * *'],
    ['0 9 ? * wed', '0 9 * * 3'],
    ['0 9 */1 * wed', '0 9 * * 3'],
    ['5/20 1,1,0-1 * * *', '5,25,45 0,1 * * *'],
  ])('%j means %j', (cron, plain) => {
    expect(next({ cron }, '2027-01-01T00:00:00Z', 8)).toEqual(
      next({ cron: plain }, '2027-01-01T00:00:00Z', 8),
    );
  });

  test.each<[Timing, string, string]>([
    [{ cron: '' }, 'InvalidSchedule', 'is empty'],
    [{ cron: 'daily' }, 'InvalidSchedule', 'too few fields'],
    [{ cron: '5 4 * *' }, 'InvalidSchedule', 'four fields'],
    [{ cron: '0 5 4 * * *' }, 'InvalidSchedule', 'six fields'],
    [{ cron: '0 5 4 * * * 2027' }, 'InvalidSchedule', 'too many fields'],
    [{ cron: 'CRON_TZ=UTC 0 9 * * *' }, 'InvalidSchedule', 'set timeZone'],
    [{ cron: '= 9 * * * *' }, 'InvalidSchedule', 'minute field'],
    [{ cron: '@every 1h' }, 'InvalidSchedule', 'use fixedRate'],
    [{ cron: '60 * * * *' }, 'InvalidSchedule', 'minute field cannot be "60"; use 0-59'],
    [{ cron: '*/0 * * * *' }, 'InvalidSchedule', 'minute field'],
    [{ cron: 'H * * * *' }, 'InvalidSchedule', 'minute field'],
    [{ cron: '0 22-2 * * *' }, 'InvalidSchedule', 'hour field'],
    [{ cron: '0 0 L * *' }, 'InvalidSchedule', 'day-of-month field'],
    [{ cron: '0 0 * mon *' }, 'InvalidSchedule', 'month field'],
    [{ cron: '0 0 * * 1#2' }, 'InvalidSchedule', 'day-of-week field'],
    [{ cron: '0 0 31 2 *' }, 'NeverFires', 'can never fire'],
    [{ cron: '0 0 31 4,6,9,11 *' }, 'NeverFires', 'can never fire'],
    [{ cron: '@daily', timeZone: 'Mars/Olympus' }, 'UnknownTimeZone', 'Mars/Olympus'],
    [{ fixedRate: { interval: '0.5s' } }, 'InvalidSchedule', 'at least one second'],
    [{ fixedRate: { interval: 5, startTime: '2027-01-01T09:00:00' } }, 'InvalidSchedule', 'with an offset'],
  ])('%j is refused', (timing, reason, words) => {
    expect(parseSchedule(timing)).toMatchObject({ reason, message: expect.stringContaining(words) });
  });

  test('any text gives a schedule or a problem', async () => {
    const term = fc.stringMatching(/^([0-9*?,/-]{1,4}|sun|dec|[*])$/);
    const fields = fc.array(term, { minLength: 5, maxLength: 5 }).map((terms) => terms.join(' '));
    const parses = (cron: string) => {
      const parsed = parseSchedule({ cron });
      expect(isSchedule(parsed) ? parsed.times(0).after(0).next().value : parsed.message).toBeTruthy();
    };
    await fc.assert(fc.property(fc.oneof(fields, fc.string()), parses), { seed: 1, numRuns: 200 });
  });
});

describe('times', () => {
  test.each<[string, Timing, string, string[]]>([
    [
      'a daily time in the repeated hour fires once, the first time',
      { cron: '0 2 * * *', timeZone: 'Europe/Berlin' },
      '2027-10-30T12:00:00Z',
      ['2027-10-31T00:00:00Z', '2027-11-01T01:00:00Z'],
    ],
    [
      'starting inside the repeated hour does not fire it again',
      { cron: '30 1 * * *', timeZone: 'America/New_York' },
      '2026-11-01T06:10:00Z',
      ['2026-11-02T06:30:00Z'],
    ],
    [
      'an hourly schedule fires in both copies of the repeated hour',
      { cron: '@hourly', timeZone: 'Europe/Berlin' },
      '2027-10-30T23:30:00Z',
      ['2027-10-31T00:00:00Z', '2027-10-31T01:00:00Z', '2027-10-31T02:00:00Z'],
    ],
    [
      'a time in the missing hour is skipped, and later ones fire',
      { cron: '30 2,4 * * *', timeZone: 'Europe/Rome' },
      '2027-03-27T12:00:00Z',
      ['2027-03-28T02:30:00Z', '2027-03-29T00:30:00Z'],
    ],
    [
      'a missing midnight is skipped',
      { cron: '@daily', timeZone: 'America/Santiago' },
      '2026-09-05T12:00:00Z',
      ['2026-09-07T03:00:00Z'],
    ],
    [
      'a time just after a half-hour change stays',
      { cron: '30 2 * * *', timeZone: 'Australia/Lord_Howe' },
      '2026-10-03T00:00:00Z',
      ['2026-10-03T15:30:00Z'],
    ],
    [
      '29 February comes, even after eight years',
      { cron: '0 0 29 2 *' },
      '2095-01-01T00:00:00Z',
      ['2096-02-29T00:00:00Z', '2104-02-29T00:00:00Z'],
    ],
    [
      'with both day fields restricted, either will do',
      { cron: '0 0 31 2 mon' },
      '2027-01-01T00:00:00Z',
      ['2027-02-01T00:00:00Z', '2027-02-08T00:00:00Z'],
    ],
    [
      'a fixed rate first fires one interval after activation',
      { fixedRate: { interval: '90s' } },
      '2027-01-01T00:00:07Z',
      ['2027-01-01T00:01:37Z', '2027-01-01T00:03:07Z'],
    ],
    [
      'a past start time sets the phase',
      { fixedRate: { interval: '1h', startTime: '2020-01-01T00:15:00+05:30' } },
      '2027-01-01T00:00:00Z',
      ['2027-01-01T00:45:00Z', '2027-01-01T01:45:00Z'],
    ],
    [
      'a future start time is the first time',
      { fixedRate: { interval: 60, startTime: '2028-01-01T00:00:00.250Z' } },
      '2027-01-01T00:00:00Z',
      ['2028-01-01T00:00:00.250Z', '2028-01-01T00:01:00.250Z'],
    ],
  ])('%s', (_name, timing, from, expected) => {
    expect(next(timing, from, expected.length)).toEqual(expected);
  });

  test("the process's own zone makes no difference", () => {
    vi.stubEnv('TZ', 'Pacific/Kiritimati');
    const found = next({ cron: '0 1 * * mon', timeZone: 'America/Adak' }, '2027-01-01T00:00:00Z', 1);
    vi.unstubAllEnvs();
    expect(found).toEqual(['2027-01-04T11:00:00Z']);
  });
});

describe('against a reference that reads the clock every minute', () => {
  const changes = {
    'America/New_York': ['2027-03-14T07:00Z', '2026-11-01T06:00Z'],
    'America/Santiago': ['2026-09-06T04:00Z', '2027-04-04T03:00Z'],
    'America/Havana': ['2027-03-14T05:00Z', '2026-11-01T05:00Z'],
    'America/Nuuk': ['2027-03-28T01:00Z'],
    'Australia/Lord_Howe': ['2026-10-03T15:30Z', '2027-04-03T15:00Z'],
    'Pacific/Chatham': ['2027-04-03T14:00Z'],
    'Antarctica/Troll': ['2027-10-31T01:00Z'],
    'Pacific/Apia': ['2011-12-30T10:00Z'],
  };
  const SPAN = 20 * 60;

  const windows = Object.entries(changes).flatMap(([timeZone, instants]) => {
    const format = new Intl.DateTimeFormat('sv-SE', { timeZone, dateStyle: 'short', timeStyle: 'short' });
    return instants.map((change) => {
      const readings = Array.from({ length: 2 * SPAN }, (_, index) => {
        const time = at(change) + (index - SPAN) * MINUTE;
        return { time, wall: new Date(`${format.format(time)}Z`) };
      });
      return { timeZone, readings };
    });
  });

  const field = (values: number[]) =>
    fc.option(fc.subarray(values, { minLength: 1 }), { nil: undefined, freq: 2 });
  const pattern = fc.record({
    minutes: field([0, 1, 15, 30, 44, 45, 59]),
    hours: field([0, 1, 2, 3, 4, 12, 22, 23]),
    days: field([1, 3, 4, 5, 6, 14, 27, 28, 29, 30, 31]),
    weekdays: field([0, 4, 5, 6]),
  });

  test('every window has a change of the clocks in it', () => {
    for (const { readings } of windows) {
      expect(new Set(readings.map(({ time, wall }) => wall.getTime() - time)).size).toBe(2);
    }
  });

  test('times, their count and the gaps agree, from any starting point', async () => {
    const start = fc.oneof(fc.nat(2 * SPAN - 2), fc.integer({ min: SPAN - 130, max: SPAN + 130 }));
    const property = fc.property(fc.nat(windows.length - 1), pattern, start, (which, fields, first) => {
      const { timeZone, readings } = windows[which]!;
      const { minutes, hours, days, weekdays } = fields;
      const matches = (wall: Date) => {
        const [byDate, byWeekday] = [days?.includes(wall.getUTCDate()), weekdays?.includes(wall.getUTCDay())];
        const byDay = days && weekdays ? byDate || byWeekday : (byDate ?? byWeekday ?? true);
        const byTime =
          (minutes?.includes(wall.getUTCMinutes()) ?? true) && (hours?.includes(wall.getUTCHours()) ?? true);
        return byDay && byTime;
      };
      const [from, to] = [readings[first]!.time, readings.at(-1)!.time];
      const [expected, missing]: [number[], number[]] = [[], []];
      let latest = readings[0]!.wall.getTime() - MINUTE;
      for (const { time, wall } of readings) {
        for (
          let jumped = latest + MINUTE, due = time;
          jumped < wall.getTime();
          jumped += MINUTE, due += MINUTE
        ) {
          if (hours && matches(new Date(jumped)) && due > from && due <= to) missing.push(due);
        }
        if (time > from && matches(wall) && (!hours || wall.getTime() > latest)) expected.push(time);
        latest = Math.max(latest, wall.getTime());
      }

      const cron = [minutes, hours, days, undefined, weekdays]
        .map((values) => values?.join() ?? '*')
        .join(' ');
      const times = timesOf({ cron, timeZone });
      const found = times
        .after(from)
        .take(expected.length + 1)
        .filter((time) => time <= to);
      expect(found.toArray().join()).toBe(expected.join());
      expect(times.backwards(from, to).toArray().reverse().join()).toBe(expected.join());
      expect(times.count(from, to)).toBe(expected.length);
      expect(times.gaps(from, to).map(({ time }) => time)).toEqual(missing);
    });
    await fc.assert(property, { seed: 1, numRuns: 250 });
  });
});
