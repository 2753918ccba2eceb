import type { RunConfig } from '../api/run-config.ts';
import type { MapProgress } from '../api/run-status.ts';
import type { TaskRun } from '../api/run.ts';
import { objectKey } from '../kube/resource.ts';
import type { Attempt, AttemptRef, Executor, Observation, Reserved, WakeRun } from '../runs/executor.ts';
import type { MapBackend, MapData, Mapping } from './backend.ts';
import { itemsOf } from './items.ts';
import { Tally, type ItemResult } from './tally.ts';

const PROGRESS_INTERVAL_MS = 500;

export interface MapServices {
  /** The first that accepts a map gets it. */
  backends: readonly MapBackend[];
  data: MapData;
  wake: WakeRun;
  /** Hears of each item that ends. */
  onResult?: (result: ItemResult) => void;
}

interface OpenMap {
  readonly attemptId: string;
  readonly mapping: Mapping;
  tally?: Tally;
  timer?: NodeJS.Timeout;
  stopped?: boolean;
}

/** Runs a run that has `spec.map`, as one attempt. It must come before the other executors. */
export class MapExecutor implements Executor {
  readonly name = 'map';
  readonly #services: MapServices;
  /** By run UID. */
  readonly #maps = new Map<string, OpenMap>();

  constructor(services: MapServices) {
    this.#services = services;
  }

  accepts(_config: RunConfig, run: TaskRun): boolean {
    return run.spec.map !== undefined;
  }

  reserve(): Reserved {
    return {
      state: 'reserved',
      expected: { state: 'pending', phase: 'Initializing', reason: 'Starting', message: '' },
    };
  }

  resume(attempt: Attempt): void {
    this.#open(attempt, true);
  }

  async start(attempt: Attempt): Promise<Observation> {
    const { run, config } = attempt;
    const map = this.#open(attempt, false);
    if (map.tally) return observation(map.mapping, map.tally);

    const items = itemsOf(run, config, await this.#services.data.given(run));
    if ('reason' in items) return { state: 'ended', outcome: items };
    const tally = new Tally(items.total, run.spec.map?.minSuccessRatio);
    await map.mapping.load({ items, tally, changed: this.#announcer(map, run, tally) });
    tally.onResult = this.#services.onResult;
    map.tally = tally;
    map.mapping.begin();
    return observation(map.mapping, tally);
  }

  observe({ run }: Attempt): Observation | 'absent' {
    const map = this.#maps.get(run.metadata.uid);
    return map?.tally ? observation(map.mapping, map.tally) : 'absent';
  }

  isActive({ run }: AttemptRef): boolean {
    const map = this.#maps.get(run.metadata.uid);
    if (map?.stopped && !map.mapping.active) this.#maps.delete(run.metadata.uid);
    return this.#maps.has(run.metadata.uid);
  }

  release({ id, run }: AttemptRef): void {
    if (this.#maps.get(run.metadata.uid)?.attemptId === id) this.forget(run);
  }

  forget(run: TaskRun): void {
    const map = this.#maps.get(run.metadata.uid);
    if (!map) return;
    if (!map.stopped) map.mapping.stop();
    map.stopped = true;
    clearTimeout(map.timer);
    if (!map.mapping.active) this.#maps.delete(run.metadata.uid);
  }

  /** The progress of every map that is under way. */
  progress(): MapProgress[] {
    return [...this.#maps.values()].flatMap(({ mapping, tally }) => tally?.progress(mapping.running) ?? []);
  }

  #open(attempt: Attempt, resumed: boolean): OpenMap {
    const { uid } = attempt.run.metadata;
    const known = this.#maps.get(uid);
    if (known) return known;
    const backend = this.#services.backends.find((one) => one.accepts(attempt.config));
    if (!backend) throw new Error('no backend accepts this map');
    const map = { attemptId: attempt.id, mapping: backend.open(attempt, resumed) };
    this.#maps.set(uid, map);
    return map;
  }

  /** Wakes the run at once for its outcome, and only now and then for its progress. */
  #announcer(map: OpenMap, run: TaskRun, tally: Tally): () => void {
    const key = objectKey(run.metadata);
    const wake = (): void => {
      clearTimeout(map.timer);
      map.timer = undefined;
      this.#services.wake(key);
    };
    return () => {
      if (map.stopped) return;
      if (tally.decided) wake();
      else map.timer ??= setTimeout(wake, PROGRESS_INTERVAL_MS).unref();
    };
  }
}

function observation({ running, obstacle, reported }: Mapping, tally: Tally): Observation {
  const { outcome } = tally;
  const progress = tally.progress(running);
  if (outcome) return { state: 'ended', outcome, progress, reported };
  return { ...(obstacle ?? { state: 'running' }), progress };
}
