import { fileMagic, frameLength, lostFrame } from './amr-modes.ts';
import { frameSamples, joinSamples, toSample } from './pcm.ts';

export interface AmrDecoder {
  /** 20 ms at 16 kHz. A frame that is missing, damaged or of the wrong length is concealed. */
  decode(frame: Buffer | undefined): Int16Array;
  close(): void;
}

const qualityBit = 0x04;

function isWhole(frame: Buffer): boolean {
  const header = frame[0] ?? 0;
  return frame.length === frameLength(header) && (header & qualityBit) !== 0;
}

export async function createDecoder(): Promise<AmrDecoder> {
  const { decoder } = await import('@audio/decode-amr');
  const codec = await decoder();
  codec.decode(fileMagic);
  return {
    decode(frame) {
      // The codec reads a byte stream, so one frame of the wrong length would garble all that follow.
      const [decoded = []] = codec.decode(frame && isWhole(frame) ? frame : lostFrame).channelData;
      return new Int16Array(frameSamples).map((_, index) => toSample((decoded[index] ?? 0) * 32768));
    },
    close: () => codec.free(),
  };
}

export async function decodeSpeech(frames: readonly Buffer[]): Promise<Int16Array> {
  const decoder = await createDecoder();
  try {
    return joinSamples(frames.map((frame) => decoder.decode(frame)));
  } finally {
    decoder.close();
  }
}
