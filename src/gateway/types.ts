import type { Attempt, AttemptState, Call, Draining, Job, Reply, Result } from '../agent/protocol.ts';

export interface ObjectIdentity {
  readonly namespace: string;
  readonly name: string;
  readonly uid: string;
}

export type AttemptIdentity = Omit<Attempt, 'inputs'>;

export interface WorkerEvents {
  /** Attempts that started, began to wait on children, or took their slot back. A quick one goes straight to `results`. */
  states: [changes: readonly (readonly [id: string, state: 'running' | 'waiting'])[]];
  /** The agent holds each until `ack`, and sends it again after a reconnection and `adopt`. */
  results: [results: readonly Result[]];
  /** It takes no more work, and hands back what it had queued as `NotStarted`. */
  draining: [draining: Draining];
  /** An entry of `storeProblems` has changed. */
  storeProblem: [id: string];
  /** The pod may well be alive, and come back as a new Worker. Only the pod's status says that it is dead. */
  disconnected: [];
}

/** One connection from the agent of a pod whose identity the API server has confirmed. */
export interface Worker {
  readonly pod: ObjectIdentity;
  readonly connected: boolean;
  /** Every attempt that is not yet acked, those from before this connection included. Updated at once by `assign` and `ack`. */
  readonly holds: ReadonlyMap<string, AttemptState>;
  readonly draining: Draining | undefined;
  /** Attempts whose report or checkpoint waits for the store, and why. The gateway keeps trying. */
  readonly storeProblems: ReadonlyMap<string, string>;

  /**
   * Starts attempts that are already recorded, in order; those beyond the worker's concurrency queue in the
   * agent. An id that it holds is adopted instead, so repeating a call is safe.
   */
  assign(run: ObjectIdentity, job: Job, attempts: readonly Attempt[]): void;
  /** Accepts results and requests for attempts that it holds from before this connection. Other ids are ignored. */
  adopt(run: ObjectIdentity, attempts: readonly AttemptIdentity[]): void;
  /** Asks attempts to stop. Each still gives a result, adopted or not, once it has really ended. */
  cancel(ids: readonly string[], graceMs?: number): void;
  /** Those still queued come back as `NotStarted`. The others are left alone. */
  recall(ids: readonly string[]): void;
  /** The results are stored, or nobody wants them: an attempt that still runs is stopped and forgotten. */
  ack(ids: readonly string[]): void;
  /** Closes the worker to new work for good. `draining` is set on return, and the agent remembers it. */
  close(): void;

  on<E extends keyof WorkerEvents>(event: E, listener: (...args: WorkerEvents[E]) => void): unknown;
}

export interface Caller {
  readonly run: ObjectIdentity;
  readonly attempt: AttemptIdentity;
}

/**
 * Serves `ctx.call` and `ctx.map`, and resolves when the child has ended. The same key comes again after a
 * reconnection or a retry. `signal` fires when this request is no longer awaited, which says nothing about
 * the child. A rejection is taken as passing, and the call is tried again.
 */
export type CallServer = (caller: Caller, call: Call, signal: AbortSignal) => Promise<Reply>;

export interface Workers {
  /** The pod's current connection. */
  worker(podUid: string): Worker | undefined;
  /** Called for every connection, whoever's pod it is, before any of its events. Returns a way to unsubscribe. */
  onWorker(listener: (worker: Worker) => void): () => void;
  serveCalls(server: CallServer): void;
}

export interface AgentPodOptions {
  primaryContainer: string;
  /** Makes the pod a pool worker with this many slots. */
  concurrency?: number;
  /** For a pod that must pass through a schema without image volumes. */
  delivery?: 'copy';
  preload?: 'python' | 'node';
}
