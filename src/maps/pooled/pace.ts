/** The work to keep queued in a worker. It must outlast a write to the journal, and other runs wait for it. */
const QUEUED_WORK_MS = 100;
const MAX_PREFETCH = 512;
const MAX_PREFETCH_BYTES = 4 * 1024 * 1024;
const SMOOTHING = 32;

/** Decides how many items may queue in a worker, from how long items have taken. Slow items never queue. */
export class Pace {
  readonly #concurrency: number;
  readonly #limit: number;
  #samples = 0;
  #meanMs = 0;

  constructor(concurrency: number, largestItemBytes: number) {
    this.#concurrency = concurrency;
    this.#limit = Math.min(MAX_PREFETCH, Math.floor(MAX_PREFETCH_BYTES / largestItemBytes));
  }

  /** It grows no faster than the evidence for it. */
  get prefetch(): number {
    const covered = Math.floor((this.#concurrency * QUEUED_WORK_MS) / this.#meanMs);
    return this.#samples === 0 ? 0 : Math.min(covered, this.#samples, this.#limit);
  }

  observe(durationMs: number): void {
    this.#samples += 1;
    this.#meanMs += (Math.max(durationMs, 0) - this.#meanMs) / Math.min(this.#samples, SMOOTHING);
  }

  /** The items have turned out slower than they seemed. */
  reset(): void {
    this.#samples = 0;
  }
}
