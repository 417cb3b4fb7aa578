import type { Address } from '../../shared/messages/address.ts';
import type { Clock, Timer } from '../../shared/time/clock.ts';

/** An actor's timer. */
export interface ActorTimer {
  readonly actor: Address;
  readonly name: string;
  readonly dueAt: number;
  /** Its position in the heap; -1 once it has expired or been removed. */
  index: number;
}

/** All the timers of a core, in a binary heap behind one system timer: most are cleared long before they are due. */
export class TimerHeap {
  readonly #clock: Clock;
  readonly #expire: (timer: ActorTimer) => void;
  readonly #heap: ActorTimer[] = [];
  #timer: Timer | undefined;
  #armedFor = Infinity;

  constructor(clock: Clock, expire: (timer: ActorTimer) => void) {
    this.#clock = clock;
    this.#expire = expire;
  }

  get size(): number {
    return this.#heap.length;
  }

  add(actor: Address, name: string, dueAt: number): ActorTimer {
    const timer = { actor, name, dueAt, index: this.#heap.length };
    this.#heap.push(timer);
    this.#sift(timer);
    this.#arm();
    return timer;
  }

  remove(timer: ActorTimer): void {
    if (timer.index < 0) return;
    const last = this.#heap.pop();
    if (last && last !== timer) {
      last.index = timer.index;
      this.#sift(last);
    }
    timer.index = -1;
  }

  stop(): void {
    this.#timer?.cancel();
    this.#armedFor = -Infinity;
  }

  #arm(): void {
    const dueAt = this.#heap[0]?.dueAt ?? Infinity;
    if (dueAt >= this.#armedFor) return;
    this.#timer?.cancel();
    this.#armedFor = dueAt;
    this.#timer = this.#clock.after(Math.max(0, dueAt - this.#clock.now()), this.#fire);
  }

  readonly #fire = (): void => {
    const now = this.#clock.now();
    this.#armedFor = Infinity;
    for (let first = this.#heap[0]; first && first.dueAt <= now; first = this.#heap[0]) {
      this.remove(first);
      this.#expire(first);
    }
    this.#arm();
  };

  /** Moves a timer up or down the heap to where it belongs. */
  #sift(timer: ActorTimer): void {
    const heap = this.#heap;
    const swapWith = (other: ActorTimer): void => {
      const { index } = other;
      other.index = timer.index;
      heap[other.index] = other;
      timer.index = index;
    };
    while (timer.index > 0) {
      const parent = heap[(timer.index - 1) >> 1];
      if (!parent || parent.dueAt <= timer.dueAt) break;
      swapWith(parent);
    }
    while (2 * timer.index + 1 < heap.length) {
      const [left, right] = [heap[2 * timer.index + 1], heap[2 * timer.index + 2]];
      const child = left && right && right.dueAt < left.dueAt ? right : left;
      if (!child || child.dueAt >= timer.dueAt) break;
      swapWith(child);
    }
    heap[timer.index] = timer;
  }
}
