// What the run state machine needs from the world, besides executors. The operator backs these with the
// cluster and the store; local runs back them with files and memory.
import type { V1PodTemplateSpec } from '@kubernetes/client-node';
import type { TaskEnvironment } from '../api/environment.ts';
import type { QueueSpec } from '../api/queue.ts';
import type { RunReason } from '../api/reasons.ts';
import type { RunConfig } from '../api/run-config.ts';
import type { RunStatus, StoredData } from '../api/run-status.ts';
import type { TaskRun } from '../api/run.ts';
import type { Task } from '../api/task.ts';
import type { ObjectRef } from '../kube/resource.ts';
import type { Json, JsonObject } from '../lib/json.ts';

/** Any port or executor may throw this. The run shows the cause, spends nothing and tries again. */
export class Blocked extends Error {
  readonly reason: RunReason;

  constructor(reason: RunReason, message: string, options?: ErrorOptions) {
    super(message, options);
    this.name = 'Blocked';
    this.reason = reason;
  }
}

export interface RunRepository {
  /** A copy that may be stale. */
  get(key: string): TaskRun | undefined;
  /** Whether this copy is the latest, by a live read. If it is not, another pass follows. */
  isCurrent(run: TaskRun): Promise<boolean>;
  /** Throws if the copy is stale. Another pass follows a successful write. */
  saveStatus(run: TaskRun, status: RunStatus): Promise<TaskRun>;
  delete(run: TaskRun): Promise<void>;
}

export interface Definitions {
  task(ref: ObjectRef): Task | undefined;
  environment(ref: ObjectRef): TaskEnvironment | undefined;
  /** The image for new runs, or why the environment cannot have any yet. */
  imageOf(environment: TaskEnvironment): { image: string } | { notReady: string };
  podTemplate(ref: ObjectRef): Promise<V1PodTemplateSpec | undefined>;
  configMap(ref: ObjectRef): Promise<Record<string, string> | undefined>;
}

export type AdmissionVerdict =
  | { kind: 'admitted' }
  | { kind: 'wait' | 'refused'; reason: RunReason; message: string };

/**
 * Queue limits. All of it is in memory, rebuilt by `resume`, and every call is repeatable. A run that is
 * told to wait is woken when its turn comes. A map takes a place among the runs but no attempt slot.
 */
export interface Admission {
  /** Asks for a slot for the run's next attempt. The slot is held from then on. */
  request(run: TaskRun, config: RunConfig): AdmissionVerdict;
  /** Tells of a run as an earlier operator left it. Runs come oldest first. */
  resume(run: TaskRun, config: RunConfig, state: 'waiting' | 'between-attempts' | 'in-attempt'): void;
  /** The attempt has ended and stopped. The run stays in progress. */
  endAttempt(run: TaskRun): void;
  /** The run has finished and stopped, or was deleted. */
  leave(run: TaskRun): void;
  queueOf(run: TaskRun, config: RunConfig): QueueSpec | undefined;
}

export type CacheLookup =
  | { kind: 'hit'; key: string; outputs: JsonObject }
  | { kind: 'miss'; key: string }
  /** `serialize`: another run is computing this key. This one is woken when that ends. */
  | { kind: 'wait'; message: string };

/** Asked only for runs that have caching on, and never for a map as a whole. */
export interface RunCache {
  /** With `serialize`, a miss makes this run the one that computes the key, until `leave`. */
  lookup(run: TaskRun, config: RunConfig, inputs: JsonObject): Promise<CacheLookup>;
  /** Called before the success is recorded. */
  save(run: TaskRun, key: string, outputs: JsonObject): Promise<void>;
  /** Tells of an unfinished run whose miss an earlier operator recorded in `status.cacheKey`. */
  resume(run: TaskRun): void;
  /** The run has finished and stopped, or was deleted. Repeatable. */
  leave(run: TaskRun): void;
}

/** Values that may be too large for the object. */
export interface RunData {
  /** The inputs as given, without defaults. */
  inputs(run: TaskRun): Promise<JsonObject>;
  /** The same, with a map's items, which are undefined for a map over `count` integers. */
  given(run: TaskRun): Promise<{ inputs: JsonObject; items: Json[] | undefined }>;
  /** Stores outputs if they are large, and returns the status fields that hold or point to them. */
  saveOutputs(run: TaskRun, outputs: JsonObject): Promise<{ outputs?: JsonObject; outputsBytes?: number }>;
  /** The `status.stored.token` of the run: the one that it has, or a new one. */
  tokenFor(run: TaskRun): StoredData['token'];
}
