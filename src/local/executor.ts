import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import type { Reply, Request, Result } from '../agent/protocol.ts';
import { isPooled, type RunConfig } from '../api/run-config.ts';
import type { TaskRun } from '../api/run.ts';
import { identityOf, jobOf } from '../gateway/job.ts';
import { endedBy } from '../gateway/outcome.ts';
import type { Caller } from '../gateway/types.ts';
import { objectKey } from '../kube/resource.ts';
import { sizingOf } from '../pools/sizing.ts';
import { attemptId } from '../runs/executor.ts';
import type {
  Attempt,
  AttemptRef,
  Executor,
  Observation,
  Pending,
  Reserved,
  WakeRun,
} from '../runs/executor.ts';
import { LocalWorker } from './workers.ts';

export interface LocalExecutorOptions {
  workDir: string;
  wake: WakeRun;
  serve: (caller: Caller, request: Request, signal: AbortSignal) => Promise<Reply>;
  onLine: (run: string, text: string) => void;
}

/** Most tasks wait for something, so a small machine still runs a few at once. */
const MAX_PROCESSES = Math.max(availableParallelism(), 8);
const POOL_PREFIX = /^\[([^\]]+)\] /;

/** Workers that are interchangeable, and the runs that wait for one of them. */
interface Group {
  workers: Set<LocalWorker>;
  /** By attempt id, first come first. Only the first is woken, and it wakes the next when it leaves. */
  waiting: Map<string, TaskRun>;
}

interface Placed {
  attempt: Attempt;
  group: Group;
  worker: LocalWorker;
  /** Fires when nobody awaits the attempt's calls any more. */
  over: AbortController;
  since?: number;
  result?: Result;
}

/** Runs attempts as processes of this machine. A pool's handlers stay loaded between runs, as in a warm container. */
export class LocalExecutor implements Executor {
  readonly name = 'local';
  readonly #options: LocalExecutorOptions;
  readonly #groups = new Map<string, Group>();
  readonly #placed = new Map<string, Placed>();
  readonly #workers = new Set<LocalWorker>();
  #made = 0;

  constructor(options: LocalExecutorOptions) {
    this.#options = options;
  }

  accepts(): boolean {
    return true;
  }

