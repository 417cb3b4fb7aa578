import { randomBytes } from 'node:crypto';
import { ssrcOf } from './packet.ts';
import { encodeReport, type ReportBlock, type RtcpReport, type SenderInfo } from './rtcp.ts';

/** One direction of a stream, over the last report interval in which it carried speech. */
export interface LinkQuality {
  /** From 0 to 1. */
  readonly loss: number;
  /** Milliseconds. */
  readonly jitter: number;
}

/** RFC 3550 6.2 and 6.3.1: milliseconds to the next report, 5 s on average and spread so that senders do not synchronise. */
export const reportDelay = (): number => 2500 + 5000 * Math.random();

/** RFC 3550 A.1: a greater step is a sender that has started again. */
const maxDropout = 3000;
const maxMisorder = 100;
/** After this many milliseconds without a packet, a new transmission begins, whose numbering and timing may be new too. */
const transmissionGap = 1000;
const ntpEpoch = 2_208_988_800;

interface Source {
  readonly ssrc: number;
  /** With the count of wraps above its 16 bits. */
  highest: number;
  timestamp: number;
  arrivedAt: number;
  jitter: number;
  lost: number;
}

/** The RTCP state of a stream with one talker at a time: what we have sent and received, and the far end's view. */
export class RtcpSession {
  /** What we measure of the far end's packets. */
  received: LinkQuality | undefined;
  /** What the far end reports of ours. */
  sent: LinkQuality | undefined;
  readonly #ticksPerMillisecond: number;
  #cname: string | undefined;
  #source: Source | undefined;
  #expected = 0;
  #arrived = 0;
  #sending: { ssrc: number; timestamp: number; at: number; packets: number; octets: number } | undefined;
  #sentSinceReport = false;
  #senderReport: { readonly ssrc: number; readonly middle: number; readonly at: number } | undefined;

  constructor(clockRate: number) {
    this.#ticksPerMillisecond = clockRate / 1000;
  }

  /** Counts a received RTP or SRTP packet (RFC 3550 A.1, A.3 and A.8). Only speech has timestamps that show jitter. */
  countReceived(packet: Buffer, now: number, isSpeech = true): void {
    const ssrc = ssrcOf(packet);
    const sequence = packet.readUInt16BE(2);
    const timestamp = packet.readUInt32BE(4);
    const source = this.#source;
    this.#arrived++;
    if (source?.ssrc !== ssrc) {
      this.#expected++;
      this.#source = { ssrc, highest: sequence, timestamp, arrivedAt: now, jitter: 0, lost: 0 };
      return;
    }
    const step = ((sequence - source.highest) << 16) >> 16;
    const elapsed = now - source.arrivedAt;
    const ticks = (timestamp - source.timestamp) | 0;
    const isAfterPause = elapsed > transmissionGap;
    // A gap in the numbers before a new talk spurt is speech that was not for us, and no loss.
    const isRestart =
      step > maxDropout || step < (isAfterPause ? 1 : -maxMisorder) || (isAfterPause && packet.readUInt8(1) >= 0x80);
    if (isRestart) {
      this.#expected++;
      source.highest = sequence;
    } else {
      const advance = Math.max(step, 0);
      this.#expected += advance;
      source.highest += advance;
      source.lost += advance - 1;
      if (isSpeech && !isAfterPause)
        source.jitter += (Math.abs(elapsed * this.#ticksPerMillisecond - ticks) - source.jitter) / 16;
    }
    if (!isSpeech) return;
    source.timestamp = timestamp;
    source.arrivedAt = now;
  }

  /** Counts a packet of which we are the source. A node that only forwards is no sender. */
  countSent(packet: Buffer, payloadLength: number, now: number): void {
    const ssrc = ssrcOf(packet);
    const { packets = 0, octets = 0 } = this.#sending?.ssrc === ssrc ? this.#sending : {};
    this.#sending = {
      ssrc,
      timestamp: packet.readUInt32BE(4),
      at: now,
      packets: packets + 1,
      octets: octets + payloadLength,
    };
    this.#sentSinceReport = true;
  }

  /** Takes the far end's report. Returns what it says of our speech, if anything. */
  take({ ssrc, sender, blocks }: RtcpReport, now: number): LinkQuality | undefined {
    if (sender) this.#senderReport = { ssrc, middle: (sender.ntpSeconds << 16) | (sender.ntpFraction >>> 16), at: now };
    if (blocks.length === 0) return undefined;
    return (this.sent = {
      loss: Math.max(...blocks.map(({ fractionLost }) => fractionLost)) / 256,
      jitter: this.#milliseconds(Math.max(...blocks.map(({ jitter }) => jitter))),
    });
  }

  /** Ends a report interval. `measured` is absent if nothing was received in it. */
  report(ownSsrc: number, now: number): { readonly datagram: Buffer; readonly measured?: LinkQuality } {
    const block = this.#block(now);
    const ssrc = this.#sending?.ssrc ?? ownSsrc;
    // RFC 7022: a random CNAME says nothing of the user.
    this.#cname ??= randomBytes(12).toString('base64');
    const datagram = encodeReport({ ssrc, sender: this.#senderInfo(now), blocks: block ? [block] : [] }, this.#cname);
    const measured = block && { loss: block.fractionLost / 256, jitter: this.#milliseconds(block.jitter) };
    this.received = measured ?? this.received;
    this.#expected = this.#arrived = 0;
    this.#sentSinceReport = false;
    return { datagram, measured };
  }

  #block(now: number): ReportBlock | undefined {
    const source = this.#source;
    if (!source || this.#arrived === 0) return undefined;
    const lost = Math.max(0, this.#expected - this.#arrived);
    const last = this.#senderReport?.ssrc === source.ssrc ? this.#senderReport : undefined;
    return {
      ssrc: source.ssrc,
      fractionLost: lost === 0 ? 0 : Math.floor((256 * lost) / this.#expected),
      totalLost: source.lost,
      highestSequence: source.highest,
      jitter: Math.round(source.jitter),
      lastSenderReport: last?.middle ?? 0,
      delay: last ? Math.round((now - last.at) * 65.536) : 0,
    };
  }

  #senderInfo(now: number): SenderInfo | undefined {
    if (!this.#sending || !this.#sentSinceReport) return undefined;
    const { timestamp, at, packets, octets } = this.#sending;
    return {
      ntpSeconds: Math.floor(now / 1000) + ntpEpoch,
      ntpFraction: Math.floor(((now % 1000) / 1000) * 2 ** 32),
      timestamp: timestamp + Math.round((now - at) * this.#ticksPerMillisecond),
      packets,
      octets,
    };
  }

  #milliseconds(ticks: number): number {
    return Math.round((10 * ticks) / this.#ticksPerMillisecond) / 10;
  }
}
