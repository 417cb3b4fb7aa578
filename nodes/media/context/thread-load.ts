/** Running totals of the speech thread, in milliseconds of the machine's time. */
export interface ThreadTimes {
  readonly active: number;
  readonly idle: number;
  /** The part of `active` that went into the backlogs of large calls. */
  readonly backlog: number;
}

/** A shorter peak, such as the answers to one large call, is no overload. */
const window = 2000;

/**
 * What the speech thread has been measured to have room for, whatever `media.maxPacketRate` allows.
 * `small-calls`: it is busy with the backlogs of large calls, which give way to all other work.
 */
export type Headroom = 'any' | 'small-calls' | 'emergencies';

export class ThreadLoad {
  headroom: Headroom = 'any';
  readonly #limit: number;
  #last: ThreadTimes;

  constructor(maxUtilisation: number, times: ThreadTimes) {
    this.#limit = maxUtilisation;
    this.#last = times;
  }

  /** True if the headroom has changed. */
  update(times: ThreadTimes): boolean {
    const active = times.active - this.#last.active;
    // In this order, rounding cannot make it less than `active`, which would exceed even a limit of 1.
    const elapsed = active + (times.idle - this.#last.idle);
    if (elapsed < window) return false;
    const backlog = times.backlog - this.#last.backlog;
    const most = this.#limit * elapsed;
    const before = this.headroom;
    this.#last = times;
    this.headroom = active <= most ? 'any' : active - backlog <= most ? 'small-calls' : 'emergencies';
    return this.headroom !== before;
  }
}
