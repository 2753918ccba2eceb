// Inputs that do not fit in a run. The run announces their hash, and the bytes go to the store.
import { hash } from 'node:crypto';
import { INPUTS_ANNOTATION } from '../api/labels.ts';
import type { RunSpec, TaskRun } from '../api/run.ts';
import type { Manifest } from '../kube/resource.ts';
import { isBigInteger, isJsonObject, parseJson, type Json, type JsonObject } from '../lib/json.ts';

export const INLINE_LIMIT_BYTES = 16 * 1024;

export interface StoredInputs {
  inputs?: JsonObject;
  /** A map's items. The run's `spec.map.count` says how many there are. */
  items?: Json[];
}

export interface InputsUpload {
  sha256: string;
  text: string;
}

const INT64_LIMIT = 2n ** 63n;

/** The API server rounds integers beyond 64 bits, and replaces half of a surrogate pair. */
function survivesApiServer(value: unknown): boolean {
  if (typeof value === 'string') return value.isWellFormed();
  if (isBigInteger(value))
    return BigInt(value.rawJSON) >= -INT64_LIMIT && BigInt(value.rawJSON) < INT64_LIMIT;
  if (Array.isArray(value)) return value.every(survivesApiServer);
  return !isJsonObject(value) || Object.entries(value).every(survivesApiServer);
}

export function fitsInObject(value: unknown, text = JSON.stringify(value)): boolean {
  return Buffer.byteLength(text) <= INLINE_LIMIT_BYTES && survivesApiServer(value);
}

export function sha256Of(data: string | Uint8Array): string {
  return hash('sha256', data);
}

export function announcedHash(run: TaskRun): string | undefined {
  return run.metadata.annotations?.[INPUTS_ANNOTATION];
}

/** Takes large inputs and items out of a run that is yet to be created. A run with small ones is unchanged. */
export function splitInputs(run: Manifest<TaskRun>): { run: Manifest<TaskRun>; upload?: InputsUpload } {
  const { inputs, map, ...rest } = run.spec;
  const items = map?.items;
  if (fitsInObject(inputs ?? {}) && fitsInObject(items ?? [])) return { run };
  const text = JSON.stringify({ inputs, items } satisfies StoredInputs);
  const sha256 = sha256Of(text);
  const spec: RunSpec = {
    ...rest,
    map: map && items ? { ...map, items: undefined, count: items.length } : map,
  };
  const annotations = { ...run.metadata.annotations, [INPUTS_ANNOTATION]: sha256 };
  return { run: { ...run, metadata: { ...run.metadata, annotations }, spec }, upload: { sha256, text } };
}

/** Undefined for what is not `{inputs, items}`. */
export function parseStoredInputs(data: Buffer): StoredInputs | undefined {
  const value = parseObject(data);
  const { inputs = {}, items = [], ...unknown } = value ?? {};
  const valid = isJsonObject(inputs) && Array.isArray(items) && Object.keys(unknown).length === 0;
  return valid ? value : undefined;
}

/** Undefined for what is not a JSON object. */
export function parseObject(data: Buffer): JsonObject | undefined {
  try {
    const value = parseJson(data.toString());
    return isJsonObject(value) ? value : undefined;
  } catch {
    return undefined;
  }
}
