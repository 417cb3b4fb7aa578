import type { RtpPacket } from '../../shared/rtp/packet.ts';
import { digitOfEvent } from './keypad.ts';

/** Milliseconds after its last packet for which an event's repeats and late packets are still expected. */
const memory = 500;
/** Timestamp units: two presses of a key are at least 40 ms apart. */
const leastPause = 320;
const maxMisorder = 100;

interface EventPacket {
  readonly digit: string;
  readonly end: boolean;
  /** In timestamp units, since the key went down. */
  readonly duration: number;
  readonly header: Omit<RtpPacket, 'payload'>;
  readonly at: number;
}

/**
 * Finds the key presses in RFC 4733 packets. The packets of one press should share a timestamp (2.5.1.2), but relays
 * give them new ones, so the end bit and the duration decide too.
 */
export class TelephoneEvents {
  #last: EventPacket | undefined;
  /** The present press had a packet before its end. Some gateways send only the end. */
  #hadStart = false;

  /** The digit, if this packet is the first that we see of a press. */
  digitOf({ payload, ...header }: RtpPacket, now: number): string | undefined {
    const digit = payload.length >= 4 ? digitOfEvent(payload.readUInt8(0)) : undefined;
    if (digit === undefined) return undefined;
    const packet = { digit, end: payload.readUInt8(1) >= 0x80, duration: payload.readUInt16BE(2), header, at: now };
    const last = this.#last;
    const isRecent = last !== undefined && now - last.at <= memory;
    if (isRecent && isLate(last, packet)) return undefined;
    const isSame = last?.digit === digit && (isRecent ? this.#continues(last, packet) : resumes(last, packet));
    this.#hadStart = !packet.end || (isSame && this.#hadStart);
    this.#last = { ...packet, end: packet.end || (isSame && last.end) };
    return isSame ? undefined : digit;
  }

  #continues(last: EventPacket, packet: EventPacket): boolean {
    const step = (packet.header.timestamp - last.header.timestamp) | 0;
    if (step === 0) return true;
    const isTooSoon = step > 0 && step < last.duration + leastPause;
    if (last.end) return packet.end && (isTooSoon || (this.#hadStart && packet.duration === last.duration));
    if (packet.end) return isTooSoon || packet.duration >= last.duration;
    // A press that outlasts the duration field goes on in a new segment (2.5.1.3).
    return isTooSoon || (!packet.header.marker && (packet.duration > last.duration || last.duration > 0xf000));
  }
}

function isLate({ header: last }: EventPacket, { header }: EventPacket): boolean {
  const step = ((header.sequence - last.sequence) << 16) >> 16;
  return header.ssrc === last.ssrc && step < 0 && step > -maxMisorder;
}

/** The key is still down after a run of lost packets. */
function resumes(last: EventPacket, packet: EventPacket): boolean {
  return !last.end && packet.header.timestamp === last.header.timestamp && packet.duration > last.duration;
}
