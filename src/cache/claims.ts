/** A run or a map item that may compute a key. */
export interface Claimant {
  id: string;
  /** For messages: the run's name. */
  name: string;
  wake: () => void;
}

interface Claim {
  holder: Claimant;
  waiters: Map<string, Claimant>;
}

/**
 * Who computes each serialized key, and who waits for it. Memory is enough: there is one leader, and a new
 * one rebuilds the claims from `status.cacheKey`.
 */
export class Claims {
  readonly #byKey = new Map<string, Claim>();
  readonly #keyOf = new Map<string, string>();

  /** Takes the key if it is free, and otherwise joins the wait for it. Returns the holder. */
  request(key: string, claimant: Claimant): Claimant {
    if (this.#keyOf.get(claimant.id) !== key) this.leave(claimant.id);
    this.#keyOf.set(claimant.id, key);
    const claim = this.#byKey.get(key) ?? { holder: claimant, waiters: new Map<string, Claimant>() };
    this.#byKey.set(key, claim);
    if (claim.holder.id !== claimant.id) claim.waiters.set(claimant.id, claimant);
    return claim.holder;
  }

  /** Gives up a claim or a wait. All waiters then ask again: they find the entry, or the first takes over. */
  leave(id: string): void {
    const key = this.#keyOf.get(id);
    const claim = key === undefined ? undefined : this.#byKey.get(key);
    if (key === undefined || !claim) return;
    this.#keyOf.delete(id);
    claim.waiters.delete(id);
    if (claim.holder.id !== id) return;
    this.#byKey.delete(key);
    for (const waiter of claim.waiters.keys()) this.#keyOf.delete(waiter);
    for (const waiter of claim.waiters.values()) waiter.wake();
  }
}
