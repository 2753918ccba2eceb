import { randomUUID } from 'node:crypto';
import type { Dirent } from 'node:fs';
import { mkdir, open, readdir, readFile, rename, rm, stat, writeFile } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { errorMessage } from '../lib/text.ts';
import { checkKey, isKeySegment, unavailable, type Store, type StoredObject } from './store.ts';

// Another replica may be writing a younger one.
const ABANDONED_AFTER_MS = 3_600_000;
const STAT_BATCH = 64;

/** A store on a file system. Nothing is created until the first write. */
export class DirectoryStore implements Store {
  readonly #root: string;
  readonly #staging: string;
  #nextTidyAt = 0;

  constructor(root: string) {
    this.#root = resolve(root);
    this.#staging = join(this.#root, '.staging');
  }

  async get(key: string): Promise<Buffer | undefined> {
    return readFile(this.#path(key)).catch(absentOrUnreadable);
  }

  async put(key: string, data: string | Uint8Array): Promise<void> {
    const path = this.#path(key);
    const staged = join(this.#staging, randomUUID());
    try {
      await this.#prepareStaging();
      await writeFile(staged, data, { flush: true, mode: 0o660 });
      const firstCreated = await mkdir(dirname(path), { recursive: true, mode: 0o770 });
      await rename(staged, path);
      await syncDirectories(dirname(path), dirname(firstCreated ?? path));
    } catch (error) {
      // A partial file would keep a full disk full. If it cannot go now, a later tidy removes it.
      await rm(staged, { force: true }).catch(() => undefined);
      unwritable(error);
    }
  }

  async delete(key: string): Promise<void> {
    await rm(this.#path(key), { force: true }).catch(unwritable);
  }

  async *list(folder: string): AsyncGenerator<StoredObject> {
    const entries = await this.#entries(folder);
    const keys = entries.filter((entry) => entry.isFile()).map(({ name }) => `${folder}/${name}`);
    for (let start = 0; start < keys.length; start += STAT_BATCH) {
      const found = await Promise.all(
        keys.slice(start, start + STAT_BATCH).map((key) => this.#describe(key)),
      );
      yield* found.filter((object) => object !== undefined);
    }
    for (const entry of entries) if (entry.isDirectory()) yield* this.list(`${folder}/${entry.name}`);
  }

  async folders(folder: string): Promise<string[]> {
    return (await this.#entries(folder)).filter((entry) => entry.isDirectory()).map(({ name }) => name);
  }

  async deleteFolder(folder: string): Promise<void> {
    await rm(this.#path(folder), { recursive: true, force: true, maxRetries: 2 }).catch(unwritable);
  }

  #path(key: string): string {
    return join(this.#root, checkKey(key));
  }

  async #entries(folder: string): Promise<Dirent[]> {
    const entries = await readdir(this.#path(folder), { withFileTypes: true }).catch(absentOrUnreadable);
    return entries?.filter(({ name }) => isKeySegment(name)) ?? [];
  }

  async #describe(key: string): Promise<StoredObject | undefined> {
    const stats = await stat(this.#path(key)).catch(absentOrUnreadable);
    return stats && { key, bytes: stats.size, writtenAt: stats.mtimeMs };
  }

  /** Now and then, it also removes what a killed process was writing. */
  async #prepareStaging(): Promise<void> {
    await mkdir(this.#staging, { recursive: true, mode: 0o770 });
    if (Date.now() < this.#nextTidyAt) return;
    this.#nextTidyAt = Date.now() + ABANDONED_AFTER_MS;
    for (const name of await readdir(this.#staging)) {
      const path = join(this.#staging, name);
      const stats = await stat(path).catch(absentOrUnreadable);
      if (stats && stats.mtimeMs < Date.now() - ABANDONED_AFTER_MS) await rm(path, { force: true });
    }
  }
}

/** A new name survives a power cut only once the directory that holds it is synced. */
async function syncDirectories(deepest: string, highest: string): Promise<void> {
  // Windows, where only local runs go, cannot open a directory.
  if (process.platform === 'win32') return;
  for (let path = deepest; path.length >= highest.length; path = dirname(path)) {
    const directory = await open(path, 'r');
    await directory.sync().finally(() => directory.close());
    if (path === highest) return;
  }
}

/** The message reaches users, to whom the operator's paths mean nothing. */
function withoutPath(error: unknown): string {
  return errorMessage(error).replace(/, \w+( '.*)?$/s, '');
}

function absentOrUnreadable(error: unknown): undefined {
  if ((error as NodeJS.ErrnoException).code !== 'ENOENT')
    throw unavailable('read', error, withoutPath(error));
}

function unwritable(error: unknown): never {
  throw unavailable('written', error, withoutPath(error));
}
