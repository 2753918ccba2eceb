import type { RunConfig } from '../api/run-config.ts';
import { openAttempt, type AttemptRecord, type RunStatus } from '../api/run-status.ts';
import type { TaskRun } from '../api/run.ts';
import { withDefaults } from '../api/values.ts';
import { attemptId, type Attempt, type AttemptRef, type Executor } from './executor.ts';
import { planAttempt } from './plan.ts';
import { Blocked, type Admission, type RunData } from './ports.ts';

/** Turns the records in a run's status into attempts, and finds the executor of each. */
export class Attempts {
  readonly #executors: readonly Executor[];
  readonly #admission: Admission;
  readonly #data: RunData;

  constructor(executors: readonly Executor[], admission: Admission, data: RunData) {
    this.#executors = executors;
    this.#admission = admission;
    this.#data = data;
  }

  /** The open attempt, or else the one that would come next. */
  current(run: TaskRun, status: RunStatus, config: RunConfig): { attempt: Attempt; executor: Executor } {
    const record = openAttempt(status);
    const number = record?.number ?? (status.counters?.attempts ?? 0) + 1;
    const attempt: Attempt = {
      id: attemptId(run, number),
      number,
      run,
      record,
      config: planAttempt(config, status.counters),
      queue: this.#admission.queueOf(run, config),
      inputs: async () => withDefaults(config.inputs, await this.#data.inputs(run)),
    };
    const executor = record
      ? this.#executorOf(record)
      : this.#executors.find((one) => one.accepts(config, run));
    if (!executor)
      throw new Blocked(
        'PluginUnavailable',
        `This operator cannot run ${record?.executor ?? 'such'} attempts.`,
      );
    return { attempt, executor };
  }

  /** Lets go of every attempt whose end is stored. */
  async release(run: TaskRun): Promise<void> {
    for (const record of run.status?.attempts ?? []) {
      if (record.completionTime) await this.#executorOf(record)?.release(refTo(run, record));
    }
  }

  /** Whether anything of the last recorded attempt still runs. Earlier ones stopped before it began. */
  isActive(run: TaskRun): boolean {
    const record = run.status?.attempts?.at(-1);
    return record !== undefined && this.#executorOf(record)?.isActive(refTo(run, record)) === true;
  }

  async logTail(run: TaskRun, record: AttemptRecord): Promise<string | undefined> {
    return this.#executorOf(record)?.logTail?.(refTo(run, record));
  }

  forget(run: TaskRun, deleted: boolean): void {
    for (const executor of this.#executors) executor.forget?.(run, deleted);
  }

  #executorOf(record: AttemptRecord): Executor | undefined {
    return this.#executors.find(({ name }) => name === record.executor);
  }
}

function refTo(run: TaskRun, record: AttemptRecord): AttemptRef {
  return { id: attemptId(run, record.number), number: record.number, run, record };
}
