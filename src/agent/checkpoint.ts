import { mkdir, rm } from 'node:fs/promises';
import { listEntries, pack, unpack } from './archive.ts';
import { CHECKPOINT_CHUNK_BYTES, MAX_CHECKPOINT_CHUNKS } from './protocol.ts';
import type { CheckpointManifest, Request } from './protocol.ts';

/** Sends a request for one attempt, and throws if it is refused. */
export type Ask = (request: Request) => Promise<unknown>;

const MAX_BYTES = CHECKPOINT_CHUNK_BYTES * MAX_CHECKPOINT_CHUNKS;

/** A directory that outlives its attempt. */
export class Checkpoint {
  readonly directory: string;
  readonly #ask: Ask;
  #generation = 0;
  #savedListing = '[]';
  #saving: Promise<unknown> = Promise.resolve();

  constructor(directory: string, ask: Ask) {
    this.directory = directory;
    this.#ask = ask;
  }

  /** Leaves the directory empty, never half filled, if it throws. */
  async restore(): Promise<void> {
    await mkdir(this.directory);
    const manifest = (await this.#ask({ kind: 'getCheckpoint' })) as CheckpointManifest | null;
    if (!manifest) return;
    this.#generation = manifest.generation;
    try {
      await unpack(this.directory, this.#download(manifest));
      this.#savedListing = JSON.stringify(await listEntries(this.directory));
    } catch (error) {
      await rm(this.directory, { recursive: true });
      await mkdir(this.directory);
      throw error;
    }
  }

  /** When the task has not asked for it, the task may be writing: then only a directory that held still is kept. */
  save(cause: 'requested' | 'unasked'): Promise<void> {
    const saved = this.#saving.then(() => this.#save(cause));
    this.#saving = saved.catch(() => undefined);
    return saved;
  }

  async #save(cause: 'requested' | 'unasked'): Promise<void> {
    const entries = await listEntries(this.directory);
    const listing = JSON.stringify(entries);
    if (cause === 'unasked' && listing === this.#savedListing) return;
    const bytes = entries.reduce((sum, entry) => sum + (entry.kind === 'file' ? entry.size : 0), 0);
    if (bytes + Buffer.byteLength(listing) >= MAX_BYTES) {
      throw new Error(`the directory holds ${bytes} bytes and a checkpoint may hold ${MAX_BYTES}`);
    }

    const generation = this.#generation + 1;
    let chunks = 0;
    for await (const data of pack(this.directory, entries, CHECKPOINT_CHUNK_BYTES)) {
      await this.#ask({ kind: 'putChunk', generation, chunk: chunks++, base64: data.toString('base64') });
    }
    if (cause === 'unasked' && listing !== JSON.stringify(await listEntries(this.directory))) {
      throw new Error('the directory changed while it was being read');
    }
    await this.#ask({ kind: 'commitCheckpoint', generation, chunks });
    this.#generation = generation;
    this.#savedListing = listing;
  }

  async *#download({ generation, chunks }: CheckpointManifest): AsyncGenerator<Buffer> {
    for (let chunk = 0; chunk < chunks; chunk++) {
      yield Buffer.from((await this.#ask({ kind: 'getChunk', generation, chunk })) as string, 'base64');
    }
  }
}
