import type { Clock, Timer } from '../../../shared/time/clock.ts';

/** Milliseconds from the first packet that waits, after which all are given up. */
const longestWait = 10_000;
/** As much as two talkers say in that time. */
const maxPackets = 1000;

interface Waiting {
  readonly packet: Buffer;
  readonly play: () => void;
}

/** One group's speech that has overtaken its key: a talker can have a new key a moment before a listener does. */
export class EarlySpeech {
  readonly #clock: Clock;
  readonly #lost: () => void;
  #waiting: Waiting[] = [];
  #timer: Timer | undefined;

  /** `lost` is called at most once in `longestWait`, when speech has waited in vain. */
  constructor(clock: Clock, lost: () => void) {
    this.#clock = clock;
    this.#lost = lost;
  }

  get isEmpty(): boolean {
    return this.#waiting.length === 0;
  }

  add(packet: Buffer, play: () => void): void {
    if (this.#waiting.push({ packet, play }) > maxPackets) this.#waiting.shift();
    this.#timer ??= this.#clock.after(longestWait, () => {
      this.stop();
      this.#lost();
    });
  }

  /** Plays the packets whose key has come, in the order in which they came. */
  release(hasKey: (packet: Buffer) => boolean): void {
    const ready = this.#waiting.filter(({ packet }) => hasKey(packet));
    this.#waiting = this.#waiting.filter(({ packet }) => !hasKey(packet));
    if (this.isEmpty) this.stop();
    for (const { play } of ready) play();
  }

  stop(): void {
    this.#timer?.cancel();
    this.#timer = undefined;
    this.#waiting = [];
  }
}
