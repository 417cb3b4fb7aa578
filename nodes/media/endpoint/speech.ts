import { AmrWbError } from '../../../shared/rtp/amr-wb-frame.ts';
import { RtpError } from '../../../shared/rtp/packet.ts';
import type { SpeechFormat } from '../../../shared/sdp/speech.ts';
import { repack } from './repack.ts';

/** One RTP packet on its way to many listeners. It is repacked once for each format that they want. */
export class Speech {
  readonly packet: Buffer;
  /** Undefined for SRTP, which passes untouched. */
  readonly format: SpeechFormat | undefined;
  #others: Map<number, Buffer | undefined> | undefined;

  constructor(packet: Buffer, format: SpeechFormat | undefined) {
    this.packet = packet;
    this.format = format;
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

export function formatOctet({ payloadType, octetAligned }: SpeechFormat): number {
  return payloadType | (octetAligned ? 0x80 : 0);
}

export function formatOf(octet: number): SpeechFormat {
  return { payloadType: octet & 0x7f, octetAligned: octet >= 0x80 };
}
