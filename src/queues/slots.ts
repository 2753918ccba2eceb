interface Holding {
  count: number;
  lender?: Holding;
  borrower?: Holding;
}

/**
 * The slots in use under one limit. A holder lends one slot, and only to a descendant. So a parent that waits
 * for its children cannot starve them, and its slot is still there when it goes on.
 */
export class Slots<Holder> {
  readonly #ancestorsOf: (holder: Holder) => Iterable<Holder>;
  readonly #holdings = new Map<Holder, Holding>();
  #inUse = 0;

  constructor(ancestorsOf: (holder: Holder) => Iterable<Holder>) {
    this.#ancestorsOf = ancestorsOf;
  }

  /** A lent slot counts once. */
  get inUse(): number {
    return this.#inUse;
  }

  /** How many more slots this holder can have. */
  room(holder: Holder, limit = Infinity): number {
    return Math.max(limit - this.#inUse, 0) + (this.#lenderFor(holder) ? 1 : 0);
  }

  /** Sets how many it holds, whatever the limit. */
  hold(holder: Holder, count: number): void {
    const holding = this.#holdings.get(holder) ?? { count: 0 };
    const lender = count > holding.count ? this.#lenderFor(holder) : undefined;
    if (lender) this.#lend(lender, holding);
    this.#inUse += count - holding.count;
    holding.count = count;
    if (count > 0) this.#holdings.set(holder, holding);
    else if (this.#holdings.delete(holder)) this.#endLoans(holding);
  }

  #lenderFor(holder: Holder): Holding | undefined {
    if (this.#holdings.get(holder)?.lender) return undefined;
    for (const ancestor of this.#ancestorsOf(holder)) {
      const holding = this.#holdings.get(ancestor);
      if (holding && !holding.borrower) return holding;
    }
    return undefined;
  }

  #lend(lender: Holding, borrower: Holding): void {
    lender.borrower = borrower;
    borrower.lender = lender;
    this.#inUse -= 1;
  }

  #endLoans({ lender, borrower }: Holding): void {
    if (lender) lender.borrower = undefined;
    if (borrower) borrower.lender = undefined;
    this.#inUse += (lender ? 1 : 0) + (borrower ? 1 : 0);
    if (lender && borrower) this.#lend(lender, borrower);
  }
}
