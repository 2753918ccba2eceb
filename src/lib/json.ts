/** An integer beyond 2^53, kept as its digits. `JSON.stringify` writes it back unchanged. */
export interface BigInteger {
  readonly rawJSON: string;
}

export type Json = null | boolean | number | string | BigInteger | Json[] | JsonObject;
export interface JsonObject {
  [key: string]: Json;
}

const rawJson = JSON as unknown as {
  rawJSON: (text: string) => BigInteger;
  isRawJSON: (value: unknown) => value is BigInteger;
};

export const isBigInteger = rawJson.isRawJSON;

// A reviver makes parsing several times slower, so it runs only where a number could need it.
const LONG_NUMBER = /(?:^|[:,[])\s*-?\d{16}/;

function keepDigits(_key: string, value: unknown, context?: { source?: string }): unknown {
  const unsafe = typeof value === 'number' && !Number.isSafeInteger(value);
  return unsafe && context?.source && /^-?\d+$/.test(context.source)
    ? rawJson.rawJSON(context.source)
    : value;
}

/** `JSON.parse` that does not round 64-bit integers. */
export function parseJson(text: string): Json {
  if (!LONG_NUMBER.test(text)) return JSON.parse(text) as Json;
  try {
    return JSON.parse(text, keepDigits) as Json;
  } catch (error) {
    // A reviver recurses, and one absurdly deep object must not make a whole list unreadable.
    if (!(error instanceof RangeError)) throw error;
    return JSON.parse(cutDeeperThan(text, 4 * MAX_NESTING), keepDigits) as Json;
  }
}

/** Values that nest deeper are refused, so that all other code may recurse. */
export const MAX_NESTING = 100;

export function nestsTooDeep(value: unknown, levelsLeft = MAX_NESTING): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return levelsLeft === 0 || Object.values(value).some((inner) => nestsTooDeep(inner, levelsLeft - 1));
}

/** Puts null in place of whatever nests deeper. What is left is still too deep to be accepted. */
function cutDeeperThan(text: string, limit: number): string {
  let kept = '';
  let from = 0;
  let depth = 0;
  for (const { 0: token, index } of text.matchAll(/"[^"\\]*(?:\\.[^"\\]*)*"|[[\]{}]/g)) {
    if ((token === '[' || token === '{') && depth++ === limit) kept += `${text.slice(from, index)}null`;
    if ((token === ']' || token === '}') && --depth === limit) from = index + 1;
  }
  return kept + text.slice(from);
}

export function isJsonObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !isBigInteger(value);
}

function sortKeys(_key: string, value: unknown): unknown {
  if (!isJsonObject(value)) return value;
  return Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** One text for equal values, whatever the order of their keys. */
export function canonicalJson(value: unknown): string {
  return JSON.stringify(value, sortKeys);
}

export function jsonBytes(value: unknown): number {
  return Buffer.byteLength(JSON.stringify(value));
}

/** Whether two values would be stored alike: key order and undefined members do not count. */
export function sameJson(a: unknown, b: unknown): boolean {
  if (a === b) return true;
  if (Array.isArray(a) && Array.isArray(b)) {
    return a.length === b.length && a.every((item, index) => sameJson(item, b[index]));
  }
  if (isBigInteger(a) && isBigInteger(b)) return a.rawJSON === b.rawJSON;
  if (!isJsonObject(a) || !isJsonObject(b)) return false;
  return (
    Object.keys(a).every((key) => sameJson(a[key], b[key])) &&
    Object.keys(b).every((key) => b[key] === undefined || Object.hasOwn(a, key))
  );
}
