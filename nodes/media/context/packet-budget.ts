import { reserveOneIn } from '../udp/port-pool.ts';
import { sliceLength } from '../udp/send-queue.ts';
import type { Headroom } from './thread-load.ts';

/** AMR-WB, one frame to a packet. */
const packetsPerListener = 50;
/** A call counts in full until this long after its last speech or invitation, in milliseconds. */
const activeTime = 30_000;
/** After that, one listener in so many counts: most open channels are silent at any moment. */
const quietOneIn = 10;
/** A call with more listeners than this always counts in full, as one talker would make all that difference. */
const largestQuietCall = 500;

/** How many listeners a node can send speech to, and how many it expects to. */
export class PacketBudget {
  readonly capacity: number;
  expected = 0;
  headroom: Headroom = 'any';

  constructor(maxPacketRate: number) {
    this.capacity = Math.floor(maxPacketRate / packetsPerListener);
  }

  /** The most listeners that a call may bring the node to. The rest is kept for emergencies. */
  limit(urgent: boolean): number {
    return this.capacity - (urgent ? 0 : Math.floor(this.capacity / reserveOneIn));
  }
}

/** What one call counts for in its node's budget. */
export class PacketLoad {
  readonly #budget: PacketBudget;
  #listeners = 0;
  #counted = 0;
  #activeUntil = 0;
  #active = false;

  constructor(budget: PacketBudget) {
    this.#budget = budget;
  }

  /** A call must fit the node by itself even while it is quiet, since anybody in it may start to talk. */
  admitsOneMore(urgent: boolean): boolean {
    return Math.max(this.#budget.expected, this.#listeners) < this.#budget.limit(urgent);
  }

  /** Whether the speech thread has been measured to be too busy for one more ordinary listener of this call. */
  get findsThreadBusy(): boolean {
    const { headroom } = this.#budget;
    return headroom === 'emergencies' || (headroom === 'small-calls' && this.#listeners >= sliceLength);
  }

  setListeners(listeners: number): void {
    this.#listeners = listeners;
    this.#recount();
  }

  /** There is speech, or there is about to be. */
  activate(now: number): void {
    this.#activeUntil = now + activeTime;
    if (this.#active) return;
    this.#active = true;
    this.#recount();
  }

  sweep(now: number): void {
    this.#active &&= now < this.#activeUntil;
    this.#recount();
  }

  #recount(): void {
    const counted =
      this.#active || this.#listeners > largestQuietCall ? this.#listeners : Math.ceil(this.#listeners / quietOneIn);
    this.#budget.expected += counted - this.#counted;
    this.#counted = counted;
  }
}
