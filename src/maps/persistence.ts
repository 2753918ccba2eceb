import { errorMessage } from '../lib/text.ts';
import { backoffDelay, pause } from '../lib/time.ts';
import type { Pending } from '../runs/executor.ts';
import { Blocked } from '../runs/ports.ts';

/** Does a map's I/O, a bounded amount at a time, and repeats what fails: a map waits rather than lose an item. */
export class Persistence {
  readonly #signal: AbortSignal;
  readonly #onChange: () => void;
  readonly #errors = new Map<unknown, unknown>();
  /** Those before `#served` have had their turn. */
  #line: (() => void)[] = [];
  #served = 0;
  #free: number;

  constructor(atOnce: number, signal: AbortSignal, onChange: () => void) {
    this.#free = atOnce;
    this.#signal = signal;
    this.#onChange = onChange;
  }

  /** Why an action is being repeated, if one is. */
  get obstacle(): Pending | undefined {
    const [error] = this.#errors.values();
    if (error === undefined) return undefined;
    const reason = error instanceof Blocked ? error.reason : 'CreateDelayed';
    return { state: 'pending', phase: 'WaitingForResources', reason, message: errorMessage(error) };
  }

  /** Actions begin in order. It rejects only when the signal has aborted. */
  async do<T>(action: () => Promise<T>): Promise<T> {
    if (this.#free > 0) this.#free -= 1;
    else await new Promise<void>((turn) => this.#line.push(turn));
    try {
      return await this.repeat(action);
    } finally {
      this.#passOn();
    }
  }

  /** The same, without waiting for a turn. */
  async repeat<T>(action: () => Promise<T>): Promise<T> {
    for (let failures = 1; ; failures++) {
      this.#signal.throwIfAborted();
      try {
        const result = await action();
        if (this.#errors.delete(action)) this.#onChange();
        return result;
      } catch (error) {
        this.#errors.set(action, error);
        this.#onChange();
        await pause(backoffDelay(failures, 100, 5000), this.#signal);
      }
    }
  }

  #passOn(): void {
    const turn = this.#line[this.#served];
    if (!turn) return void (this.#free += 1);
    this.#served += 1;
    if (this.#served * 2 > this.#line.length)
      [this.#line, this.#served] = [this.#line.slice(this.#served), 0];
    turn();
  }
}
