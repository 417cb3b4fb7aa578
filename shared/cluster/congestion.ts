import { type EventLoopUtilization, performance } from 'node:perf_hooks';
import type { Config } from '../config/config.ts';

const sampleEvery = 25;
/** A burst shorter than this, such as one large call, is not an overload. */
const smoothingTime = 1000;
const window = 250;

/**
 * Two signs of overload. A busy event loop: the queue is then in the kernel, where nothing else shows it. And a standing
 * delay at the actors: even the quickest message was late, so it is not just one shard that is changing hands.
 */
export class Congestion {
  readonly #limits: Config['node'];
  #sample: { at: number; loop: EventLoopUtilization } | undefined;
  #utilisation = 0;
  #windowEnd = 0;
  #shortestDelay = 0;
  #lateWindows = 0;

  constructor(limits: Config['node']) {
    this.#limits = limits;
  }

  delayed(milliseconds: number, now: number): void {
    if (now >= this.#windowEnd) {
      const stillLate = this.#shortestDelay > this.#limits.maxDelay && now < this.#windowEnd + window;
      this.#lateWindows = stillLate ? this.#lateWindows + 1 : 0;
      this.#windowEnd = now + window;
      this.#shortestDelay = milliseconds;
    } else if (milliseconds < this.#shortestDelay) this.#shortestDelay = milliseconds;
  }

  isCongested(now: number): boolean {
    const late = this.#lateWindows > 0 && this.#shortestDelay > this.#limits.maxDelay && now < this.#windowEnd + window;
    return late || this.#isBusy();
  }

  #isBusy(): boolean {
    if (this.#limits.maxUtilisation === 1) return false;
    const at = performance.now();
    const last = this.#sample;
    if (!last || at - last.at >= sampleEvery) {
      const loop = performance.eventLoopUtilization();
      this.#sample = { at, loop };
      if (last) {
        const { utilization } = performance.eventLoopUtilization(loop, last.loop);
        this.#utilisation += ((utilization || 0) - this.#utilisation) * (1 - Math.exp((last.at - at) / smoothingTime));
      }
    }
    return this.#utilisation > this.#limits.maxUtilisation;
  }
}
