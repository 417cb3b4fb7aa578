import { LRUCache } from 'lru-cache';
import { type Clock, monotonicClock } from '../time/clock.ts';

const maxKeys = 100_000;

/** A token bucket for each key: `burst` at once, then one every `interval` milliseconds. */
export class TokenBuckets {
  readonly #clock: Clock;
  readonly #interval: number;
  readonly #slack: number;
  /** When each bucket will be full again. */
  readonly #fullAt = new LRUCache<string, number>({ maxSize: maxKeys, sizeCalculation: () => 1 });

  constructor(clock: Clock, burst: number, interval: number) {
    this.#clock = monotonicClock(clock);
    this.#interval = interval;
    this.#slack = (burst - 1) * interval;
  }

  /** Milliseconds until the key may spend again; 0 if it may now. */
  wait(key: string): number {
    return Math.max(0, (this.#fullAt.get(key) ?? 0) - this.#slack - this.#clock.now());
  }

  /** False if nothing was left. */
  spend(key: string): boolean {
    const now = this.#clock.now();
    const fullAt = Math.max(this.#fullAt.get(key) ?? 0, now);
    if (fullAt - this.#slack > now) return false;
    this.#fullAt.set(key, fullAt + this.#interval);
    return true;
  }
}

/** One IPv6 host can use every address of its /64, so they count as one. */
export function networkOf(address: string): string {
  if (!address.includes(':')) return address;
  const [head = [], tail = []] = address.split('::').map((half) => half.split(':').filter(Boolean));
  const zeros = Array<string>(Math.max(0, 8 - head.length - tail.length)).fill('0');
  return [...head, ...zeros, ...tail].slice(0, 4).join(':');
}
