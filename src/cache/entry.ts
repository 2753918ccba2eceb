// The stored form of an entry. Later releases must keep reading it: see docs/store.md.
import { digest } from '../lib/hash.ts';
import { isJsonObject, type JsonObject } from '../lib/json.ts';
import { timestamp } from '../lib/time.ts';
import { parseObject } from '../store/inputs.ts';

const FORMAT = 1;

export interface Entry {
  key: string;
  /** The name of the run that computed it. */
  run: string;
  createdAt: number;
  outputs: JsonObject;
}

export function encodeEntry({ key, run, createdAt, outputs }: Entry): Buffer {
  const fields = {
    format: FORMAT,
    key,
    run,
    createdAt: timestamp(createdAt),
    sha256: digest(outputs),
    outputs,
  };
  return Buffer.from(JSON.stringify(fields));
}

/** Undefined for anything but a whole entry of this key. */
export function decodeEntry(key: string, data: Buffer): Entry | undefined {
  const { format, key: storedKey, run, createdAt, sha256, outputs } = parseObject(data) ?? {};
  if (format !== FORMAT || storedKey !== key || typeof run !== 'string') return undefined;
  const instant = typeof createdAt === 'string' ? Date.parse(createdAt) : NaN;
  const whole = !Number.isNaN(instant) && isJsonObject(outputs) && digest(outputs) === sha256;
  return whole ? { key, run, createdAt: instant, outputs } : undefined;
}
