import { backoffDelay } from '../lib/time.ts';

/** When the key should be looked at again even if nothing changes, in epoch milliseconds. */
export type Reconcile = (key: string) => Promise<number | undefined | void>;

export interface WorkQueueOptions {
  concurrency: number;
  onError: (error: unknown, key: string, failures: number) => void;
  onDone?: (seconds: number, failed: boolean) => void;
}

const RETRY_BASE_MS = 20;
const RETRY_CAP_MS = 15_000;
// Also far below the largest delay that setTimeout can hold.
const LONGEST_TIMER_MS = 3_600_000;

/** First in, first out, at constant cost however long it grows. */
class Lane {
  #front: string[] = [];
  #back: string[] = [];

  get empty(): boolean {
    return this.#front.length + this.#back.length === 0;
  }

  push(key: string): void {
    this.#back.push(key);
  }

  shift(): string | undefined {
    if (this.#front.length === 0) [this.#front, this.#back] = [this.#back.reverse(), this.#front];
    return this.#front.pop();
  }
}

/**
 * Reconciles `namespace/name` keys. Repeated keys merge, a key is never reconciled twice at once, and a failure
 * is retried with backoff. Namespaces take turns, so that a flood in one does not starve another.
 */
export class WorkQueue {
  readonly #reconcile: Reconcile;
  readonly #options: WorkQueueOptions;
  /** In the order of their next turn. */
  readonly #lanes = new Map<string, Lane>();
  readonly #due = new Set<string>();
  readonly #active = new Map<string, Promise<void>>();
  readonly #timers = new Map<string, { at: number; timer: NodeJS.Timeout }>();
  readonly #failures = new Map<string, number>();
  #state: 'new' | 'started' | 'stopped' = 'new';
  #pumpScheduled = false;

  constructor(reconcile: Reconcile, options: WorkQueueOptions) {
    this.#reconcile = reconcile;
    this.#options = options;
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
    const namespace = key.slice(0, key.indexOf('/') + 1);
    const lane = this.#lanes.get(namespace) ?? new Lane();
    this.#lanes.set(namespace, lane);
    lane.push(key);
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
      const key = this.#takeTurn();
      if (key === undefined) return;
      this.#due.delete(key);
      this.#cancelTimer(key);
      // Marked active before the pass begins, because the pass may add its own key.
      this.#active.set(
        key,
        Promise.resolve().then(() => this.#pass(key)),
      );
    }
  }

  #takeTurn(): string | undefined {
    const [turn] = this.#lanes;
    if (!turn) return undefined;
    const [namespace, lane] = turn;
    const key = lane.shift();
    this.#lanes.delete(namespace);
    if (!lane.empty) this.#lanes.set(namespace, lane);
    return key;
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
    else if (this.#lanes.size > 0) this.#schedulePump();
  }

  #cancelTimer(key: string): void {
    clearTimeout(this.#timers.get(key)?.timer);
    this.#timers.delete(key);
  }
}
