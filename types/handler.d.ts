// Types for Node handlers: `import type { Context, Handler } from 'taskyard/types/handler.d.ts'`.
// They are types only. At run time everything comes from `ctx`, so the image needs no package.

/** Named JSON values. An integer beyond 2^53 is a `bigint`; a `datetime` is its RFC 3339 text. */
export type Values = Record<string, unknown>;

/** As `TaskRun.spec.overrides`. */
export type Overrides = Record<string, unknown>;

export interface MapOptions {
  /** Inputs that are the same for every item. */
  inputs?: Values;
  parallelism?: number;
  /** The share of items that must succeed, from 0 to 1. */
  minSuccessRatio?: number;
  overrides?: Overrides;
}

/** A called task did not succeed, or the call was refused. */
export interface TaskError extends Error {
  /** The child's `status.reason`, such as `OOMKilled`, or why the call was refused. */
  readonly reason: string;
  /** The child's name and final phase, when there was a child. */
  readonly run?: string;
  readonly phase?: string;
  /** The class of the exception that ended the child. */
  readonly errorType?: string;
}

export interface Context {
  readonly run: string;
  /** From 1. */
  readonly attempt: number;
  /** The item's position, in a map on a pool. */
  readonly index: number | undefined;
  readonly inputs: Values;
  /** With `checkpoint: true`, a directory that holds what the last attempt saved. */
  readonly checkpointDir: string | undefined;
  /** With `report: true`, the file that becomes the run's report. */
  readonly reportPath: string | undefined;
  /** Fires when the attempt is being stopped. */
  readonly signal: AbortSignal;

  /** Runs another task and gives its outputs. Rejects with a `TaskError` if it fails. */
  call<Outputs = Values>(task: string, inputs?: Values, overrides?: Overrides): Promise<Outputs>;
  /** Runs a task once for each item, given as `input`. Gives the outputs in order, with `null` for a failed item. */
  map<Outputs = Values>(
    task: string,
    input: string,
    items: Iterable<unknown>,
    options?: MapOptions,
  ): Promise<(Outputs | null)[]>;
  /** Stores `checkpointDir` for the next attempt. */
  saveCheckpoint(): Promise<void>;
  /** Replaces the run's report, which can be read while the run goes on. */
  report(html: string): Promise<void>;

  /** Throw one to fail the run at once, whatever retries are left. */
  readonly NonRecoverableError: new (message?: string, options?: ErrorOptions) => Error;
  /** For `instanceof`. */
  readonly TaskError: abstract new (...args: never[]) => TaskError;
}

export type Handler<Inputs = Values, Outputs = unknown> = (
  inputs: Inputs,
  ctx: Context,
) => Outputs | Promise<Outputs>;
