import { CronExpressionParser } from 'cron-parser';
import { errorMessage } from '../lib/text.ts';

export interface CronPattern {
  /** Ascending. */
  minutes: number[];
  hours: number[];
  /** Takes midnight UTC of a calendar day. */
  matchesDay: (day: Date) => boolean;
}

const PREDEFINED = new Map([
  ['@minutely', '* * * * *'],
  ['@hourly', '0 * * * *'],
  ['@daily', '0 0 * * *'],
  ['@midnight', '0 0 * * *'],
  ['@weekly', '0 0 * * 0'],
  ['@monthly', '0 0 1 * *'],
  ['@yearly', '0 0 1 1 *'],
  ['@annually', '0 0 1 1 *'],
]);

const FIELDS = [
  { key: 'minute', name: 'minute', allowed: '0-59' },
  { key: 'hour', name: 'hour', allowed: '0-23' },
  { key: 'dayOfMonth', name: 'day-of-month', allowed: '1-31' },
  { key: 'month', name: 'month', allowed: '1-12 or JAN-DEC' },
  { key: 'dayOfWeek', name: 'day-of-week', allowed: '0-7 or SUN-SAT' },
] as const;
type Field = (typeof FIELDS)[number];

/** A CronJob's grammar. The library would also take L, # and H, which is random at each parse. */
const TERM = /^(\*|\?|(\d+|[a-z]{3})(-(\d+|[a-z]{3}))?)(\/\d+)?$/;
const ANY = /^[*?](\/1)?$/;

/** A range may end on Sunday, and a step from one weekday stops at Saturday. */
function weekdayTerm(term: string): string {
  return term.replace(/^(?!sun|0)(\w+)-sun/, '$1-7').replace(/^([0-6]|[a-z]{3})\//, '$1-6/');
}

/** One term at a time, because the library refuses lists that overlap, such as `0,7`. */
function termValues(field: Field, term: string): number[] {
  const refusal = `the ${field.name} field cannot be "${term}"; use ${field.allowed}, with *, lists, rising ranges and steps`;
  if (!TERM.test(term)) throw new Error(refusal);
  const isWeekday = field.key === 'dayOfWeek';
  const alone = FIELDS.map((other) => (other !== field ? '*' : isWeekday ? weekdayTerm(term) : term));
  try {
    const { values } = CronExpressionParser.parse(alone.join(' ')).fields[field.key];
    return values.map((value) => (isWeekday ? Number(value) % 7 : Number(value)));
  } catch (error) {
    throw new Error(refusal, { cause: error });
  }
}

function parseFields(texts: string[]): CronPattern {
  const [minutes = [], hours = [], days = [], months = [], weekdays = []] = FIELDS.map((field, index) => {
    const values = (texts[index] ?? '').split(',').flatMap((term) => termValues(field, term));
    return [...new Set(values)].sort((a, b) => a - b);
  });
  // Cron's oldest rule: when both day fields are restricted, either one will do.
  const eitherDay = [texts[2], texts[4]].every((text) => !text?.split(',').some((term) => ANY.test(term)));
  const matchesDay = (day: Date): boolean => {
    if (!months.includes(day.getUTCMonth() + 1)) return false;
    const [byDate, byWeekday] = [days.includes(day.getUTCDate()), weekdays.includes(day.getUTCDay())];
    return eitherDay ? byDate || byWeekday : byDate && byWeekday;
  };
  return { minutes, hours, matchesDay };
}

/** Reads an expression whose number of fields the schema has checked. */
export function parseCron(expression: string): CronPattern | { mistake: string } {
  const text = expression.trim().toLowerCase();
  const fields = text.startsWith('@') ? PREDEFINED.get(text) : text;
  if (fields === undefined) {
    return { mistake: `is not one of ${[...PREDEFINED.keys()].join(', ')}; for an interval, use fixedRate` };
  }
  try {
    return parseFields(fields.split(/\s+/));
  } catch (error) {
    return { mistake: errorMessage(error) };
  }
}
