export class RtpError extends Error {
  override readonly name = 'RtpError';
}

export interface RtpPacket {
  readonly payloadType: number;
  readonly marker: boolean;
  readonly sequence: number;
  readonly timestamp: number;
  readonly ssrc: number;
  readonly csrcs?: readonly number[];
  /** `data` is a whole number of words. */
  readonly extension?: { readonly profile: number; readonly data: Buffer };
  /** Without padding. */
  readonly payload: Buffer;
}

export const rtpHeaderLength = 12;

/** Version 2, a whole header, and not RTCP on the same port (RFC 5761 4). */
export function isRtp(datagram: Buffer): boolean {
  const type = (datagram[1] ?? 0) & 0x7f;
  return datagram.length >= rtpHeaderLength && (datagram[0] ?? 0) >> 6 === 2 && (type < 64 || type > 95);
}

/** These two read a datagram that `isRtp`, without decoding the rest. */
export const payloadTypeOf = (datagram: Buffer): number => datagram.readUInt8(1) & 0x7f;
export const ssrcOf = (datagram: Buffer): number => datagram.readUInt32BE(8);

/**
 * RFC 3550 5.1. The result shares the datagram's memory.
 *
 *     |V=2|P|X|  CC   |M|     PT      |        sequence number        |
 *     |                           timestamp                           |
 *     |                             SSRC                              |
 *     :                      CSRCs, CC of them                        :
 *     :   if X: profile               |   length in words, then data  :
 *     :   payload                     : if P: padding, last its count |
 */
export function decodeRtp(datagram: Buffer): RtpPacket {
  if (!isRtp(datagram)) throw new RtpError('not an RTP version 2 header');
  const first = datagram.readUInt8(0);
  let start = rtpHeaderLength + 4 * (first & 0x0f);
  if (start + (first & 0x10 ? 4 : 0) > datagram.length) throw new RtpError('the RTP header is cut short');
  const csrcs: number[] = [];
  for (let at = rtpHeaderLength; at < start; at += 4) csrcs.push(datagram.readUInt32BE(at));

  let extension: RtpPacket['extension'];
  if (first & 0x10) {
    const next = start + 4 + 4 * datagram.readUInt16BE(start + 2);
    if (next > datagram.length) throw new RtpError('the RTP header extension is cut short');
    extension = { profile: datagram.readUInt16BE(start), data: datagram.subarray(start + 4, next) };
    start = next;
  }

  const end = datagram.length - (first & 0x20 ? datagram.readUInt8(datagram.length - 1) : 0);
  if (end < start) throw new RtpError('the RTP padding is longer than the payload');
  return {
    payloadType: payloadTypeOf(datagram),
    marker: datagram.readUInt8(1) >= 0x80,
    sequence: datagram.readUInt16BE(2),
    timestamp: datagram.readUInt32BE(4),
    ssrc: ssrcOf(datagram),
    ...(csrcs.length > 0 && { csrcs }),
    ...(extension && { extension }),
    payload: datagram.subarray(start, end),
  };
}

/** The sequence number and timestamp wrap. */
export function encodeRtp(packet: RtpPacket): Buffer {
  const { csrcs = [], extension, payload } = packet;
  if (csrcs.length > 15) throw new RtpError('an RTP packet holds at most 15 CSRCs');
  if (extension && extension.data.length % 4 !== 0) throw new RtpError('an RTP header extension is whole words');
  const start = rtpHeaderLength + 4 * csrcs.length + (extension ? 4 + extension.data.length : 0);
  const datagram = Buffer.allocUnsafe(start + payload.length);
  datagram[0] = 0x80 | (extension ? 0x10 : 0) | csrcs.length;
  datagram[1] = (packet.marker ? 0x80 : 0) | (packet.payloadType & 0x7f);
  datagram.writeUInt16BE(packet.sequence & 0xffff, 2);
  datagram.writeUInt32BE(packet.timestamp >>> 0, 4);
  let at = datagram.writeUInt32BE(packet.ssrc >>> 0, 8);
  for (const csrc of csrcs) at = datagram.writeUInt32BE(csrc, at);
  if (extension) {
    datagram.writeUInt16BE(extension.profile, at);
    datagram.writeUInt16BE(extension.data.length / 4, at + 2);
    datagram.set(extension.data, at + 4);
  }
  datagram.set(payload, start);
  return datagram;
}
