import { EventEmitter } from 'node:events';
import type { Site } from './assignment.ts';
import { failed } from './endings.ts';
import { Execution } from './execution.ts';
import type { Requester, Surroundings } from './execution.ts';
import { Handlers } from './handlers.ts';
import { DEFAULT_GRACE_MS } from './protocol.ts';
import type { Attempt, AttemptState, Draining, Ending, Job, Result, Runtime } from './protocol.ts';
import { RecentIds } from './recent-ids.ts';

export interface RunnerOptions extends Site {
  concurrency: number;
  request: Requester;
  /** How many processes the kernel has killed for memory so far. */
  oomKills?: () => number;
}

interface RunnerEvents {
  state: [id: string, state: 'running' | 'waiting'];
  result: [result: Result];
  draining: [draining: Draining];
}

export interface Held {
  readonly job: Job;
  readonly attempt: Attempt;
  state: AttemptState;
  result?: Result;
}

interface Live {
  execution: Execution;
  done: Promise<void>;
  oomKills: number;
  /** The value of `#starts` once it had started, if nothing else was running then. */
  aloneSince: number | undefined;
}

const CANCELLED = failed('Cancelled', 'The attempt was cancelled.');
const NOT_STARTED = failed('NotStarted', 'The worker handed the attempt back without starting it.');

/** Runs attempts up to a concurrency and holds their results until they are acknowledged. It knows of no connection. */
export class Runner extends EventEmitter<RunnerEvents> {
  readonly #options: RunnerOptions;
  readonly #around: Surroundings;
  readonly #held = new Map<string, Held>();
  readonly #queue = new Set<Held>();
  readonly #live = new Map<string, Live>();
  readonly #inSlots = new Set<Execution>();
  /** Parents whose children have ended. They go before anything in the queue. */
  readonly #resuming = new Map<Execution, () => void>();
  readonly #seen = new RecentIds();
  #starts = 0;
  #draining: Draining | undefined;

  constructor(options: RunnerOptions) {
    super();
    this.#options = options;
    this.#around = {
      site: options,
      handlers: new Handlers(options, (id) => this.#drain('Stuck', [id])),
      request: options.request,
      judge: (execution, ending) => this.#judge(execution, ending),
      lendSlot: (execution) => this.#lendSlot(execution),
      reclaimSlot: (execution) => this.#reclaimSlot(execution),
    };
  }

  get held(): ReadonlyMap<string, Readonly<Held>> {
    return this.#held;
  }

  get draining(): Draining | undefined {
    return this.#draining;
  }

  preload(runtime: Runtime): void {
    this.#around.handlers.preload(runtime);
  }

