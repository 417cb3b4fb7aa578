import { type Clock, monotonicClock, type Timer } from '../../time/clock.ts';

/** RFC 3261 17.1.1.1, in milliseconds. */
export const t1 = 500;
export const t2 = 4000;
/** Timers B, D, F, H, J, L and M. */
export const transactionTimeout = 64 * t1;
/** How long an INVITE may go on with no further response: just over three minutes (RFC 3261 16.6 step 11). */
export const timerC = 200_000;

/** A timer may be late by this part of its delay, so that one wake-up serves many. */
const slack = 1 / 128;

class Entry implements Timer {
  previous: Entry = this;
  next: Entry = this;
  readonly due: number;
  readonly action: () => void;

  constructor(due: number, action: () => void) {
    this.due = due;
    this.action = action;
  }

  cancel(): void {
    this.previous.next = this.next;
    this.next.previous = this.previous;
    this.previous = this.next = this;
  }
}

interface Queue {
  readonly delay: number;
  /** The head of a ring, which is in order of time because all of its entries have one delay. */
  readonly ring: Entry;
  wakeUp?: Timer;
}

/** Many timers of a few distinct delays, on one timer of the clock for each delay. */
export class Timers {
  readonly #clock: Clock;
  readonly #onError: (error: unknown) => void;
  readonly #queues = new Map<number, Queue>();
  #stopped = false;

  constructor(clock: Clock, onError: (error: unknown) => void) {
    this.#clock = monotonicClock(clock);
    this.#onError = onError;
  }

  after(delay: number, action: () => void): Timer {
    const entry = new Entry(this.#clock.now() + delay, action);
    if (this.#stopped) return entry;
    let queue = this.#queues.get(delay);
    if (queue === undefined) this.#queues.set(delay, (queue = { delay, ring: new Entry(Infinity, () => {}) }));
    entry.previous = queue.ring.previous;
    entry.next = queue.ring;
    entry.previous.next = queue.ring.previous = entry;
    queue.wakeUp ??= this.#sleep(queue, delay);
    return entry;
  }

  /** Repeats after T1, then at intervals that double up to `cap`. */
  backOff(cap: number, action: () => void, first = t1): Timer {
    let timer: Timer;
    const wait = (interval: number): void => {
      timer = this.after(interval, () => {
        wait(Math.min(2 * interval, cap));
        action();
      });
    };
    wait(first);
    return { cancel: () => timer.cancel() };
  }

  stop(): void {
    this.#stopped = true;
    for (const queue of this.#queues.values()) queue.wakeUp?.cancel();
  }

  #sleep(queue: Queue, delay: number): Timer {
    return this.#clock.after(delay, () => this.#fire(queue));
  }

  #fire(queue: Queue): void {
    const { ring, delay } = queue;
    for (let entry = ring.next; !this.#stopped; entry = ring.next) {
      const left = entry.due - this.#clock.now();
      // More time left than its whole delay means that the system's time was set back: the timer then fires now.
      if (entry === ring || (left > 0 && left <= delay)) {
        queue.wakeUp = entry === ring ? undefined : this.#sleep(queue, Math.max(left, delay * slack));
        return;
      }
      entry.cancel();
      try {
        entry.action();
      } catch (error) {
        this.#onError(error);
      }
    }
  }
}
