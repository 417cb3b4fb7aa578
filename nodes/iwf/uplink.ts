import { frameMilliseconds } from '../../shared/rtp/amr-wb-frame.ts';
import type { Clock, Timer } from '../../shared/time/clock.ts';
import type { Call } from '../client/index.ts';

export type Floor = Pick<Call, 'floor' | 'floorControl' | 'press' | 'release' | 'send'>;

/** Five seconds, which is longer than a floor request can take. */
export const maxBacklog = 250;

/**
 * Holds a radio's speech until the floor is granted, sends it at the pace it was spoken, and releases the floor after
 * the last frame. So neither the first syllable nor the last is lost.
 */
export class Uplink {
  readonly #call: Floor;
  readonly #clock: Clock;
  readonly #overflowed: () => void;
  #backlog: Buffer[] = [];
  /** Talk bursts whose last frame is still to come. */
  #open = 0;
  #tick: Timer | undefined;

  constructor(call: Floor, clock: Clock, overflowed: () => void) {
    this.#call = call;
    this.#clock = clock;
    this.#overflowed = overflowed;
  }

  /** A talk burst begins. Returns a function to call once its last frame has been pushed. */
  begin(): () => void {
    this.#open++;
    if (!this.#tick) {
      this.#press();
      this.#schedule(this.#clock.now());
    }
    return () => this.#open--;
  }

  push(frame: Buffer): void {
    if (!this.#tick || this.#backlog.push(frame) <= maxBacklog) return;
    this.#backlog.shift();
    this.#overflowed();
  }

  /** The floor was refused or taken away, or the call is over. */
  abandon(): void {
    this.#tick?.cancel();
    this.#tick = undefined;
    this.#backlog = [];
  }

  /** The outcome comes as a floor event. */
  #press(): void {
    if (this.#call.floorControl) this.#call.press().catch(() => undefined);
  }

  #schedule(due: number): void {
    this.#tick = this.#clock.after(due - this.#clock.now(), () => {
      // After a stall the frames that fell due leave together. If the clock jumps, no more than the backlog is sent.
      const late = this.#clock.now() - due;
      const count = late < 0 ? 1 : 1 + Math.floor(late / frameMilliseconds);
      const waiting = this.#backlog.length > 0;
      if (!this.#call.floorControl || this.#call.floor === 'U: has permission')
        for (const frame of this.#backlog.splice(0, count)) this.#call.send(frame);
      // The server frees the floor of a talker who sends nothing, though the radio's button is still down.
      else if (waiting && this.#call.floor === 'U: has no permission') this.#press();
      // The release uses another port, so it leaves a frame later than the last speech.
      if (waiting || this.#open > 0)
        return this.#schedule(Math.min(due + count * frameMilliseconds, this.#clock.now() + 2 * frameMilliseconds));
      this.#tick = undefined;
      this.#call.release();
    });
  }
}
