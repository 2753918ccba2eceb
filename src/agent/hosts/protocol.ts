// The line protocol between the agent and a handler host, on the host's file descriptor 3.
// docs/task-contract.md describes it for those who write a host.
import type { Reply, Values } from '../protocol.ts';

/** What user code can ask for. Commands send these to the socket `$TASKYARD_SOCKET`. */
export type Action<V = Values> =
  | { action: 'call'; task: string; inputs?: V; overrides?: V; map?: V }
  | { action: 'checkpoint' }
  | { action: 'report' };

export type Definition = { type: 'define'; handler: string; function: string } & (
  | { module: string }
  | { file: string }
);

export interface Invocation {
  type: 'run';
  id: string;
  handler: string;
  run: string;
  attempt: number;
  index?: number;
  inputs: Values;
  maxOutputBytes: number;
  checkpointDir?: string;
  reportPath?: string;
  /** Only when the host is the attempt's alone. */
  env?: Record<string, string>;
}

export type ToHost =
  | Definition
  | Invocation
  | { type: 'cancel'; id: string }
  | ({ type: 'reply'; seq: number } & Reply);

export type HostEnding =
  | { type: 'return'; id: string; value?: unknown }
  | {
      type: 'raise';
      id: string;
      errorType: string;
      message: string;
      traceback: string;
      nonRecoverable: boolean;
      exitCode?: number;
    }
  | { type: 'unserializable'; id: string; message: string }
  | { type: 'tooLarge'; id: string; bytes: number };

export type FromHost<V = Values> =
  | HostEnding
  | { type: 'log'; id: string; stream: 'stdout' | 'stderr'; text: string }
  | { type: 'cancelling'; id: string }
  | ({ type: 'request'; id: string; seq: number } & Action<V>);
