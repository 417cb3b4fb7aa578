import { LRUCache } from 'lru-cache';
import type { Clock } from '../../shared/cluster/clock.ts';

/** A token bucket for each key, kept as the time at which it is full again. */
export class Allowance {
  readonly #fullAt = new LRUCache<string, number>({ max: 100_000 });
  readonly #clock: Clock;
  readonly #burst: number;
  readonly #interval: number;

  /** `burst` at once, then one for each `interval` milliseconds. */
  constructor(clock: Clock, burst: number, interval: number) {
    this.#clock = clock;
    this.#burst = burst;
    this.#interval = interval;
  }

  /** Whole seconds until there is one to take: 0 if there is now. */
  wait(key: string): number {
    const debt = (this.#fullAt.get(key) ?? 0) - this.#clock.now();
    return Math.max(0, Math.ceil((debt - (this.#burst - 1) * this.#interval) / 1000));
  }

  take(key: string): void {
    this.#fullAt.set(key, Math.max(this.#fullAt.get(key) ?? 0, this.#clock.now()) + this.#interval);
  }
}
