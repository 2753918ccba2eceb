import { writeFile } from 'node:fs/promises';
import type { Context, MapOptions, Overrides, Values } from '../../../types/handler.d.ts';
import type { CallError } from '../protocol.ts';
import type { Action, Invocation } from './protocol.ts';

export class NonRecoverableError extends Error {
  override name = 'NonRecoverableError';
  readonly nonRecoverable = true;
}

export class TaskError extends Error {
  override name = 'TaskError';
  readonly reason: string;
  readonly run: string | undefined;
  readonly phase: string | undefined;
  readonly errorType: string | undefined;

  constructor(error: CallError) {
    super(error.message);
    this.reason = error.reason;
    this.run = error.run;
    this.phase = error.phase;
    this.errorType = error.errorType;
  }
}

/** A plain object, so that `(inputs, { call }) => ...` works. */
export function createContext(
  invocation: Invocation,
  request: (action: Action<Values>) => Promise<unknown>,
  signal: () => AbortSignal,
): Context {
  const { run, attempt, index, inputs, checkpointDir, reportPath } = invocation;
  return {
    run,
    attempt,
    index,
    inputs,
    checkpointDir,
    reportPath,
    NonRecoverableError,
    TaskError,
    get signal() {
      return signal();
    },
    async call<Outputs>(task: string, given?: Values, overrides?: Overrides) {
      return (await request({ action: 'call', task, inputs: given, overrides })) as Outputs;
    },
    async map<Outputs>(task: string, input: string, items: Iterable<unknown>, options: MapOptions = {}) {
      const { inputs: common, overrides, ...rest } = options;
      const map = { ...rest, input, items: [...items] };
      return (await request({ action: 'call', task, inputs: common, overrides, map })) as (Outputs | null)[];
    },
    async saveCheckpoint() {
      await request({ action: 'checkpoint' });
    },
    async report(html) {
      if (!reportPath) throw new NonRecoverableError('Set report: true on the Task to write a report.');
      await writeFile(reportPath, html);
      await request({ action: 'report' });
    },
  };
}
