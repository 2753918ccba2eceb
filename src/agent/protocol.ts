// What the agent and the gateway say to each other: one JSON object a line, over TLS.
// The agent trusts the gateway; the gateway validates what it reads (gateway/messages.ts).
import type { JsonObject } from '../lib/json.ts';

export const PROTOCOL_VERSION = 1;

/** The largest inputs or outputs that can travel, whatever `maxInlineIOBytes` says. */
export const MAX_VALUE_BYTES = 64 * 1024 * 1024;
export const MAX_MESSAGE_BYTES = MAX_VALUE_BYTES + 2 * 1024 * 1024;
export const MAX_REPORT_BYTES = 10 * 1024 * 1024;
export const CHECKPOINT_CHUNK_BYTES = 2 * 1024 * 1024;
export const MAX_CHECKPOINT_CHUNKS = 1024;
export const MAX_FAILURE_CHARS = 4096;
export const MAX_LOG_TAIL_CHARS = 2048;

/** How long a cancelled attempt has to stop by itself. */
export const DEFAULT_GRACE_MS = 5000;

/** Each side sends something this often, and hangs up after three silent intervals. */
export const HEARTBEAT_MS = 10_000;

/** The name in the gateway's certificate. The CA is private, so it need not resolve. */
export const GATEWAY_SERVER_NAME = 'gateway.taskyard.dev';

export type Values = JsonObject;

export type Runtime = 'python' | 'node';

export type Handler = { runtime: Runtime; function: string } & ({ source: string } | { module: string });

export type Program =
  /** `{{inputs.NAME}}` is still in `argv`; the agent replaces it for each attempt. */
  | { kind: 'command'; argv: string[] }
  | { kind: 'script'; source: string }
  | { kind: 'handler'; handler: Handler };

/** What the attempts of one run share. It travels once for a batch of map items. */
export interface Job {
  /** The run's UID. */
  id: string;
  /** The run's name: `$TASKYARD_RUN`, and the prefix of log lines in a shared worker. */
  run: string;
  program: Program;
  inputs: Values;
  /** The names of the declared outputs. */
  outputs: string[];
  maxOutputBytes: number;
  report: boolean;
  checkpoint: boolean;
  /** The agent stops an attempt that has run this long. For map items, which have no timer in the operator. */
  timeoutMs?: number;
}

export interface Attempt {
  /** Unique for all time, and the same after an operator restart. At most 128 characters. */
  id: string;
  /** From 1: `$TASKYARD_ATTEMPT`. */
  number: number;
  /** A journalled map item's position. Each item has its own checkpoint and calls. */
  index?: number;
  /** Laid over the job's inputs. */
  inputs?: Values;
}

export const FAILURE_REASONS = [
  // The task's own doing.
  'Error',
  'Exception',
  'StartError',
  'OOMKilled',
  'HostCrashed',
  'TimedOut',
  // Trying again would change nothing.
  'NonRecoverable',
  'InvalidInputs',
  'InputsTooLarge',
  'InvalidOutputs',
  'OutputsTooLarge',
  // Not the task's doing.
  'Terminated',
  'Cancelled',
  'AgentError',
  /** Recalled, or handed back by a draining worker. No user code ran. */
  'NotStarted',
] as const;

export type FailureReason = (typeof FAILURE_REASONS)[number];

export interface Failure {
  reason: FailureReason;
  message: string;
  exitCode?: number;
  /** The class of the exception. */
  errorType?: string;
  /** The end of what the attempt printed. */
  log?: string;
  /** With OOMKilled and HostCrashed: other attempts were running too, and any of them may be to blame. */
  shared?: boolean;
}

export type Ending = { outputs: Values } | { failure: Failure };

export type Result = Ending & {
  id: string;
  /** Milliseconds since the epoch on the pod's clock. Absent when the attempt never started. */
  startedAt?: number;
  finishedAt: number;
  /** A report of this attempt is in the store. */
  report?: boolean;
};

/** `waiting` is running with a call outstanding; such an attempt occupies no slot. */
export const ATTEMPT_STATES = ['queued', 'running', 'waiting', 'finished'] as const;
export type AttemptState = (typeof ATTEMPT_STATES)[number];

export interface Call {
  /**
   * A hash of the rest of the call, and how many identical calls this attempt made before it. A retried
   * parent produces the same keys, in whatever order it makes its calls.
   */
  key: string;
  task: string;
  inputs: Values;
  overrides?: Values;
  /** As `TaskRun.spec.map`. */
  map?: Values;
}

export interface CallError {
  /** The child's `status.reason`, or why the call was refused. */
  reason: string;
  message: string;
  /** The child's name and final phase, when there was a child. */
  run?: string;
  phase?: string;
  /** The class of the exception that ended the child. */
  errorType?: string;
}

/** A checkpoint is an archive in chunks. It replaces the previous one only when it is committed. */
export interface CheckpointManifest {
  generation: number;
  chunks: number;
}

/** Every request can be repeated, and is after each reconnection until it has a reply. */
export type Request =
  | ({ kind: 'call' } & Call)
  | { kind: 'putReport'; html: string }
  | { kind: 'putChunk'; generation: number; chunk: number; base64: string }
  | ({ kind: 'commitCheckpoint' } & CheckpointManifest)
  | { kind: 'getCheckpoint' }
  | { kind: 'getChunk'; generation: number; chunk: number };

/** A call's `value` is what user code gets: the child's outputs, or for a map a list of them in item order. */
export type Reply = { value: unknown } | { error: CallError };

export interface Draining {
  /** `Closed` by the operator, `Terminating` after SIGTERM, or `Stuck` with a handler that would not stop. */
  reason: 'Closed' | 'Terminating' | 'Stuck';
  /** Cancelled attempts that still run. Their results follow once their host has been killed. */
  stuck: string[];
}

export type AgentMessage =
  | { type: 'auth'; version: number; token: string }
  | { type: 'hello'; holds: [id: string, state: AttemptState][]; draining?: Draining }
  /** What changed since the last update, for attempts that were assigned or adopted on this connection. */
  | { type: 'update'; states: [id: string, state: 'running' | 'waiting'][]; results: Result[] }
  | ({ type: 'draining' } & Draining)
  | { type: 'request'; seq: number; attempt: string; request: Request }
  | { type: 'ping' };

export type GatewayMessage =
  | { type: 'welcome' }
  | { type: 'refused'; message: string }
  /** `job` is an id when the agent holds another attempt of it. */
  | { type: 'assign'; job: Job | string; attempts: Attempt[] }
  /** After a reconnection the agent says nothing more of an attempt until it is adopted. */
  | { type: 'adopt'; ids: string[] }
  | { type: 'cancel'; ids: string[]; graceMs: number }
  /** Hand back those that are still queued, as `NotStarted`. */
  | { type: 'recall'; ids: string[] }
  /** Forget these attempts, and stop any that still runs. */
  | { type: 'ack'; ids: string[] }
  | { type: 'close' }
  | { type: 'reply'; seq: number; reply: Reply }
  | { type: 'ping' };

/** The agent's settings, as JSON in the variable `TASKYARD_AGENT`. */
export interface AgentConfig {
  host: string;
  port: number;
  /** The gateway's CA certificate, in PEM. */
  ca: string;
  tokenFile: string;
  workDir: string;
  /** A pool worker's slots. Absent in a one-off pod, which exits after its only attempt. */
  concurrency?: number;
  /** Start this runtime's host while connecting. */
  preload?: Runtime;
  /** The pod's termination grace period. */
  graceSeconds: number;
  terminationLog: string;
}
