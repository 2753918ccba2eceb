/** First in, first out, at constant cost however long it grows. */
class Line {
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

/** For this long after its last key, a namespace is expected to have another. */
const RECENT_MS = 1000;
/** A pass that lasts longer is waiting for something other than a busy API server. */
const SLOW_PASS_MS = 250;

/**
 * The keys that are due, by namespace. Namespaces take turns, but turns alone would leave a quiet one's writes
 * behind a flood's in the API server. So while two have work, each has at most `share` quick passes under way.
 */
export class Lanes {
  readonly #share: number;
  readonly #onRoom: () => void;
  /** In the order of their next turn. */
  readonly #lines = new Map<string, Line>();
  readonly #quickPasses = new Map<string, number>();
  #latest = { namespace: '', at: -Infinity };
  #latestOther = this.#latest;

  /** `onRoom` is called when a key that was held back may be taken. */
  constructor(share: number, onRoom: () => void) {
    this.#share = share;
    this.#onRoom = onRoom;
  }

  push(key: string): void {
    const namespace = key.slice(0, key.indexOf('/'));
    const line = this.#lines.get(namespace) ?? new Line();
    this.#lines.set(namespace, line);
    line.push(key);
    if (namespace !== this.#latest.namespace) this.#latestOther = this.#latest;
    this.#latest = { namespace, at: performance.now() };
  }

  /** The next key, and what to call when its pass is over. */
  take(): { key: string; end: () => void } | undefined {
    for (const [namespace, line] of this.#lines) {
      const key = this.#hasRoom(namespace) ? line.shift() : undefined;
      if (key === undefined) continue;
      this.#lines.delete(namespace);
      if (!line.empty) this.#lines.set(namespace, line);
      return { key, end: this.#countPass(namespace) };
    }
    return undefined;
  }

  #hasRoom(namespace: string): boolean {
    if ((this.#quickPasses.get(namespace) ?? 0) < this.#share) return true;
    const other = this.#latest.namespace === namespace ? this.#latestOther : this.#latest;
    return performance.now() - other.at > RECENT_MS;
  }

  #countPass(namespace: string): () => void {
    const add = (change: number): void => {
      const count = (this.#quickPasses.get(namespace) ?? 0) + change;
      if (count > 0) this.#quickPasses.set(namespace, count);
      else this.#quickPasses.delete(namespace);
    };
    let counted = true;
    const uncount = (): void => {
      clearTimeout(timer);
      if (counted) add(-1);
      counted = false;
      if (this.#lines.size > 0) this.#onRoom();
    };
    const timer = setTimeout(uncount, SLOW_PASS_MS);
    add(1);
    return uncount;
  }
}
