import { AmrWbError, type AmrWbFrame, frameMilliseconds, samplesPerFrame } from '../../shared/rtp/amr-wb-frame.ts';
import { decodeAmrWbPayload } from '../../shared/rtp/amr-wb-payload.ts';
import { decodeRtp, RtpError } from '../../shared/rtp/packet.ts';
import { readPacketLog } from '../../shared/rtp/packet-log.ts';

interface Received {
  /** Counts the senders: a client may restart its stream within a burst. */
  readonly stream: number;
  /** The sequence number, without wrapping. */
  readonly index: number;
  readonly timestamp: number;
  readonly offset: number;
  readonly frames: readonly AmrWbFrame[];
}

const noData: AmrWbFrame = { type: 15, good: true, data: Buffer.alloc(0) };
const lost: AmrWbFrame = { ...noData, type: 14 };
/** A sequence number that is further from the last one begins a new stream. */
const maxDisorder = 500;
/** Timestamps may put speech this much later than it came. Beyond that they are not believed. */
const maxLead = 1000;
/** Five minutes. A burst is at most one, so only a stream of frames with no speech in them gets here. */
const maxFrames = 15_000;

/**
 * A burst's frames as they came, in the storage format of RFC 4867 5.3. They are put in the sender's order, without
 * repeats. Silence and lost packets become empty frames, so that the recording keeps its timing.
 */
export function storedFramesOf(log: Buffer): { frames: Buffer; milliseconds: number } | undefined {
  const packets = receivedIn(log).sort((one, other) => one.stream - other.stream || one.index - other.index);
  const frames: AmrWbFrame[] = [];
  let before: Received | undefined;
  for (const packet of packets) {
    if (before) {
      const continues = packet.stream === before.stream;
      if (continues && packet.index === before.index && packet.timestamp === before.timestamp) continue;
      const byArrival = packet.offset / frameMilliseconds - frames.length;
      const byTimestamp = ((packet.timestamp - before.timestamp) | 0) / samplesPerFrame - before.frames.length;
      const missing = continues ? Math.min(byTimestamp, byArrival + maxLead / frameMilliseconds) : byArrival;
      const filler = continues && packet.index > before.index + 1 ? lost : noData;
      for (let count = Math.round(missing); count > 0; count--) frames.push(filler);
    }
    frames.push(...packet.frames);
    before = packet;
    if (frames.length >= maxFrames) break;
  }
  if (frames.length === 0) return undefined;
  const stored = Buffer.allocUnsafe(frames.reduce((sum, { data }) => sum + 1 + data.length, 0));
  let at = 0;
  for (const { type, good, data } of frames) {
    stored[at] = (type << 3) | (good ? 0x04 : 0);
    stored.set(data, at + 1);
    at += 1 + data.length;
  }
  return { frames: stored, milliseconds: frames.length * frameMilliseconds };
}

/** Without the packets that no listener could have decoded either. */
function receivedIn(log: Buffer): Received[] {
  const received: Received[] = [];
  let last = { ssrc: -1, stream: 0, index: 0 };
  for (const { offset, octetAligned, packet } of readPacketLog(log)) {
    try {
      const { ssrc, sequence, timestamp, payload } = decodeRtp(packet);
      const { frames } = decodeAmrWbPayload(payload, octetAligned);
      const step = ((sequence - last.index) << 16) >> 16;
      const continues = ssrc === last.ssrc && Math.abs(step) <= maxDisorder;
      last = continues
        ? { ssrc, stream: last.stream, index: last.index + step }
        : { ssrc, stream: last.stream + 1, index: sequence };
      received.push({ stream: last.stream, index: last.index, timestamp, offset, frames });
    } catch (error) {
      if (!(error instanceof RtpError || error instanceof AmrWbError)) throw error;
    }
  }
  return received;
}
