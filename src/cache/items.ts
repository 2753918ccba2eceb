import { randomUUID } from 'node:crypto';
import type { TaskRun } from '../api/run.ts';
import type { JsonObject } from '../lib/json.ts';
import type { CacheLookup } from '../runs/ports.ts';
import type { Claimant, Claims } from './claims.ts';
import type { KeyOf } from './key.ts';

interface Entries {
  keyOf: KeyOf;
  lookup: (key: string, claimant: Claimant) => Promise<CacheLookup>;
  save: (key: string, outputs: JsonObject) => Promise<void>;
}

/** The cache as the items of one pooled map see it. */
export class ItemCache {
  readonly #name: string;
  readonly #claims: Claims;
  readonly #entries: Entries;
  /** By key, the claimant that computes it. */
  readonly #computing = new Map<string, string>();
  readonly #waiting = new Set<string>();
  #closed = false;

  constructor(run: TaskRun, claims: Claims, entries: Entries) {
    this.#name = run.metadata.name;
    this.#claims = claims;
    this.#entries = entries;
  }

  /** After `wait`, `wake` is called once, and the item looks up again. After `miss`, `release` must follow. */
  async lookup(inputs: JsonObject, wake: () => void): Promise<CacheLookup> {
    const id = randomUUID();
    this.#waiting.add(id);
    const woken = (): void => {
      this.#waiting.delete(id);
      // By then the item has heard that it waits.
      setImmediate(() => this.#closed || wake());
    };
    let found: CacheLookup | undefined;
    try {
      found = await this.#entries.lookup(this.#entries.keyOf(inputs), { id, name: this.#name, wake: woken });
      if (found.kind === 'miss') this.#computing.set(found.key, id);
      return found;
    } finally {
      if (found?.kind !== 'wait') this.#waiting.delete(id);
      if (this.#closed) this.#claims.leave(id);
    }
  }

  save(key: string, outputs: JsonObject): Promise<void> {
    return this.#entries.save(key, outputs);
  }

  /** The item that missed has ended for good, either way. */
  release(key: string): void {
    const id = this.#computing.get(key);
    this.#computing.delete(key);
    if (id !== undefined) this.#claims.leave(id);
  }

  /** The map has ended or was deleted. Repeatable. */
  close(): void {
    this.#closed = true;
    for (const id of this.#waiting) this.#claims.leave(id);
    this.#waiting.clear();
    for (const key of this.#computing.keys()) this.release(key);
  }
}
