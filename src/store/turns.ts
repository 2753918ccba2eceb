/** Lets a few jobs with the same name run at once. The others wait, first come first served. */
export class Turns {
  readonly #limit: number;
  readonly #lines = new Map<string, { active: number; waiting: (() => void)[] }>();

  constructor(limit: number) {
    this.#limit = limit;
  }

  async take<T>(name: string, job: () => Promise<T>): Promise<T> {
    const line = this.#lines.get(name) ?? { active: 0, waiting: [] };
    this.#lines.set(name, line);
    if (line.active < this.#limit) line.active++;
    else await new Promise<void>((resolve) => line.waiting.push(resolve));
    try {
      return await job();
    } finally {
      const next = line.waiting.shift();
      if (next) next();
      else if (--line.active === 0) this.#lines.delete(name);
    }
  }
}
