import type { QueueSpec } from '../api/queue.ts';
import type { RunReason } from '../api/reasons.ts';
import type { RunConfig } from '../api/run-config.ts';
import type { AttemptRecord, MapProgress } from '../api/run-status.ts';
import type { TaskRun } from '../api/run.ts';
import type { JsonObject } from '../lib/json.ts';

/** Names one attempt of one run, for ever. */
export interface AttemptRef {
  /** `RUN_UID-NUMBER`. */
  id: string;
  number: number;
  run: TaskRun;
  /** Undefined until the attempt is recorded. */
  record: AttemptRecord | undefined;
}

export interface Attempt extends AttemptRef {
  /** The run's configuration with this attempt's memory, GPU and `interruptible` in it. */
  config: RunConfig;
  /** The queue that admitted it, if any. */
  queue: QueueSpec | undefined;
  /** The checked inputs, with defaults. Large ones come from the store. */
  inputs: () => Promise<JsonObject>;
}

/** Where an attempt runs, as far as is known. It is merged into the attempt's record. */
export type Placement = Pick<
  AttemptRecord,
  'pod' | 'container' | 'resource' | 'uid' | 'node' | 'capacity' | 'device'
>;

export interface Success {
  kind: 'success';
  /** Unchecked: the run's state machine holds them against the declared types. */
  outputs?: JsonObject;
  exitCode?: number;
}

export interface Failure {
  kind: 'user' | 'system' | 'permanent';
  reason: RunReason;
  message: string;
  exitCode?: number;
  errorType?: string;
}

export type Outcome = Success | Failure;

interface Sighting {
  placement?: Placement;
  progress?: MapProgress;
  /** When to ask again, for a change that no event will announce. */
  recheckAt?: number;
}

export interface Pending extends Sighting {
  state: 'pending';
  phase: 'WaitingForResources' | 'Initializing';
  reason: RunReason;
  message: string;
  /** Only the user can clear this wait, so it fails the attempt after the grace period. */
  stuck?: boolean;
}

export interface Running extends Sighting {
  state: 'running';
  /** When `timeout` began. Default: when this was first seen. */
  since?: number;
}

export interface Ended extends Sighting {
  state: 'ended';
  outcome: Outcome;
  since?: number;
  at?: number;
  /** The attempt left a report in the store. */
  reported?: boolean;
}

export type Observation = Pending | Running | Ended;

/** A place for an attempt. Its record is written together with `expected`, which saves a write. */
export interface Reserved {
  state: 'reserved';
  expected: Pending | Running;
}

/**
 * A way to run attempts. The run's state machine calls it in this order, never twice at once for one run:
 *
 *     reserve → (attempt recorded) → start → observe … → (outcome recorded) → release
 *
 * The operator may die between any two steps. An executor wakes the run whenever an answer would change.
 */
export interface Executor {
  /** Stored in each attempt's record. */
  readonly name: string;

  /** The first executor that accepts a run gets it. */
  accepts(config: RunConfig, run: TaskRun): boolean;

  /** Finds a place, or says why there is none yet or never will be. Repeatable, and it starts nothing. */
  reserve(attempt: Attempt): Reserved | Pending | Ended | Promise<Reserved | Pending | Ended>;

  /**
   * Starts a recorded attempt, just after a conditional write or a live read has shown it to be open. It may
   * be called again for an attempt that it did start, and must then adopt that one.
   */
  start(attempt: Attempt): Promise<Observation>;

  /** `absent` leads to `start`, so it is only for an attempt that cannot have run. */
  observe(attempt: Attempt): Observation | 'absent' | Promise<Observation | 'absent'>;

  /** Whether any part of an ended attempt still runs. That holds back the next attempt and keeps its queue slot. */
  isActive(attempt: AttemptRef): boolean;

  /**
   * The end is recorded: stop what still runs and let go of the result. It is called on every later pass,
   * so it must cost nothing when there is nothing to do.
   */
  release(attempt: AttemptRef): void | Promise<void>;

  /** The end of an attempt's log, for a failure that the executor did not report itself. It never throws. */
  logTail?(attempt: AttemptRef): Promise<string | undefined>;

  /** Tells of an attempt that an earlier operator left open, before anything new is reserved. */
  resume?(attempt: Attempt): void;

  /** The run has finished or was deleted. Drop its reservation and whatever else is held for it. Repeatable. */
  forget?(run: TaskRun, deleted: boolean): void;
}

/** Asks for another pass over the run with this `namespace/name` key. */
export type WakeRun = (key: string) => void;

export function attemptId(run: TaskRun, number: number): string {
  return `${run.metadata.uid}-${number}`;
}

export function failed(kind: Failure['kind'], reason: RunReason, message: string): Ended {
  return { state: 'ended', outcome: { kind, reason, message } };
}
