import { EventEmitter } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { RunReason } from '../api/reasons.ts';
import { isFinished, type TaskRun } from '../api/run.ts';
import { Cache } from '../cache/cache.ts';
import { Calls } from '../calls/calls.ts';
import { Children } from '../calls/children.ts';
import type { RunHost } from '../calls/host.ts';
import { itemIndexOf } from '../client/summary.ts';
import { serveArtifact } from '../gateway/artifacts.ts';
import { isConflict } from '../kube/errors.ts';
import { objectKey, type Manifest } from '../kube/resource.ts';
import { WorkQueue } from '../kube/work-queue.ts';
import type { JsonObject } from '../lib/json.ts';
import { pause } from '../lib/time.ts';
import { childRunBackend } from '../maps/child-runs.ts';
import { MapExecutor } from '../maps/executor.ts';
import { runOptions } from '../runs/options.ts';
import type { Admission } from '../runs/ports.ts';
import { RunReconciler } from '../runs/reconciler.ts';
import { finished } from '../runs/transitions.ts';
import { DirectoryStore } from '../store/directory.ts';
import { reportKey } from '../store/layout.ts';
import { StoredRunData } from '../store/run-data.ts';
import type { Store } from '../store/store.ts';
import { localCacheStore } from './cache-store.ts';
import { localDefinitions, type Manifests } from './definitions.ts';
import { LocalExecutor } from './executor.ts';
import { localProblems } from './limits.ts';
import { MemoryRuns } from './memory-runs.ts';

export interface LocalLogLine {
  run: string;
  task: string;
  attempt: number;
  item?: number;
  text: string;
}

interface EngineEvents {
  change: [run: TaskRun];
  log: [line: LocalLogLine];
}

const NO_QUEUES: Admission = {
  request: () => ({ kind: 'admitted' }),
  resume: () => undefined,
  endAttempt: () => undefined,
  leave: () => undefined,
  queueOf: () => undefined,
};

/** On a cluster somebody may yet apply what is missing. Here the files have been read. */
const ENDLESS_WAITS = new Set<RunReason | undefined>([
  'TaskNotFound',
  'TaskNotReady',
  'EnvironmentNotFound',
  'ReferenceNotFound',
]);
const STOP_POLL_MS = 20;

/** The operator's run state machine, cache, calls and maps, over memory and local processes. */
export class LocalEngine extends EventEmitter<EngineEvents> {
  // Unix sockets lie in it, and their paths must be short.
  readonly #directory = mkdtempSync(join(tmpdir().length > 40 ? '/tmp' : tmpdir(), 'taskyard-'));
  readonly #store = new DirectoryStore(join(this.#directory, 'store'));
  readonly #data = new StoredRunData(this.#store);
  readonly #runs = new MemoryRuns();
  readonly #crashed = Promise.withResolvers<never>();
  readonly #unfinished = new Set<string>();
  readonly #queue: WorkQueue;
  readonly #children: Children;
  readonly #executor: LocalExecutor;
  #namespace = '';

  constructor(manifests: Manifests, cacheStore: Store = localCacheStore()) {
    super();
    const [runs, data, store] = [this.#runs, this.#data, this.#store];
    const definitions = localDefinitions(manifests);
    const wake = (key: string): void => this.#queue.add(key);
    const host: RunHost = {
      get: (ref) => runs.get(ref),
      create: (manifest) => runs.create(manifest),
      abort: (run) => runs.abort(run),
      onChange: (listener) => runs.onChange(listener),
      task: (ref) => definitions.task(ref),
    };
    const children = (this.#children = new Children(host, store));
    const calls = new Calls({ host, children, data });
    this.#executor = new LocalExecutor({
      workDir: this.#directory,
      wake,
      serve: (caller, request, signal) =>
        request.kind === 'call'
          ? calls.serve(caller, request, signal)
          : serveArtifact(store, caller, request),
      onLine: (run, text) => this.#log(run, text),
    });
    const reconciler = new RunReconciler({
      runs,
      definitions,
      data,
      executors: [
        new MapExecutor({ backends: [childRunBackend({ children, data })], data, wake }),
        this.#executor,
      ],
      admission: NO_QUEUES,
      cache: new Cache({ store: cacheStore, definitions, wake }),
      check: localProblems,
      // No memory is limited here, so any size will do for `onOutOfMemory`.
      memoryOf: ({ resources }) => ({ request: String(resources?.memory ?? '1Gi') }),
      defaults: {},
      maxSystemRetries: runOptions.maxSystemRetries.parse(undefined),
      stuckGraceMs: runOptions.stuckGracePeriod.parse(undefined),
    });
    this.#queue = new WorkQueue((key) => reconciler.reconcile(key), {
      concurrency: 16,
      onError: (error) => {
        if (!isConflict(error)) this.#crashed.reject(error);
      },
    });
    this.#crashed.promise.catch(() => undefined);
    runs.onChange(({ object }) => this.#changed(object));
    process.on('exit', this.#cleanUp);
    this.#queue.start();
  }

  start(manifest: Manifest<TaskRun>): Promise<TaskRun> {
    this.#namespace = manifest.metadata.namespace ?? '';
    return this.#runs.create(manifest);
  }

  abort(run: TaskRun): Promise<void> {
    return this.#runs.abort(run);
  }

  /** The run as it ended, once its children have ended too and every process has had its time to stop. */
  async finished(run: TaskRun): Promise<TaskRun> {
    const ended = await Promise.race([
      this.#children.finished(run, new AbortController().signal),
      this.#crashed.promise,
    ]);
    while (this.#unfinished.size > 0 || this.#executor.active)
      await Promise.race([pause(STOP_POLL_MS), this.#crashed.promise]);
    return ended ?? run;
  }

  async outputs(run: TaskRun): Promise<JsonObject> {
    return (await this.#data.outputs(run)) ?? {};
  }

  async report(run: TaskRun): Promise<string | undefined> {
    return (await this.#store.get(reportKey(run.metadata)))?.toString();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#queue.stop();
    await this.#executor.dispose();
    process.off('exit', this.#cleanUp);
    this.#cleanUp();
  }

  readonly #cleanUp = (): void => {
    this.#executor.kill();
    rmSync(this.#directory, { recursive: true, force: true, maxRetries: 3 });
  };

  #changed(run: TaskRun): void {
    const { status, metadata } = run;
    if (isFinished(run)) this.#unfinished.delete(metadata.uid);
    else this.#unfinished.add(metadata.uid);
    if (status?.reason && !isFinished(run) && ENDLESS_WAITS.has(status.reason)) {
      const message = (status.message ?? '').replace(
        /waiting for the (.+) to be created/i,
        'The files have no valid $1',
      );
      void this.#runs.saveStatus(
        run,
        finished(status, { phase: 'Failed', reason: 'InvalidSpec', message }, Date.now()),
      );
      return;
    }
    this.#queue.add(objectKey(metadata));
    this.emit('change', run);
  }

  #log(name: string, text: string): void {
    const run = this.#runs.get({ namespace: this.#namespace, name });
    const item = run && itemIndexOf(run);
    this.emit('log', {
      run: name,
      task: run?.spec.task ?? name,
      attempt: run?.status?.counters?.attempts ?? 1,
      item,
      text,
    });
  }
}
