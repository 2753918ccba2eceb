// Each feature declares its flags as a zod shape from these parts. A flag arrives as text.
import { z } from 'zod';
import { parseDuration } from '../api/duration.ts';
import { parseQuantity } from '../api/quantity.ts';

export type OptionsOf<Shape extends z.ZodRawShape> = z.output<z.ZodObject<Shape>>;

function parsed<T>(parse: (text: string) => T | undefined, message: string): z.ZodType<T, string> {
  return z.string().transform((text, context) => {
    try {
      const value = parse(text);
      if (value !== undefined) return value;
    } catch {
      // Reported below, in words that name the remedy.
    }
    context.addIssue({ code: 'custom', message });
    return z.NEVER;
  });
}

/** Gives milliseconds. Defaults go through the parser too: `durationFlag.prefault('3m')`. */
export const durationFlag = parsed(parseDuration, 'must be a duration such as 90s or 1h30m');
/** Gives bytes. */
export const sizeFlag = parsed(parseQuantity, 'must be a size such as 512Mi');
export const countFlag = parsed(
  (text) => (/^\d{1,9}$/.test(text) ? Number(text) : undefined),
  'must be a whole number',
);
export const portFlag = countFlag.refine((port) => port <= 65_535, 'must be a port, from 0 to 65535');
export const booleanFlag = z.stringbool({ error: 'must be true or false' }).meta({ typeName: 'boolean' });
export const listFlag = z.string().transform((text) =>
  text
    .split(',')
    .map((item) => item.trim())
    .filter(Boolean),
);
export const patternFlag = parsed((text) => new RegExp(text), 'must be a regular expression');

export function jsonFlag<S extends z.ZodType>(schema: S): z.ZodType<z.output<S>, string> {
  return parsed((text): unknown => JSON.parse(text), 'must be JSON').pipe(schema);
}
