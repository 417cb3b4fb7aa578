import { RtpError } from './packet.ts';

/** What a receiver says of one source (RFC 3550 6.4.1). */
export interface ReportBlock {
  readonly ssrc: number;
  /** Since the last report, in 256ths. */
  readonly fractionLost: number;
  /** Negative if duplicates outnumber losses. */
  readonly totalLost: number;
  readonly highestSequence: number;
  /** In timestamp units. */
  readonly jitter: number;
  /** The middle 32 bits of the NTP time in the source's last sender report, and the time since, in 1/65536 s. */
  readonly lastSenderReport: number;
  readonly delay: number;
}

export interface SenderInfo {
  readonly ntpSeconds: number;
  readonly ntpFraction: number;
  readonly timestamp: number;
  readonly packets: number;
  readonly octets: number;
}

/** A sender report, or without `sender` a receiver report. */
export interface RtcpReport {
  readonly ssrc: number;
  readonly sender?: SenderInfo;
  readonly blocks: readonly ReportBlock[];
}

const senderReport = 200;
const receiverReport = 201;
const sourceDescription = 202;
const cnameItem = 1;
const blockLength = 24;

/** Whether a datagram begins with a report, as every compound RTCP packet must. */
export function isReport(datagram: Buffer): boolean {
  const type = datagram[1];
  return datagram.length >= 8 && (datagram[0] ?? 0) >> 6 === 2 && (type === senderReport || type === receiverReport);
}

/**
 * The first report of a compound packet. Throws RtpError.
 *
 *     |V=2|P|   RC    | PT=200 or 201 |    length in words, less 1    |
 *     |                        SSRC of sender                         |
 *     :  if 200: NTP time (2 words), RTP timestamp, packets, octets   :
 *     :  RC times: SSRC | fraction, total lost | highest sequence     :
 *     :            jitter | last sender report | delay since          :
 */
export function decodeReport(datagram: Buffer): RtcpReport {
  if (!isReport(datagram)) throw new RtpError('not an RTCP report');
  const word = (at: number): number => datagram.readUInt32BE(at);
  const isSender = datagram[1] === senderReport;
  const count = datagram.readUInt8(0) & 0x1f;
  const start = isSender ? 28 : 8;
  const length = 4 * (datagram.readUInt16BE(2) + 1);
  if (length > datagram.length || start + count * blockLength > length)
    throw new RtpError('the RTCP report is cut short');
  const blocks = Array.from({ length: count }, (_, index): ReportBlock => {
    const at = start + index * blockLength;
    return {
      ssrc: word(at),
      fractionLost: datagram.readUInt8(at + 4),
      totalLost: datagram.readIntBE(at + 5, 3),
      highestSequence: word(at + 8),
      jitter: word(at + 12),
      lastSenderReport: word(at + 16),
      delay: word(at + 20),
    };
  });
  if (!isSender) return { ssrc: word(4), blocks };
  const sender = {
    ntpSeconds: word(8),
    ntpFraction: word(12),
    timestamp: word(16),
    packets: word(20),
    octets: word(24),
  };
  return { ssrc: word(4), sender, blocks };
}

/** A compound packet: the report, then the SDES with the sender's CNAME that RFC 3550 6.1 requires. */
export function encodeReport({ ssrc, sender, blocks }: RtcpReport, cname: string): Buffer {
  const words = [ssrc];
  if (sender) words.push(sender.ntpSeconds, sender.ntpFraction, sender.timestamp, sender.packets, sender.octets);
  for (const block of blocks) {
    const lost = Math.max(-0x800000, Math.min(block.totalLost, 0x7fffff)) & 0xffffff;
    words.push(block.ssrc, (block.fractionLost << 24) | lost, block.highestSequence, block.jitter);
    words.push(block.lastSenderReport, block.delay);
  }
  const name = Buffer.from(cname).subarray(0, 255);
  // The SSRC, the item, and at least one zero octet that ends the list.
  const chunkWords = 1 + Math.ceil((name.length + 3) / 4);
  const datagram = Buffer.alloc(4 * (2 + words.length + chunkWords));
  const header = (count: number, type: number, length: number): number =>
    0x80000000 | (count << 24) | (type << 16) | length;
  words.unshift(header(blocks.length, sender ? senderReport : receiverReport, words.length));
  words.push(header(1, sourceDescription, chunkWords), ssrc);
  const end = words.reduce((at, value) => datagram.writeUInt32BE(value >>> 0, at), 0);
  datagram.set([cnameItem, name.length, ...name], end);
  return datagram;
}
