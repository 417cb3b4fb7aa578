import { decodeAmrWbPayload, encodeAmrWbPayload } from '../../../shared/rtp/amr-wb-payload.ts';
import { decodeRtp, encodeRtp } from '../../../shared/rtp/packet.ts';
import type { SpeechFormat } from '../../../shared/sdp/speech.ts';

/** An AMR-WB packet in another leg's format; the same buffer if nothing differs. Throws RtpError or AmrWbError. */
export function repack(datagram: Buffer, from: SpeechFormat, to: SpeechFormat): Buffer {
  if (from.octetAligned !== to.octetAligned) {
    const packet = decodeRtp(datagram);
    const payload = encodeAmrWbPayload(decodeAmrWbPayload(packet.payload, from.octetAligned), to.octetAligned);
    return encodeRtp({ ...packet, payloadType: to.payloadType, payload });
  }
  if (from.payloadType === to.payloadType) return datagram;
  const copy = Buffer.from(datagram);
  copy[1] = (datagram.readUInt8(1) & 0x80) | to.payloadType;
  return copy;
}
