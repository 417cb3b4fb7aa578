import { AmrWbError, type AmrWbFrame, checkFrame, frameBits, frameOctets } from './amr-wb-frame.ts';

export interface AmrWbPayload {
  /** CMR. Default 15: no mode is asked for. */
  readonly modeRequest?: number;
  readonly frames: readonly AmrWbFrame[];
}

const noModeRequest = 15;
/** Over 2.5 s of speech. A frame without data takes six bits, so one datagram could otherwise claim thousands. */
const maxFrames = 128;

/**
 * RFC 4867 4.3 and 4.4. The two framings differ only in padding: octet-aligned pads each part to whole octets, and
 * bandwidth-efficient pads only the end.
 *
 *     | CMR (4) | for each frame: F (1) FT (4) Q (1) | each frame's bits |
 */
export function decodeAmrWbPayload(payload: Buffer, octetAligned: boolean): Required<AmrWbPayload> {
  let position = 0;
  const take = (bits: number): number => {
    const start = position;
    if (start + bits > payload.length * 8) throw new AmrWbError('the AMR-WB payload is cut short');
    position += partLength(bits, octetAligned);
    return start;
  };

  const modeRequest = octetAt(payload, take(4)) >> 4;
  const entries: number[] = [];
  for (let more = true; more;) {
    const entry = octetAt(payload, take(6));
    if (entries.push(entry) > maxFrames) throw new AmrWbError(`the AMR-WB payload has over ${maxFrames} frames`);
    more = entry >= 0x80;
  }
  const frames = entries.map((entry) => {
    const type = (entry >> 3) & 0x0f;
    const bits = frameBits(type);
    const start = take(bits);
    const data = Buffer.allocUnsafe(frameOctets(type));
    for (let index = 0; index < data.length; index++) {
      data[index] = octetAt(payload, start + 8 * index) & leadingBits(bits - 8 * index);
    }
    return { type, good: (entry & 0x04) !== 0, data };
  });
  // RFC 4867 4.5.1. It is also how a sender that uses the other framing shows.
  if (payload.length * 8 - position >= 8) throw new AmrWbError('the AMR-WB payload is longer than its frames');
  return { modeRequest, frames };
}

export function encodeAmrWbPayload(
  { modeRequest = noModeRequest, frames }: AmrWbPayload,
  octetAligned: boolean,
): Buffer {
  if (frames.length === 0) throw new AmrWbError('an AMR-WB payload has at least one frame');
  let length = partLength(4, octetAligned);
  for (const frame of frames) {
    checkFrame(frame);
    length += partLength(6, octetAligned) + partLength(frameBits(frame.type), octetAligned);
  }
  const payload = Buffer.allocUnsafe((length + 7) >> 3).fill(0);

  putOctet(payload, 0, modeRequest << 4);
  let position = partLength(4, octetAligned);
  frames.forEach(({ type, good }, index) => {
    putOctet(payload, position, (index < frames.length - 1 ? 0x80 : 0) | (type << 3) | (good ? 0x04 : 0));
    position += partLength(6, octetAligned);
  });
  for (const { type, data } of frames) {
    const bits = frameBits(type);
    for (let index = 0; index < data.length; index++) {
      putOctet(payload, position + 8 * index, (data[index] ?? 0) & leadingBits(bits - 8 * index));
    }
    position += partLength(bits, octetAligned);
  }
  return payload;
}

const partLength = (bits: number, octetAligned: boolean): number => (octetAligned ? (bits + 7) & ~7 : bits);

const leadingBits = (count: number): number => (count >= 8 ? 0xff : (0xff00 >> count) & 0xff);

/** The eight bits from any bit position; zeros past the end. */
function octetAt(bytes: Buffer, position: number): number {
  const index = position >> 3;
  return ((((bytes[index] ?? 0) << 8) | (bytes[index + 1] ?? 0)) >> (8 - (position & 7))) & 0xff;
}

/** Into bits that are still zero. */
function putOctet(bytes: Buffer, position: number, octet: number): void {
  const index = position >> 3;
  const shift = position & 7;
  bytes[index] = (bytes[index] ?? 0) | (octet >> shift);
  if (shift > 0 && index + 1 < bytes.length) bytes[index + 1] = octet << (8 - shift);
}
