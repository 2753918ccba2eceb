interface Entry<T> {
  readonly value: T;
  readonly rank: number;
  size: number;
  before: Entry<T> | undefined;
  after: Entry<T> | undefined;
}

interface Line<T> {
  first: Entry<T> | undefined;
  last: Entry<T> | undefined;
}

/**
 * What waits for a slot: the highest rank first, then by arrival. An entry stands for one attempt or for many.
 * No operation depends on the number of entries.
 */
export class Backlog<T> {
  readonly #entries = new Map<T, Entry<T>>();
  readonly #lines = new Map<number, Line<T>>();
  #size = 0;

  /** The attempts of all entries. */
  get size(): number {
    return this.#size;
  }

  get first(): T | undefined {
    return this.#lines.get(Math.max(...this.#lines.keys()))?.first?.value;
  }

  sizeOf(value: T): number {
    return this.#entries.get(value)?.size ?? 0;
  }

  values(): MapIterator<T> {
    return this.#entries.keys();
  }

  /** Adds an entry or changes its size, which keeps its place. A size of 0 removes it. */
  set(value: T, rank: number, size: number): void {
    const entry = this.#entries.get(value);
    this.#size += size - (entry?.size ?? 0);
    if (entry && size > 0) entry.size = size;
    else if (entry) this.#unlink(entry);
    else if (size > 0) this.#append({ value, rank, size, before: undefined, after: undefined });
  }

  /** Puts an entry behind the others of its rank. */
  sendBack(value: T): void {
    const entry = this.#entries.get(value);
    if (!entry?.after) return;
    this.#unlink(entry);
    this.#append(entry);
  }

  #append(entry: Entry<T>): void {
    const line = this.#lines.get(entry.rank) ?? { first: entry, last: undefined };
    entry.before = line.last;
    entry.after = undefined;
    if (line.last) line.last.after = entry;
    line.last = entry;
    this.#lines.set(entry.rank, line);
    this.#entries.set(entry.value, entry);
  }

  #unlink({ value, rank, before, after }: Entry<T>): void {
    const line = this.#lines.get(rank);
    if (!line) return;
    if (before) before.after = after;
    else line.first = after;
    if (after) after.before = before;
    else line.last = before;
    if (!line.first) this.#lines.delete(rank);
    this.#entries.delete(value);
  }
}
