/** A priority queue that adds, and removes any member, in logarithmic time. */
export class Heap<T> {
  readonly #compare: (a: T, b: T) => number;
  readonly #items: T[] = [];
  readonly #positions = new Map<T, number>();

  constructor(compare: (a: T, b: T) => number) {
    this.#compare = compare;
  }

  get first(): T | undefined {
    return this.#items[0];
  }

  add(item: T): void {
    this.#settle(item, this.#items.push(item) - 1);
  }

  delete(item: T): void {
    const position = this.#positions.get(item);
    if (position === undefined) return;
    this.#positions.delete(item);
    const last = this.#items.pop();
    if (last !== undefined && last !== item) this.#settle(last, position);
  }

  /** Puts an item into the gap at `position`, after moving the gap to where the item belongs. */
  #settle(item: T, position: number): void {
    let gap = position;
    for (let next = this.#swapFor(item, gap); next !== undefined; next = this.#swapFor(item, gap)) {
      this.#place(this.#at(next), gap);
      gap = next;
    }
    this.#place(item, gap);
  }

  #swapFor(item: T, gap: number): number | undefined {
    const parent = (gap - 1) >> 1;
    if (gap > 0 && this.#compare(item, this.#at(parent)) < 0) return parent;
    const [left, right] = [2 * gap + 1, 2 * gap + 2];
    if (left >= this.#items.length) return undefined;
    const rightFirst = right < this.#items.length && this.#compare(this.#at(right), this.#at(left)) < 0;
    const child = rightFirst ? right : left;
    return this.#compare(this.#at(child), item) < 0 ? child : undefined;
  }

  #at(position: number): T {
    return this.#items[position] as T;
  }

  #place(item: T, position: number): void {
    this.#items[position] = item;
    this.#positions.set(item, position);
  }
}
