import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { createDecoder } from '../../../shared/audio/amr-decoder.ts';
import { frameSamples, speechRate, toBytes } from '../../../shared/audio/pcm.ts';
import { wavHeader } from '../../../shared/audio/wav.ts';
import { decodeStoredFrames, encodeStoredFrame } from '../../../shared/rtp/amr-wb-file.ts';

/** Decoded between two turns of the event loop, which calls share when the platform is embedded. */
const framesAtOnce = 25;

/** A recording as 16-bit samples at 16 kHz. */
export async function wavOf(stored: Buffer): Promise<Buffer> {
  const frames = decodeStoredFrames(stored);
  const parts = [wavHeader(speechRate, frames.length * frameSamples)];
  const decoder = await createDecoder();
  try {
    for (const frame of frames) {
      if (parts.push(toBytes(decoder.decode(encodeStoredFrame(frame)))) % framesAtOnce === 0) await yieldToEventLoop();
    }
  } finally {
    decoder.close();
  }
  return Buffer.concat(parts);
}

/** The frames as they came, in a file of RFC 4867 5.1. */
export function awbOf(stored: Buffer): Buffer {
  return Buffer.concat([Buffer.from('#!AMR-WB\n'), stored]);
}
