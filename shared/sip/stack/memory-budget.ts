export interface BudgetHolder {
  /** Gives up what it holds. */
  evict(): void;
}

/**
 * The memory that strangers' connections hold between them, in unfinished messages and unread responses. Past the
 * limit, those that have held theirs longest are evicted: an honest client's message is whole within moments.
 */
export class MemoryBudget {
  readonly #limit: number;
  /** Bytes, in the order in which the holders began to hold any. */
  readonly #held = new Map<BudgetHolder, number>();
  #total = 0;

  constructor(limit: number) {
    this.#limit = limit;
  }

  hold(holder: BudgetHolder, bytes: number): void {
    this.#total += bytes - (this.#held.get(holder) ?? 0);
    if (bytes === 0) return void this.#held.delete(holder);
    this.#held.set(holder, bytes);
    for (const oldest of this.#held.keys()) {
      if (this.#total <= this.#limit) break;
      this.hold(oldest, 0);
      oldest.evict();
    }
  }
}
