import { createHash, randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';

/** Writes a file that other processes may be reading: they see the old content or the new, never half. */
export function writeFile(path: string, content: string): string {
  mkdirSync(dirname(path), { recursive: true });
  const draft = `${path}.${randomUUID()}`;
  writeFileSync(draft, content);
  renameSync(draft, path);
  return path;
}

export const writeJson = (path: string, value: unknown): string => writeFile(path, JSON.stringify(value));

/** Reads a file that `writeJson` wrote. */
export function readJson<T>(path: string): T | undefined {
  return existsSync(path) ? (JSON.parse(readFileSync(path, 'utf8')) as T) : undefined;
}

export const sha256 = (content: string | Buffer): string =>
  createHash('sha256').update(content).digest('hex');

export const fingerprint = (value: unknown): string => sha256(JSON.stringify(value)).slice(0, 12);
