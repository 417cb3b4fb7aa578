import type { Clock, Timer } from '../../shared/cluster/clock.ts';
import type { Address } from '../../shared/messages/address.ts';

/** An actor's timer. */
export interface Alarm {
  readonly actor: Address;
  readonly name: string;
  readonly dueAt: number;
  /** In the heap; -1 once it has rung or been removed. */
  place: number;
}

/** All the timers of a core, in a binary heap behind one system timer: most are cleared long before they are due. */
export class Alarms {
  readonly #clock: Clock;
  readonly #ring: (alarm: Alarm) => void;
  readonly #heap: Alarm[] = [];
  #timer: Timer | undefined;
  #armedFor = Infinity;

  constructor(clock: Clock, ring: (alarm: Alarm) => void) {
    this.#clock = clock;
    this.#ring = ring;
  }

  get size(): number {
    return this.#heap.length;
  }

  add(actor: Address, name: string, dueAt: number): Alarm {
    const alarm = { actor, name, dueAt, place: this.#heap.length };
    this.#heap.push(alarm);
    this.#settle(alarm);
    this.#arm();
    return alarm;
  }

  remove(alarm: Alarm): void {
    if (alarm.place < 0) return;
    const last = this.#heap.pop();
    if (last && last !== alarm) {
      last.place = alarm.place;
      this.#settle(last);
    }
    alarm.place = -1;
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
      this.#ring(first);
    }
    this.#arm();
  };

  /** Moves an alarm up or down from its place to where it belongs. */
  #settle(alarm: Alarm): void {
    const heap = this.#heap;
    const swapWith = (other: Alarm): void => {
      const { place } = other;
      other.place = alarm.place;
      heap[other.place] = other;
      alarm.place = place;
    };
    while (alarm.place > 0) {
      const parent = heap[(alarm.place - 1) >> 1];
      if (!parent || parent.dueAt <= alarm.dueAt) break;
      swapWith(parent);
    }
    while (2 * alarm.place + 1 < heap.length) {
      const [left, right] = [heap[2 * alarm.place + 1], heap[2 * alarm.place + 2]];
      const child = left && right && right.dueAt < left.dueAt ? right : left;
      if (!child || child.dueAt >= alarm.dueAt) break;
      swapWith(child);
    }
    heap[alarm.place] = alarm;
  }
}
