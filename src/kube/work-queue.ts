import { backoffDelay } from '../lib/time.ts';
import { Lanes } from './lanes.ts';

/** When the key should be looked at again even if nothing changes, in epoch milliseconds. */
export type Reconcile = (key: string) => Promise<number | undefined | void>;

export interface WorkQueueOptions {
  concurrency: number;
  /** The passes that one namespace may have under way while another has work. Default: no limit. */
  namespaceShare?: number;
  onError: (error: unknown, key: string, failures: number) => void;
  onDone?: (seconds: number, failed: boolean) => void;
}

const RETRY_BASE_MS = 20;
const RETRY_CAP_MS = 15_000;
// Also far below the largest delay that setTimeout can hold.
const LONGEST_TIMER_MS = 3_600_000;

/**
 * Reconciles `namespace/name` keys. Repeated keys merge, a key is never reconciled twice at once, and a failure
 * is retried with backoff. Namespaces take turns, so that a flood in one does not starve another.
 */
export class WorkQueue {
  readonly #reconcile: Reconcile;
  readonly #options: WorkQueueOptions;
  readonly #lanes: Lanes;
  readonly #due = new Set<string>();
  readonly #active = new Map<string, Promise<void>>();
  readonly #timers = new Map<string, { at: number; timer: NodeJS.Timeout }>();
  readonly #failures = new Map<string, number>();
  #state: 'new' | 'started' | 'stopped' = 'new';
  #pumpScheduled = false;

  constructor(reconcile: Reconcile, options: WorkQueueOptions) {
    this.#reconcile = reconcile;
    this.#options = options;
    this.#lanes = new Lanes(options.namespaceShare ?? Infinity, () => this.#schedulePump());
  }

  get depth(): number {
    return this.#due.size;
  }

  add(key: string): void {
    if (this.#due.has(key) || this.#state === 'stopped') return;
    this.#due.add(key);
    if (!this.#active.has(key)) this.#enqueue(key);
  }

  /** Adds the key at a time. An earlier time wins, and any pass over the key cancels the timer. */
  addAt(key: string, at: number): void {
    if (this.#state === 'stopped' || (this.#timers.get(key)?.at ?? Infinity) <= at) return;
    this.#cancelTimer(key);
    const delay = Math.min(Math.max(at - Date.now(), 1), LONGEST_TIMER_MS);
    this.#timers.set(key, { at, timer: setTimeout(() => this.add(key), delay) });
  }

  start(): void {
    if (this.#state === 'new') this.#state = 'started';
    this.#pump();
  }

  /** Begins nothing more, and resolves when the passes under way have ended. */
  async stop(): Promise<void> {
    this.#state = 'stopped';
    for (const key of this.#timers.keys()) this.#cancelTimer(key);
    await Promise.all(this.#active.values());
  }

  #enqueue(key: string): void {
    this.#lanes.push(key);
    this.#schedulePump();
  }

  /** Passes begin on a later turn of the event loop, so callers are never re-entered and I/O is never starved. */
  #schedulePump(): void {
    if (this.#pumpScheduled) return;
    this.#pumpScheduled = true;
    setImmediate(() => {
      this.#pumpScheduled = false;
      this.#pump();
    });
  }

  #pump(): void {
    while (this.#state === 'started' && this.#active.size < this.#options.concurrency) {
      const turn = this.#lanes.take();
      if (!turn) return;
      const { key, end } = turn;
      this.#due.delete(key);
      this.#cancelTimer(key);
      // Marked active before the pass begins, because the pass may add its own key.
      this.#active.set(
        key,
        Promise.resolve()
          .then(() => this.#pass(key))
          .then(end),
      );
    }
  }

  async #pass(key: string): Promise<void> {
    const began = performance.now();
    try {
      const wakeAt = await this.#reconcile(key);
      this.#failures.delete(key);
      if (wakeAt !== undefined) this.addAt(key, wakeAt);
    } catch (error) {
      const failures = (this.#failures.get(key) ?? 0) + 1;
      this.#failures.set(key, failures);
      this.#options.onError(error, key, failures);
      this.addAt(key, Date.now() + backoffDelay(failures, RETRY_BASE_MS, RETRY_CAP_MS));
    }
    this.#options.onDone?.((performance.now() - began) / 1000, this.#failures.has(key));
    this.#active.delete(key);
    if (this.#due.has(key)) this.#enqueue(key);
  }

  #cancelTimer(key: string): void {
    clearTimeout(this.#timers.get(key)?.timer);
    this.#timers.delete(key);
  }
}
