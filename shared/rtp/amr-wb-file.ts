import { AmrWbError, type AmrWbFrame, checkFrame, frameOctets } from './amr-wb-frame.ts';

const magic = Buffer.from('#!AMR-WB\n');

export function isAmrWbFile(file: Buffer): boolean {
  return file.subarray(0, magic.length).equals(magic);
}

/** RFC 4867 5.1: the magic line of a single-channel file, then its frames. */
export function decodeAmrWbFile(file: Buffer): AmrWbFrame[] {
  if (!isAmrWbFile(file)) throw new AmrWbError('not a single-channel AMR-WB file: it must start with #!AMR-WB');
  return decodeStoredFrames(file.subarray(magic.length));
}

export function encodeAmrWbFile(frames: readonly AmrWbFrame[]): Buffer {
  return Buffer.concat([magic, ...frames.map(encodeStoredFrame)]);
}

/**
 * RFC 4867 5.3, which is also what encoders give.
 *
 *     |0| FT (4) |Q|0 0| the frame's bits, padded to whole octets |
 */
export function decodeStoredFrames(bytes: Buffer): AmrWbFrame[] {
  const frames: AmrWbFrame[] = [];
  for (let at = 0; at < bytes.length;) {
    const header = bytes.readUInt8(at);
    const type = (header >> 3) & 0x0f;
    const next = at + 1 + frameOctets(type);
    if (next > bytes.length) throw new AmrWbError(`AMR-WB frame ${frames.length + 1} is cut short`);
    frames.push({ type, good: (header & 0x04) !== 0, data: bytes.subarray(at + 1, next) });
    at = next;
  }
  return frames;
}

export function encodeStoredFrame(frame: AmrWbFrame): Buffer {
  checkFrame(frame);
  return Buffer.concat([Buffer.of((frame.type << 3) | (frame.good ? 0x04 : 0)), frame.data]);
}
