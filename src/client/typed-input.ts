import { typeMismatch, type Declarations } from '../api/values.ts';
import { parseJson, type Json } from '../lib/json.ts';

function asJson(text: string): Json | undefined {
  try {
    return parseJson(text);
  } catch {
    return undefined;
  }
}

function reading(text: string, type: Declarations[string]['type']): Json | undefined {
  const trimmed = text.trim();
  switch (type) {
    case 'string':
      return text;
    case 'datetime':
      return trimmed;
    case 'boolean':
      return /^(true|yes|on|1)$/i.test(trimmed) || (/^(false|no|off|0)$/i.test(trimmed) ? false : undefined);
    case 'integer':
    case 'number':
      // JSON has no +1, 007 or .5.
      return asJson(
        trimmed
          .replace(/^\+(?=[\d.])/, '')
          .replace(/^(-?)0*(?=[\d.])/, (_, sign: string) => `${sign}0`)
          .replace(/^(-?)0(?=\d)/, '$1'),
      );
    default:
      return asJson(trimmed);
  }
}

/**
 * Text that somebody typed, as a value of the declared type. Text that is no such value stays text, so that
 * the check of the inputs refuses it by name. `parseLoosely` is a second try for an array or an object.
 */
export function typedInput(
  text: string,
  declared: Declarations[string] | undefined,
  parseLoosely?: (text: string) => Json | undefined,
): Json {
  const { type, default: fallback } = declared ?? { type: 'string' };
  if (text === 'null' && (type === 'any' || (fallback === null && type !== 'string'))) return null;
  const value =
    reading(text, type) ?? (type === 'array' || type === 'object' ? parseLoosely?.(text) : undefined);
  const usable =
    value !== undefined && value !== Infinity && value !== -Infinity && !typeMismatch(type, value);
  return usable ? value : text;
}