  assign(job: Job, attempts: readonly Attempt[]): void {
    for (const attempt of attempts) {
      if (this.#held.has(attempt.id)) continue;
      const held: Held = { job, attempt, state: 'queued' };
      this.#held.set(attempt.id, held);
      if (this.#seen.has(attempt.id))
        this.#endUnstarted(held, failed('AgentError', 'This worker has already run the attempt.'));
      else if (this.#draining) this.#endUnstarted(held, NOT_STARTED);
      else this.#queue.add(held);
    }
    this.#fillSlots();
  }

  cancel(ids: readonly string[], graceMs: number = DEFAULT_GRACE_MS): void {
    for (const id of ids) {
      const held = this.#held.get(id);
      if (held?.state === 'queued') this.#endUnstarted(held, CANCELLED);
      const execution = this.#live.get(id)?.execution;
      if (!execution) continue;
      execution.stop(CANCELLED, graceMs);
      this.#release(execution);
    }
  }

  recall(ids: readonly string[]): void {
    for (const id of ids) {
      const held = this.#held.get(id);
      if (held?.state === 'queued') this.#endUnstarted(held, NOT_STARTED);
    }
  }

  ack(ids: readonly string[]): void {
    for (const id of ids) {
      const held = this.#held.get(id);
      if (!held) continue;
      this.#held.delete(id);
      this.#queue.delete(held);
      if (held.state === 'finished') continue;
      this.cancel([id]);
      this.#live.get(id)?.execution.abandon();
    }
  }

  close(): void {
    this.#drain('Closed');
  }

  /** Passes SIGTERM on. What runs now ends as `Terminated`, however it exits. */
  terminate(saveCheckpointsAfterMs: number): void {
    this.#drain('Terminating');
    for (const { execution } of this.#live.values()) execution.terminate(saveCheckpointsAfterMs);
    this.#around.handlers.signal('SIGTERM');
  }

  signal(signal: NodeJS.Signals): void {
    for (const { execution } of this.#live.values()) execution.signal(signal);
    this.#around.handlers.signal(signal);
  }

  /** Gives up on reports and checkpoints that the operator has not taken, so that the results come out. */
  abandon(): void {
    for (const { execution } of this.#live.values()) execution.abandon();
  }

  /** Resolves once what is running now has ended. */
  async idle(): Promise<void> {
    await Promise.all(this.#live.values().map(({ done }) => done));
  }

  /** Stops everything, and resolves when no process is left. */
  async dispose(): Promise<void> {
    this.close();
    this.cancel([...this.#live.keys()], 0);
    this.abandon();
    await Promise.all([this.idle(), this.#around.handlers.dispose()]);
  }

  #drain(reason: Draining['reason'], stuck: string[] = []): void {
    if (this.#draining && reason === 'Closed') return;
    const stillStuck = this.#draining?.stuck.filter((id) => this.#live.has(id)) ?? [];
    this.#draining = { reason, stuck: [...stillStuck, ...stuck] };
    this.emit('draining', this.#draining);
    for (const held of this.#queue) this.#endUnstarted(held, NOT_STARTED);
  }

  #fillSlots(): void {
    const full = (): boolean => this.#inSlots.size >= this.#options.concurrency;
    for (const execution of this.#resuming.keys()) {
      if (full()) return;
      this.#inSlots.add(execution);
      this.#setState(execution.attempt.id, 'running');
      this.#release(execution);
    }
    for (const held of this.#queue) {
      if (full()) return;
      this.#queue.delete(held);
      this.#start(held);
    }
  }

  #start(held: Held): void {
    const { job, attempt } = held;
    this.#seen.add(attempt.id);
    const execution = new Execution(job, attempt, `${this.#options.workDir}/${++this.#starts}`, this.#around);
    const aloneSince = this.#live.size === 0 ? this.#starts : undefined;
    const oomKills = this.#options.oomKills?.() ?? 0;
    this.#inSlots.add(execution);
    const done = execution.run().then((result) => {
      this.#live.delete(attempt.id);
      this.#inSlots.delete(execution);
      this.#release(execution);
      this.#finish(held, result);
      this.#fillSlots();
    });
    this.#live.set(attempt.id, { execution, done, oomKills, aloneSince });
    this.#setState(attempt.id, 'running');
  }

  #endUnstarted(held: Held, ending: Ending): void {
    this.#queue.delete(held);
    this.#finish(held, { ...ending, id: held.attempt.id, finishedAt: Date.now() });
  }

  #finish(held: Held, result: Result): void {
    held.state = 'finished';
    held.result = result;
    if (this.#held.get(result.id) === held) this.emit('result', result);
  }

  #setState(id: string, state: 'running' | 'waiting'): void {
    const held = this.#held.get(id);
    if (!held || held.state === 'finished') return;
    held.state = state;
    this.emit('state', id, state);
  }

  #judge(execution: Execution, ending: Ending): Ending {
    const live = this.#live.get(execution.attempt.id);
    if (!live || (this.#options.oomKills?.() ?? 0) === live.oomKills) return ending;
    const failure = 'failure' in ending ? ending.failure : undefined;
    if (failure?.reason === 'Terminated' || failure?.reason === 'Cancelled') return ending;
    return failed('OOMKilled', 'The container ran out of memory and the kernel killed a process in it.', {
      exitCode: failure ? failure.exitCode : 0,
      shared: live.aloneSince !== this.#starts || undefined,
    });
  }

  #lendSlot(execution: Execution): void {
    this.#inSlots.delete(execution);
    this.#release(execution);
    this.#setState(execution.attempt.id, 'waiting');
    this.#around.handlers.review();
    this.#fillSlots();
  }

  #reclaimSlot(execution: Execution): Promise<void> {
    return new Promise((resolve) => {
      this.#resuming.set(execution, resolve);
      this.#fillSlots();
    });
  }

  /** Lets a reply through that was held back for want of a slot. */
  #release(execution: Execution): void {
    this.#resuming.get(execution)?.();
    this.#resuming.delete(execution);
  }
}
