import { frameMilliseconds } from '../../../shared/rtp/amr-wb-frame.ts';

/** In milliseconds, as all times here. A packet holds 60 of them. */
const [shortestDelay, longestDelay] = [120, 800];
/** What the audio thread needs to start a sound in time. */
const margin = 10;
/** Further behind than this, pauses are left out. Beyond the second, speech is too old to be of use. */
const [catchUpFrom, longestBacklog] = [1000, 10_000];

export interface Packet {
  readonly stream: number;
  /** Of its first frame, within the stream. */
  readonly number: number;
  readonly frames: number;
  readonly silent: boolean;
}

/**
 * Decides when each packet of one channel is played. The link is TCP, so nothing is lost or out of order, but packets
 * come late and in bunches. A late one is played late rather than dropped, and the delay grows for what follows.
 */
export class JitterBuffer {
  #delay = shortestDelay;
  #stream: number | undefined;
  /** When the stream's frame 0 is due. */
  #origin = 0;
  #endsAt = 0;

  /** When all that has been placed will have been played. */
  get endsAt(): number {
    return this.#endsAt;
  }

  /** When to play it. Undefined: not at all. */
  place({ stream, number, frames, silent }: Packet, now: number): number | undefined {
    const [offset, length] = [number * frameMilliseconds, frames * frameMilliseconds];
    if (stream !== this.#stream || number === 0) {
      this.#stream = stream;
      this.#delay = Math.max(shortestDelay, Math.round(0.85 * this.#delay));
      this.#origin = Math.max(now + this.#delay, this.#endsAt) - offset;
    } else if (this.#origin + offset < now + margin) {
      this.#delay = Math.min(longestDelay, Math.round(1.5 * this.#delay));
      // The packet's lateness is delay enough, but for the jitter that is yet to come.
      this.#origin = now + shortestDelay - offset;
    }
    const at = this.#origin + offset;
    if (at - now > (silent ? catchUpFrom : longestBacklog)) {
      this.#origin -= length;
      return undefined;
    }
    this.#endsAt = at + length;
    return at;
  }
}
