import { type AmrWbFrame, frameMilliseconds, samplesPerFrame } from '../../../shared/rtp/amr-wb-frame.ts';
import type { Clock, Timer } from '../../../shared/time/clock.ts';
import type { Unpacked } from './speech.ts';

const noData = 15;
/** Milliseconds without a packet that end a transmission, and with it the filter for frames that were sent already. */
const transmissionGap = 200;
/** How much later than due the rest of a packet's frames may come, before the packet leaves without them. */
const fillGrace = 30;
const maxTalkers = 64;
/** A greater step of the talker's sequence numbers is a restart, and no loss. */
const maxDropout = 3000;

/** How far one talker's stream has got, as the talker numbers it and as we do. */
interface Numbering {
  received: number;
  sent: number;
  nextTimestamp: number;
  at: number;
}

/**
 * Regroups frames into packets of the size that one listener asked for (ptime and maxptime). SSRC and timestamps stay
 * the talker's. Sequence numbers are ours, with a gap wherever the talker's had one, so that loss still shows.
 */
export class Packetiser {
  readonly #clock: Clock;
  readonly #output: (packet: Unpacked) => void;
  readonly #talkers = new Map<number, Numbering>();
  #filling: { readonly packet: Unpacked; readonly frames: AmrWbFrame[]; readonly timer?: Timer } | undefined;

  constructor(clock: Clock, output: (packet: Unpacked) => void) {
    this.#clock = clock;
    this.#output = output;
  }

  /** Once a talker's packets have been renumbered, its later ones must be too. */
  hasRenumbered(ssrc: number): boolean {
    return this.#talkers.has(ssrc);
  }

  push(packet: Unpacked, framesPerPacket: number): void {
    const { ssrc, sequence, timestamp, frames } = packet;
    const now = this.#clock.now();
    const talker = this.#numberingOf(packet);
    const step = ((sequence - talker.received) << 16) >> 16;
    const isNewTransmission = now - talker.at > transmissionGap || packet.marker;
    // Late frames, and those that a talker repeats for redundancy (RFC 4867 3.7.1).
    const sentBefore = isNewTransmission && step !== 0 ? 0 : ((talker.nextTimestamp - timestamp) | 0) / samplesPerFrame;
    if (step <= 0 && sentBefore > 0) return;
    const first = sentBefore > 0 && sentBefore < frames.length ? Math.floor(sentBefore) : 0;
    if (this.#filling?.packet.ssrc !== ssrc || step !== 1 || sentBefore !== first || packet.marker) this.flush();
    if (step > 1 && step < maxDropout) talker.sent += step - 1;
    Object.assign(talker, { received: sequence, nextTimestamp: timestamp + frames.length * samplesPerFrame, at: now });
    frames.forEach((frame, index) => {
      if (index < first || (frame.type === noData && !this.#filling)) return;
      this.#filling ??= {
        packet: {
          ...packet,
          sequence: ++talker.sent,
          timestamp: timestamp + index * samplesPerFrame,
          marker: packet.marker && index === 0,
        },
        frames: [],
        timer:
          framesPerPacket > 1 ? this.#flushAfter((framesPerPacket - 1) * frameMilliseconds + fillGrace) : undefined,
      };
      if (this.#filling.frames.push(frame) >= framesPerPacket) this.flush();
    });
  }

  /** Sends the packet that is being filled, however few frames it has. */
  flush(): void {
    const filling = this.#filling;
    if (!filling) return;
    this.#filling = undefined;
    filling.timer?.cancel();
    this.#output({ ...filling.packet, frames: filling.frames });
  }

  close(): void {
    this.#filling?.timer?.cancel();
  }

  #numberingOf({ ssrc, sequence, timestamp }: Unpacked): Numbering {
    const known = this.#talkers.get(ssrc);
    const talker = known ?? { received: sequence - 1, sent: sequence - 1, nextTimestamp: timestamp, at: -Infinity };
    if (known) return talker;
    for (const [oldest] of this.#talkers) if (this.#talkers.size >= maxTalkers) this.#talkers.delete(oldest);
    this.#talkers.set(ssrc, talker);
    return talker;
  }

  #flushAfter(milliseconds: number): Timer {
    return this.#clock.after(milliseconds, () => this.flush());
  }
}
