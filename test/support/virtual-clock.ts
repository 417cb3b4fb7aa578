import type { Clock } from '../../shared/time/clock.ts';

/** Time that moves only when a test says so. */
export class VirtualClock implements Clock {
  #now;
  #stepped = 0;
  #timers = new Set<{ at: number; action: () => void }>();

  /** Periodic tasks fall into step with the time of day. Starting on a whole second keeps runs alike. */
  constructor(start = Math.floor(Date.now() / 1000) * 1000) {
    this.#now = start;
  }

  now() {
    return this.#now + this.#stepped;
  }

  monotonic() {
    return this.#now;
  }

  /** Sets the time of day forwards or back. No time passes. */
  step(milliseconds: number) {
    this.#stepped += milliseconds;
  }

  /** Time passes with the event loop blocked. The timers that fell due then run, late. */
  stall(milliseconds: number) {
    this.#now += milliseconds;
    this.advance(0);
  }

  after(delay: number, action: () => void) {
    const timer = { at: this.#now + Math.max(0, delay), action };
    this.#timers.add(timer);
    return { cancel: () => void this.#timers.delete(timer) };
  }

  get pending() {
    return this.#timers.size;
  }

  /** Runs every timer that falls due, in order, each at its own time. */
  advance(milliseconds: number) {
    const end = this.#now + milliseconds;
    for (let timer = this.#next(end); timer; timer = this.#next(end)) {
      this.#timers.delete(timer);
      this.#now = Math.max(this.#now, timer.at);
      timer.action();
    }
    this.#now = end;
  }

  #next(end: number) {
    let first;
    for (const timer of this.#timers) if (timer.at <= end && (!first || timer.at < first.at)) first = timer;
    return first;
  }
}
