import { AmrWbError, type AmrWbFrame } from '../../../shared/rtp/amr-wb-frame.ts';
import { type AmrWbPayload, decodeAmrWbPayload } from '../../../shared/rtp/amr-wb-payload.ts';
import { decodeRtp, RtpError, rtpHeaderLength, type RtpPacket } from '../../../shared/rtp/packet.ts';
import type { SpeechFormat } from '../../../shared/sdp/speech.ts';
import { repack } from './repack.ts';

export type Unpacked = Pick<RtpPacket, 'ssrc' | 'sequence' | 'timestamp' | 'marker'> & Required<AmrWbPayload>;

/** One RTP packet on its way to many listeners. It is repacked once for each format that they want. */
export class Speech {
  readonly packet: Buffer;
  /** Undefined for SRTP, which passes untouched. */
  readonly format: SpeechFormat | undefined;
  /** Its frames within each mode-set that a listener has needed. */
  transcoded: Map<string, readonly AmrWbFrame[]> | undefined;
  /** The first entry of the table of contents: F (1), FT (4), Q (1). */
  readonly #entry: number;
  #unpacked: Unpacked | 'malformed' | undefined;
  #others: Map<number, Buffer | undefined> | undefined;

  constructor(packet: Buffer, format: SpeechFormat | undefined) {
    this.packet = packet;
    this.format = format;
    this.#entry = format ? firstEntry(packet, format) : 0;
  }

  get hasSeveralFrames(): boolean {
    return this.#entry >= 0x20;
  }

  get firstFrameType(): number {
    return (this.#entry >> 1) & 0x0f;
  }

  /** Undefined if the packet is malformed, or SRTP. */
  get unpacked(): Unpacked | undefined {
    this.#unpacked ??= this.format && unpack(this.packet, this.format);
    return this.#unpacked === 'malformed' ? undefined : this.#unpacked;
  }

  /** Undefined if the packet would have to be repacked and is malformed. */
  in(wanted: SpeechFormat): Buffer | undefined {
    const { format, packet } = this;
    if (!format || (format.payloadType === wanted.payloadType && format.octetAligned === wanted.octetAligned))
      return packet;
    const key = formatOctet(wanted);
    const others = (this.#others ??= new Map<number, Buffer | undefined>());
    if (!others.has(key)) {
      try {
        others.set(key, repack(packet, format, wanted));
      } catch (error) {
        if (!(error instanceof AmrWbError || error instanceof RtpError)) throw error;
        others.set(key, undefined);
      }
    }
    return others.get(key);
  }
}

/** Reads six bits, so that the usual packet of one frame is forwarded without being decoded. */
function firstEntry(packet: Buffer, { octetAligned }: SpeechFormat): number {
  const first = packet[0] ?? 0;
  const extension = rtpHeaderLength + 4 * (first & 0x0f);
  const hasExtension = (first & 0x10) !== 0 && packet.length >= extension + 4;
  const start = hasExtension ? extension + 4 + 4 * packet.readUInt16BE(extension + 2) : extension;
  const bits = ((packet[start] ?? 0) << 8) | (packet[start + 1] ?? 0);
  return (bits >> (octetAligned ? 2 : 6)) & 0x3f;
}

function unpack(packet: Buffer, { octetAligned }: SpeechFormat): Unpacked | 'malformed' {
  try {
    const { ssrc, sequence, timestamp, marker, payload } = decodeRtp(packet);
    return { ssrc, sequence, timestamp, marker, ...decodeAmrWbPayload(payload, octetAligned) };
  } catch (error) {
    if (error instanceof AmrWbError || error instanceof RtpError) return 'malformed';
    throw error;
  }
}

export function formatOctet({ payloadType, octetAligned }: SpeechFormat): number {
  return payloadType | (octetAligned ? 0x80 : 0);
}

export function formatOf(octet: number): SpeechFormat {
  return { payloadType: octet & 0x7f, octetAligned: octet >= 0x80 };
}