  reserve(attempt: Attempt): Reserved | Pending {
    if (this.#placed.has(attempt.id) || this.#place(attempt))
      return { state: 'reserved', expected: { state: 'running' } };
    const reason = isPooled(attempt.config) ? 'PoolBusy' : 'Scheduling';
    return {
      state: 'pending',
      phase: 'WaitingForResources',
      reason,
      message: 'Waiting for another attempt to end.',
    };
  }

  async start(attempt: Attempt): Promise<Observation> {
    const { id, number, run, config } = attempt;
    const job = jobOf(run, config, await attempt.inputs());
    const placed = this.#placed.get(id);
    if (!placed) throw new Error(`the attempt ${id} has no place`);
    placed.since ??= Date.now();
    placed.worker.runner.assign(job, [{ id, number }]);
    return { state: 'running', since: placed.since };
  }

  observe({ id }: Attempt): Observation | 'absent' {
    const { since, result } = this.#placed.get(id) ?? {};
    if (result) return endedBy(result);
    return since === undefined ? 'absent' : { state: 'running', since };
  }

  isActive({ id }: AttemptRef): boolean {
    const placed = this.#placed.get(id);
    return placed?.since !== undefined && !placed.result;
  }

  release(attempt: AttemptRef): void {
    this.#stopWaiting(attempt.id);
    const placed = this.#placed.get(attempt.id);
    if (!placed) return;
    if (!this.isActive(attempt)) return this.#drop(placed);
    if (!placed.over.signal.aborted) placed.worker.runner.cancel([attempt.id]);
    placed.over.abort();
  }

  forget(run: TaskRun): void {
    this.#stopWaiting(attemptId(run, (run.status?.counters?.attempts ?? 0) + 1));
    for (const { attempt } of this.#placed.values())
      if (attempt.run.metadata.uid === run.metadata.uid) this.release(attempt);
  }

  /** Whether any attempt's process is still running or stopping. */
  get active(): boolean {
    return this.#placed.values().some(({ attempt }) => this.isActive(attempt));
  }

  /** Kills what is left. Processes have their own groups, so nothing else would. */
  async dispose(): Promise<void> {
    for (const { over } of this.#placed.values()) over.abort();
    await Promise.all(this.#workers.values().map(({ runner }) => runner.dispose()));
  }

  /** For a process that is about to exit, and cannot wait. */
  kill(): void {
    for (const { runner } of this.#workers) runner.signal('SIGKILL');
  }

  #place(attempt: Attempt): boolean {
    const { config, run, id } = attempt;
    const name = isPooled(config) ? JSON.stringify([config.environment, config.reusable]) : '';
    const group = this.#groups.get(name) ?? { workers: new Set(), waiting: new Map() };
    this.#groups.set(name, group);
    const worker = this.#freeWorker(group, config, run);
    if (!worker) {
      group.waiting.set(id, run);
      return false;
    }
    this.#stopWaiting(id);
    worker.busy.add(id);
    this.#placed.set(id, { attempt, group, worker, over: new AbortController() });
    return true;
  }

  #freeWorker(group: Group, config: RunConfig, run: TaskRun): LocalWorker | undefined {
    const workers = [...group.workers];
    if (!isPooled(config)) {
      const full = workers.filter(({ busy }) => busy.size > 0).length >= MAX_PROCESSES;
      return full ? undefined : this.#addWorker(group, config, run);
    }
    const { concurrency, maxReplicas } = sizingOf(config.reusable);
    const free = workers.find(({ busy }) => busy.size < concurrency);
    return (
      free ?? (workers.length < maxReplicas ? this.#addWorker(group, config, run, concurrency) : undefined)
    );
  }

  #addWorker(group: Group, { envVars }: RunConfig, run: TaskRun, concurrency?: number): LocalWorker {
    const { workDir, wake, onLine } = this.#options;
    const worker = new LocalWorker({
      workDir: join(workDir, String(++this.#made)),
      envVars,
      concurrency,
      request: (id, request) => this.#serve(id, request),
      onLine: (text) => {
        const [prefix = '', name = run.metadata.name] = (concurrency && POOL_PREFIX.exec(text)) || [];
        onLine(name, text.slice(prefix.length));
      },
    });
    worker.runner.on('state', (id, state) => {
      if (state === 'running') worker.busy.add(id);
      else if (worker.busy.delete(id)) this.#wakeNext(group);
    });
    worker.runner.on('result', (result) => {
      const placed = this.#placed.get(result.id);
      if (!placed) return;
      placed.result = result;
      wake(objectKey(placed.attempt.run.metadata));
    });
    worker.runner.on('draining', () => {
      if (group.workers.delete(worker)) this.#wakeNext(group);
    });
    group.workers.add(worker);
    this.#workers.add(worker);
    return worker;
  }

  async #serve(id: string, request: Request): Promise<Reply> {
    const placed = this.#placed.get(id);
    const ended = { error: { reason: 'Aborted', message: 'The attempt has ended.' } };
    if (!placed) return ended;
    const { attempt, over } = placed;
    const caller = { run: identityOf(attempt.run), attempt: { id, number: attempt.number } };
    return this.#options
      .serve(caller, request, over.signal)
      .catch((error: Error) =>
        over.signal.aborted ? ended : { error: { reason: 'StoreUnavailable', message: error.message } },
      );
  }

  #drop({ attempt, group, worker, over }: Placed): void {
    this.#placed.delete(attempt.id);
    over.abort();
    worker.runner.ack([attempt.id]);
    if (worker.busy.delete(attempt.id)) this.#wakeNext(group);
    if (isPooled(attempt.config)) return;
    group.workers.delete(worker);
    void worker.runner.dispose().then(() => this.#workers.delete(worker));
  }

  #stopWaiting(id: string): void {
    for (const group of this.#groups.values()) if (group.waiting.delete(id)) this.#wakeNext(group);
  }

  #wakeNext({ waiting }: Group): void {
    const [next] = waiting.values();
    if (next) this.#options.wake(objectKey(next.metadata));
  }
}
