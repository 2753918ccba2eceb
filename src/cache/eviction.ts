import type { Logger } from 'pino';
import { errorMessage } from '../lib/text.ts';
import { CACHE_FOLDER, cacheFolder } from '../store/layout.ts';
import { deleteAll, type Store } from '../store/store.ts';
import type { CacheMetrics } from './metrics.ts';

/** What a file takes on a disk at least. It also bounds the number of entries. */
const BLOCK_BYTES = 4096;
/** Evicting a little extra keeps a full cache from being listed on every write. */
const LOW_WATER = 0.9;
const REMEMBERED_HITS = 20_000;

export interface Usage {
  key: string;
  bytes: number;
  usedAt: number;
}

export function footprint(bytes: number): number {
  return Math.max(Math.ceil(bytes / BLOCK_BYTES), 1) * BLOCK_BYTES;
}

function totalOf(entries: readonly Pick<Usage, 'bytes'>[]): number {
  return entries.reduce((sum, { bytes }) => sum + bytes, 0);
}

/** The namespace that holds most gives up its least recently used entry, so that a flood evicts only itself. */
export function chooseVictims(namespaces: readonly (readonly Usage[])[], maxBytes: number): Usage[] {
  const piles = namespaces.map((entries) => ({
    bytes: totalOf(entries),
    newestFirst: entries.toSorted((a, b) => b.usedAt - a.usedAt),
  }));
  const victims: Usage[] = [];
  let total = totalOf(piles);
  const target = total > maxBytes ? maxBytes * LOW_WATER : total;
  while (total > target) {
    const largest = piles.reduce((a, b) => (b.bytes > a.bytes ? b : a));
    const victim = largest.newestFirst.pop();
    if (!victim) break;
    victims.push(victim);
    largest.bytes -= victim.bytes;
    total -= victim.bytes;
  }
  return victims;
}

export interface EvictionOptions {
  store: Store;
  maxBytes: number;
  /** Other namespaces' entries belong to another operator. Default: all are served. */
  serves?: (namespace: string) => boolean;
  metrics?: CacheMetrics;
  log?: Logger;
}

/** Keeps the cache under its limit, in the background. It keeps a running total, and no index. */
export class Eviction {
  readonly #options: EvictionOptions;
  /** Oldest first. After a restart, an entry counts as used when it was written. */
  readonly #hitAt = new Map<string, number>();
  /** Unknown until the first write. Never too low: replaced and cleared entries count until the next listing. */
  #counted: number | undefined;
  #writtenSince = 0;
  #trimming: Promise<void> | undefined;

  constructor(options: EvictionOptions) {
    this.#options = options;
  }

  noteHit(key: string): void {
    this.#hitAt.delete(key);
    this.#hitAt.set(key, Date.now());
    if (this.#hitAt.size > REMEMBERED_HITS) this.#hitAt.delete(this.#hitAt.keys().next().value ?? key);
  }

  noteWrite(bytes: number): void {
    this.#writtenSince += footprint(bytes);
    this.#publish();
    if (this.#mayBeOver) this.#trimming ??= this.#trimWhileOver().finally(() => (this.#trimming = undefined));
  }

  async settled(): Promise<void> {
    await this.#trimming;
  }

  get #mayBeOver(): boolean {
    return (this.#counted ?? Infinity) + this.#writtenSince > this.#options.maxBytes;
  }

  async #trimWhileOver(): Promise<void> {
    try {
      while (this.#mayBeOver) await this.#trim();
    } catch (error) {
      this.#options.log?.warn(
        { error: errorMessage(error) },
        'cache eviction failed; the next write tries again',
      );
    }
  }

  async #trim(): Promise<void> {
    const { store, maxBytes, metrics, serves = () => true } = this.#options;
    this.#counted = undefined;
    this.#writtenSince = 0;
    const namespaces: Usage[][] = [];
    for (const namespace of (await store.folders(CACHE_FOLDER)).filter((name) => serves(name))) {
      namespaces.push(
        await Array.fromAsync(store.list(cacheFolder(namespace)), ({ key, bytes, writtenAt }) => ({
          key,
          bytes: footprint(bytes),
          usedAt: Math.max(writtenAt, this.#hitAt.get(key) ?? 0),
        })),
      );
    }
    const victims = chooseVictims(namespaces, maxBytes);
    await deleteAll(store, victims);
    metrics?.evictions.inc(victims.length);
    this.#counted = totalOf(namespaces.flat()) - totalOf(victims);
    this.#publish();
  }

  #publish(): void {
    if (this.#counted !== undefined) this.#options.metrics?.bytes.set(this.#counted + this.#writtenSince);
  }
}
