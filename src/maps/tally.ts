import { MAX_VALUE_BYTES } from '../agent/protocol.ts';
import { formatBytes } from '../api/quantity.ts';
import type { MapProgress } from '../api/run-status.ts';
import { parseJson, type JsonObject } from '../lib/json.ts';
import { abbreviate } from '../lib/text.ts';
import type { Outcome } from '../runs/executor.ts';

const MAX_LISTED_FAILURES = 20;
const FAILURES_IN_MESSAGE = 3;
export const MAX_ITEM_MESSAGE_LENGTH = 1024;
const FAILED = 'null';

export type ItemResult = 'succeeded' | 'cached' | 'failed';
export type ItemFailure = { reason: string; message: string };

/** The fewest successes that meet a ratio. In floating point 0.07 * 100 is a little more than 7. */
export function requiredSuccesses(total: number, minSuccessRatio = 1): number {
  return Math.max(Math.ceil(total * minSuccessRatio - 1e-9), 0);
}

/** The final results of a map's items, and what they add up to. */
export class Tally {
  onResult: ((result: ItemResult) => void) | undefined;
  readonly #required: number;
  readonly #maxBytes: number;
  /** JSON text, which takes a fraction of the memory of objects. */
  readonly #results: (string | undefined)[];
  readonly #failures: (ItemFailure & { index: number })[] = [];
  #succeeded = 0;
  #failed = 0;
  #cached = 0;
  #bytes = 0;
  #outcome: Outcome | undefined;

  constructor(total: number, minSuccessRatio?: number, maxBytes = MAX_VALUE_BYTES) {
    this.#maxBytes = maxBytes;
    this.#results = Array.from({ length: total });
    this.#required = requiredSuccesses(total, minSuccessRatio);
  }

  /** Whether the outcome is known. A map that can no longer meet its ratio does not wait for the other items. */
  get decided(): boolean {
    return this.#hopeless || this.#tooLarge || this.#succeeded + this.#failed === this.#results.length;
  }

  get outcome(): Outcome | undefined {
    return this.decided ? (this.#outcome ??= this.#conclude()) : undefined;
  }

  has(index: number): boolean {
    return this.#results[index] !== undefined;
  }

  succeed(index: number, outputs: JsonObject, cached: boolean): void {
    if (this.has(index)) return;
    const text = JSON.stringify(outputs);
    this.#bytes += Buffer.byteLength(text) + 1;
    this.#results[index] = this.#tooLarge ? '' : text;
    this.#succeeded += 1;
    if (cached) this.#cached += 1;
    this.onResult?.(cached ? 'cached' : 'succeeded');
  }

  fail(index: number, { reason, message }: ItemFailure): void {
    if (this.has(index)) return;
    this.#results[index] = FAILED;
    this.#failed += 1;
    this.onResult?.('failed');
    if (this.#failures.length < MAX_LISTED_FAILURES)
      this.#failures.push({ index, reason, message: abbreviate(message, MAX_ITEM_MESSAGE_LENGTH) });
  }

  progress(running: number): MapProgress {
    const total = this.#results.length;
    return { total, running, succeeded: this.#succeeded, failed: this.#failed, cached: this.#cached };
  }

  get #hopeless(): boolean {
    return this.#results.length - this.#failed < this.#required;
  }

  get #tooLarge(): boolean {
    return this.#bytes > this.#maxBytes;
  }

  #conclude(): Outcome {
    const failures = this.#failures.toSorted((a, b) => a.index - b.index);
    if (this.#hopeless) {
      const message = [
        `${this.#failed} of ${this.#results.length} items failed, and ${this.#required} must succeed.`,
        ...failures
          .slice(0, FAILURES_IN_MESSAGE)
          .map((failure) => `Item ${failure.index}: ${failure.reason}: ${failure.message}`),
      ].join('\n');
      return { kind: 'permanent', reason: 'MapFailed', message };
    }
    if (this.#tooLarge) {
      const message = `The outputs of a map's items may be ${formatBytes(this.#maxBytes)} in all. Return references to the data, or split the map.`;
      return { kind: 'permanent', reason: 'OutputsTooLarge', message };
    }
    const results = parseJson(`[${this.#results.join(',')}]`);
    return { kind: 'success', outputs: failures.length > 0 ? { results, failures } : { results } };
  }
}
