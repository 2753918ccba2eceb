import type { Logger } from 'pino';
import { isPooled } from '../../api/run-config.ts';
import type { Cache } from '../../cache/cache.ts';
import { isCached } from '../../cache/key.ts';
import type { PoolRegistry } from '../../pools/pools.ts';
import { sizingOf } from '../../pools/sizing.ts';
import { failed, type Attempt, type Ended, type Pending } from '../../runs/executor.ts';
import { journalFolder } from '../../store/layout.ts';
import type { Store } from '../../store/store.ts';
import type { MapBackend, Mapping, MapWork } from '../backend.ts';
import { Persistence } from '../persistence.ts';
import { Conveyor, type ConveyorServices } from './conveyor.ts';
import { replayLine, type Unfinished } from './item.ts';
import { DamagedJournal, Journal } from './journal.ts';

const CACHE_REQUESTS_AT_ONCE = 16;

export interface PooledMapServices extends ConveyorServices {
  pools: PoolRegistry;
  store: Store;
  cache: Pick<Cache, 'forItems'>;
  log: Logger;
  /** Aborts when the operator stops. */
  signal: AbortSignal;
}

/** Runs items on a pool's workers. They are no API objects: a journal in the store is their record. */
export function pooledBackend(services: PooledMapServices): MapBackend {
  return { accepts: isPooled, open: (attempt, resumed) => new PooledMapping(attempt, resumed, services) };
}

class PooledMapping implements Mapping {
  readonly #attempt: Attempt;
  readonly #services: PooledMapServices;
  readonly #stopping = new AbortController();
  readonly #resumed: (() => void) | undefined;
  #journal: Journal | undefined;
  #conveyor: Conveyor | undefined;
  #damage: Ended | undefined;

  constructor(attempt: Attempt, resumed: boolean, services: PooledMapServices) {
    this.#attempt = attempt;
    this.#services = services;
    if (!resumed) return;
    // Until the journal has been read, the workers and the queue must assume the most.
    const { run, config } = attempt;
    const { maxReplicas, concurrency } = sizingOf(config.reusable);
    const running = Math.min(maxReplicas * concurrency, run.spec.map?.parallelism ?? Infinity);
    services.admission.itemSlots(run, config, { running, ready: 0 });
    this.#resumed = services.pools.expect(run.metadata.uid);
  }

  get running(): number {
    return this.#conveyor?.running ?? 0;
  }

  get reported(): boolean {
    return this.#attempt.config.report === true;
  }

  get obstacle(): Pending | Ended | undefined {
    return this.#damage ?? this.#conveyor?.obstacle;
  }

  get active(): boolean {
    return this.#conveyor?.active ?? false;
  }

  async load(work: MapWork): Promise<void> {
    const { run, config } = this.#attempt;
    const { store } = this.#services;
    const signal = AbortSignal.any([this.#stopping.signal, this.#services.signal]);
    const persistence = new Persistence(CACHE_REQUESTS_AT_ONCE, signal, work.changed);
    const journal = new Journal(store, journalFolder(run.metadata), persistence);
    const unfinished = new Map<number, Unfinished>();
    try {
      await journal.replay((line) => replayLine(line, work.tally, unfinished));
      const [found, shown] = [work.tally.progress(0), run.status?.map];
      if (shown && found.succeeded + found.failed < shown.succeeded + shown.failed)
        throw new DamagedJournal("it has fewer results than the run's status counts");
    } catch (error) {
      if (!(error instanceof DamagedJournal)) throw error;
      this.#damage = failed('permanent', 'MapFailed', error.message);
      return;
    }
    const cache = isCached(config) ? await this.#services.cache.forItems(run, config) : undefined;
    const parts = { ...work, run, config, journal, persistence, cache, signal };
    const conveyor = new Conveyor(parts, this.#services);
    await conveyor.prepare(unfinished).catch((error: unknown) => {
      cache?.close();
      throw error;
    });
    this.#journal = journal;
    this.#conveyor = conveyor;
  }

  begin(): void {
    this.#conveyor?.begin();
    this.#resumed?.();
  }

  stop(): void {
    this.#stopping.abort();
    this.#conveyor?.stop();
    this.#resumed?.();
    // What stays is deleted with the run.
    this.#journal
      ?.remove()
      .catch((error: unknown) => this.#services.log.debug({ err: error }, "a map's journal was not deleted"));
  }
}
