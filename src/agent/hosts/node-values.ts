// JSON with exact integers, for the image's Node, which may be older than the agent's.

const json = JSON as { rawJSON?: (text: string) => unknown };

const NEEDS_NEWER_NODE = 'an integer beyond 2^53 needs Node 22 or later';

function reviveInteger(_key: string, value: unknown, context?: { source?: string }): unknown {
  if (typeof value !== 'number' || Number.isSafeInteger(value) || !Number.isInteger(value)) return value;
  if (!context?.source) throw new RangeError(NEEDS_NEWER_NODE);
  return /^-?\d+$/.test(context.source) ? BigInt(context.source) : value;
}

export function decode(line: string): unknown {
  return /[:,[]-?\d{16}/.test(line) ? JSON.parse(line, reviveInteger) : JSON.parse(line);
}

/** Refuses what `JSON.stringify` would silently turn into something else. */
function exactly(_key: string, value: unknown): unknown {
  if (typeof value === 'number' && !Number.isFinite(value)) throw new TypeError(String(value));
  if (value instanceof Map || value instanceof Set || value instanceof Promise)
    throw new TypeError(`a ${value.constructor.name}`);
  if (typeof value !== 'bigint') return value;
  if (Number.isSafeInteger(Number(value))) return Number(value);
  if (!json.rawJSON) throw new RangeError(NEEDS_NEWER_NODE);
  return json.rawJSON(String(value));
}

export function encode(value: unknown): string {
  return JSON.stringify(value, exactly);
}
