import { z } from 'zod';
import { intOrString } from './rules.ts';

const UNITS = { d: 86_400_000, h: 3_600_000, m: 60_000, s: 1000, ms: 1 } as const;
const PATTERN = '^(([0-9]+[.])?[0-9]+(ms|[smhd]))+$|^[0-9]+$';
const SYNTAX = new RegExp(PATTERN);
// Longer ones would overflow a date, and mean "never" anyway.
const LONGEST = 36_500 * UNITS.d;

export type Duration = number | string;

/** Milliseconds, or undefined for what is not a duration. */
export function parseDuration(value: Duration): number | undefined {
  const text = String(value);
  if (text.length > 32 || !SYNTAX.test(text)) return undefined;
  let total = 0;
  for (const [, amount, unit] of text.matchAll(/([\d.]+)(ms|[smhd])?/g)) {
    total += Number(amount) * UNITS[(unit ?? 's') as keyof typeof UNITS];
  }
  return Math.min(Math.round(total), LONGEST);
}

/** Milliseconds of a duration that the schema has accepted. */
export function milliseconds(value: Duration): number {
  const parsed = parseDuration(value);
  if (parsed === undefined) throw new Error(`${JSON.stringify(value)} is not a duration`);
  return parsed;
}

export function formatDuration(millis: number): string {
  let rest = Math.round(millis);
  let text = '';
  for (const [unit, size] of Object.entries(UNITS)) {
    if (rest >= size) text += `${Math.floor(rest / size)}${unit}`;
    rest %= size;
  }
  return text || '0s';
}

export const duration: z.ZodType<Duration, Duration> = intOrString({
  typeName: 'duration',
  pattern: PATTERN,
  cel: `self.matches('${PATTERN}')`,
  accepts: (value) => parseDuration(value) !== undefined,
  message: 'must be whole seconds (60) or a duration such as 90s, 1h30m or 7d',
});
