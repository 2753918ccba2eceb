const UNITS = [
  ['d', 86_400_000],
  ['h', 3_600_000],
  ['m', 60_000],
  ['s', 1000],
] as const;

/** The largest units, such as `3m 20s`. */
function inUnits(milliseconds: number, count: number): string {
  const first = UNITS.findIndex(([, size]) => milliseconds >= size);
  const parts = UNITS.map(([unit, size], index) => {
    const rest = milliseconds % (UNITS[index - 1]?.[1] ?? Infinity);
    return `${Math.floor(rest / size)}${unit}`;
  });
  return first < 0 ? '0s' : parts.slice(first, first + count).join(' ');
}

export function span(milliseconds: number): string {
  if (milliseconds < 1000) return `${Math.max(Math.round(milliseconds), 0)}ms`;
  return milliseconds < 10_000 ? `${(milliseconds / 1000).toFixed(1)}s` : inUnits(milliseconds, 2);
}

export function relative(instant: number, now: number): string {
  if (Math.abs(instant - now) < 2000) return 'now';
  return instant < now ? `${inUnits(now - instant, 1)} ago` : `in ${inUnits(instant - now, 2)}`;
}

const DATE_TIME = new Intl.DateTimeFormat(undefined, {
  weekday: 'short',
  month: 'short',
  day: 'numeric',
  hour: '2-digit',
  minute: '2-digit',
  second: '2-digit',
  hourCycle: 'h23',
  timeZoneName: 'short',
});

export function localTime(instant: number): string {
  return Number.isNaN(instant) ? '' : DATE_TIME.format(instant);
}

export function percent(part: number, whole: number): string {
  return `${whole > 0 ? Math.min(Math.max((part / whole) * 100, 0), 100) : 0}%`;
}

export function isWebAddress(text: string): boolean {
  return /^https?:\/\/\S/i.test(text);
}
