import { hash } from 'node:crypto';
import { canonicalJson } from './json.ts';

/** The SHA-256 of a value's canonical JSON, in hex, cut to `length` digits. */
export function digest(value: unknown, length = 64): string {
  return hash('sha256', canonicalJson(value)).slice(0, length);
}
