/** Lets a few keys in at once. The others are woken in order, so that none holds a worker while it waits. */
export class Turnstile {
  readonly #limit: number;
  readonly #wake: (key: string) => void;
  readonly #inside = new Set<string>();
  readonly #waiting = new Set<string>();

  constructor(limit: number, wake: (key: string) => void) {
    this.#limit = limit;
    this.#wake = wake;
  }

  /** False if the key must wait. Its place is kept for it when it is woken. */
  enter(key: string): boolean {
    const mayEnter = this.#inside.has(key) || this.#inside.size < this.#limit;
    (mayEnter ? this.#inside : this.#waiting).add(key);
    return mayEnter;
  }

  /** Gives up a place inside, if the key has one. */
  leave(key: string): void {
    if (!this.#inside.delete(key)) return;
    const [next] = this.#waiting;
    if (next === undefined) return;
    this.#waiting.delete(next);
    this.#inside.add(next);
    this.#wake(next);
  }
}
