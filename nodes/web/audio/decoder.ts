import { decoder } from '@audio/decode-amr';

export interface Decoder {
  /** Whole AMR-WB frames in storage format become samples at 16 kHz. */
  decode(frames: readonly Uint8Array[]): Float32Array<ArrayBuffer>;
  close(): void;
}

export async function openDecoder(): Promise<Decoder> {
  const codec = await decoder();
  codec.decode(new TextEncoder().encode('#!AMR-WB\n'));
  return {
    decode: (frames) =>
      new Float32Array(codec.decode(Uint8Array.from(frames.flatMap((frame) => [...frame]))).channelData[0] ?? []),
    close: () => codec.free(),
  };
}
