interface Stamped {
  readonly ssrc: number;
  readonly sequence: number;
  readonly timestamp: number;
}

/** A packet further back than this is from a sender that has started again (RFC 3550 A.1). */
const maxMisorder = 100;
/** Seconds. A longer gap has already been heard as silence, and filling it would only add delay. */
const longestFill = 0.1;

/** Milliseconds without a packet that end a transmission. The next may number its packets from anywhere. */
const transmissionGap = 200;

/** Follows one RTP stream without holding it back: late packets are dropped and short gaps are filled. */
export class Continuity {
  readonly #clockRate: number;
  #last: (Stamped & { readonly length: number; readonly at: number }) | undefined;

  constructor(clockRate: number) {
    this.#clockRate = clockRate;
  }

  /** How many samples were lost just before these `length` samples; undefined if they are late or repeated. */
  lostBefore({ ssrc, sequence, timestamp }: Stamped, length: number, now: number): number | undefined {
    const last = this.#last?.ssrc === ssrc && now - this.#last.at <= transmissionGap ? this.#last : undefined;
    const advance = last ? ((sequence - last.sequence) << 16) >> 16 : 1;
    const gap = last ? (timestamp - last.timestamp - last.length) | 0 : 0;
    // Frames of one packet share its sequence number.
    if (advance === 0 ? gap < 0 : advance < 0 && advance > -maxMisorder) return undefined;
    this.#last = { ssrc, sequence, timestamp, length, at: now };
    return advance > 1 && gap > 0 && gap <= longestFill * this.#clockRate ? gap : 0;
  }

  /** A transmission has ended. */
  reset(): void {
    this.#last = undefined;
  }
}
