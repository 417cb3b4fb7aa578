import type { Clock, Timer } from '../../../shared/time/clock.ts';

/** A timer of TS 24.380 clause 11. Starting it again replaces the run before. */
export class FloorTimer {
  readonly #clock: Clock;
  #timer: Timer | undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  get running(): boolean {
    return this.#timer !== undefined;
  }

  start(delay: number, expired: () => void): void {
    this.#timer?.cancel();
    this.#timer = this.#clock.after(delay, () => {
      this.#timer = undefined;
      expired();
    });
  }

  /** Sends at intervals, `sends` times in all. That includes the first, which the caller has made. Each interval is `growth` times the last. */
  repeat(interval: number, sends: number, send: () => void, growth = 1): void {
    if (sends <= 1) return this.stop();
    this.start(interval, () => {
      this.repeat(interval * growth, sends - 1, send, growth);
      send();
    });
  }

  stop(): void {
    this.#timer?.cancel();
    this.#timer = undefined;
  }
}
