import { milliseconds } from '../api/duration.ts';
import type { RunConfig } from '../api/run-config.ts';
import type { TaskRun } from '../api/run.ts';
import { objectKey } from '../kube/resource.ts';
import type { JsonObject } from '../lib/json.ts';
import type { WakeRun } from '../runs/executor.ts';
import type { CacheLookup, RunCache } from '../runs/ports.ts';
import { cacheEntryKey } from '../store/layout.ts';
import { Claims, type Claimant } from './claims.ts';
import { decodeEntry, encodeEntry } from './entry.ts';
import { Eviction, footprint, type EvictionOptions } from './eviction.ts';
import { ItemCache } from './items.ts';
import { cacheKeys, type ConfigMaps } from './key.ts';

const DEFAULT_MAX_BYTES = 1024 ** 3;

export interface CacheOptions extends Omit<EvictionOptions, 'maxBytes'> {
  definitions: ConfigMaps;
  wake: WakeRun;
  maxBytes?: number;
}

type Reading =
  | { result: 'hit'; outputs: JsonObject }
  | { result: 'miss' | 'expired' | 'corrupt' | 'overwrite' };

export class Cache implements RunCache {
  readonly #options: CacheOptions & EvictionOptions;
  readonly #claims = new Claims();
  readonly #eviction: Eviction;

  constructor(options: CacheOptions) {
    this.#options = { ...options, maxBytes: options.maxBytes ?? DEFAULT_MAX_BYTES };
    this.#eviction = new Eviction(this.#options);
  }

  async lookup(run: TaskRun, config: RunConfig, inputs: JsonObject): Promise<CacheLookup> {
    const keyOf = await cacheKeys(run.metadata.namespace, config, this.#options.definitions);
    return this.#lookup(run, config, keyOf(inputs), this.#claimant(run));
  }

  async save(run: TaskRun, key: string, outputs: JsonObject): Promise<void> {
    const { store, maxBytes, metrics, log } = this.#options;
    const data = encodeEntry({ key, run: run.metadata.name, createdAt: Date.now(), outputs });
    if (footprint(data.length) > maxBytes) {
      log?.warn(
        { run: objectKey(run.metadata), bytes: data.length },
        'outputs are larger than the whole cache',
      );
      // What this run was to replace must not live on.
      return store.delete(entryKey(run, key));
    }
    await store.put(entryKey(run, key), data);
    metrics?.writes.inc();
    this.#eviction.noteWrite(data.length);
  }

  resume(run: TaskRun): void {
    const { cacheKey, resolved } = run.status ?? {};
    if (cacheKey && resolved?.cache?.serialize) this.#claims.request(cacheKey, this.#claimant(run));
  }

  leave(run: TaskRun): void {
    this.#claims.leave(run.metadata.uid);
  }

  /** For the items of a pooled map. They share entries and claims with runs of the same task. */
  async forItems(run: TaskRun, config: RunConfig): Promise<ItemCache> {
    return new ItemCache(run, this.#claims, {
      keyOf: await cacheKeys(run.metadata.namespace, config, this.#options.definitions),
      lookup: (key, claimant) => this.#lookup(run, config, key, claimant),
      save: (key, outputs) => this.save(run, key, outputs),
    });
  }

  /** Resolves when no eviction is under way. */
  settled(): Promise<void> {
    return this.#eviction.settled();
  }

  async #lookup(run: TaskRun, config: RunConfig, key: string, claimant: Claimant): Promise<CacheLookup> {
    const { metrics } = this.#options;
    let reading = await this.#read(run, config, key);
    if (reading.result !== 'hit' && config.cache?.serialize) {
      const holder = this.#claims.request(key, claimant);
      if (holder.id !== claimant.id) {
        metrics?.lookups.inc({ result: 'wait' });
        return {
          kind: 'wait',
          message: `Waiting for the run ${holder.name}, which is computing the same result.`,
        };
      }
      // The last holder may have saved and left during the first read.
      reading = await this.#read(run, config, key).catch((error: unknown) => {
        this.#claims.leave(claimant.id);
        throw error;
      });
    }
    metrics?.lookups.inc({ result: reading.result });
    if (reading.result !== 'hit') return { kind: 'miss', key };
    this.#claims.leave(claimant.id);
    this.#eviction.noteHit(entryKey(run, key));
    return { kind: 'hit', key, outputs: reading.outputs };
  }

  async #read(run: TaskRun, { cache }: RunConfig, key: string): Promise<Reading> {
    if (run.spec.overwriteCache) return { result: 'overwrite' };
    const data = await this.#options.store.get(entryKey(run, key));
    if (!data) return { result: 'miss' };
    const entry = decodeEntry(key, data);
    if (!entry) return { result: 'corrupt' };
    const expired = cache?.maxAge !== undefined && Date.now() - entry.createdAt >= milliseconds(cache.maxAge);
    return expired ? { result: 'expired' } : { result: 'hit', outputs: entry.outputs };
  }

  #claimant({ metadata }: TaskRun): Claimant {
    const key = objectKey(metadata);
    return { id: metadata.uid, name: metadata.name, wake: () => this.#options.wake(key) };
  }
}

function entryKey({ metadata, spec }: TaskRun, key: string): string {
  return cacheEntryKey(metadata.namespace, spec.task, key);
}
