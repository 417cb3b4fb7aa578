import type { EngineLoader, EngineOptions } from './amr-engine.ts';
import { loadFfmpegEngine } from './amr-ffmpeg-engine.ts';
import { loadLibraryEngine } from './amr-library-engine.ts';
import { bitRates, highestMode } from './amr-modes.ts';
import { Blocks, frameSamples } from './pcm.ts';

export class NoEncoderError extends Error {
  override readonly name = 'NoEncoderError';

  constructor(reasons: readonly string[]) {
    super(
      `no AMR-WB encoder (${reasons.join('; ')}). Install libvo-amrwbenc (Debian, Ubuntu: apt install libvo-amrwbenc0) ` +
        'and the optional npm packages (npm install --include=optional)',
    );
  }
}

export interface EncoderOptions extends Omit<EngineOptions, 'mode'> {
  /** 0 (6.6 kbit/s) to 8 (23.85 kbit/s, the default). */
  readonly mode?: number;
}

export interface AmrEncoder {
  /** Any number of samples at 16 kHz. `onFrame` may be called before this returns. */
  write(samples: Int16Array): void;
  /** Ends a talk burst: resolves once all that was written has gone to `onFrame`. Writing may go on afterwards. */
  flush(): Promise<void>;
  close(): void;
}

export async function chooseEngine(loaders: readonly EngineLoader[]): ReturnType<EngineLoader> {
  const reasons: string[] = [];
  for (const load of loaders) {
    try {
      return await load();
    } catch (error) {
      reasons.push(error instanceof Error ? error.message : String(error));
    }
  }
  throw new NoEncoderError(reasons);
}

let installed: ReturnType<EngineLoader> | undefined;

/** Rejects with NoEncoderError. A failure is not remembered, as it may pass. */
export const loadEncoder: EngineLoader = () =>
  (installed ??= chooseEngine([loadLibraryEngine, loadFfmpegEngine]).catch((error: unknown) => {
    installed = undefined;
    throw error;
  }));

export async function createEncoder(options: EncoderOptions, load = loadEncoder): Promise<AmrEncoder> {
  const { mode = highestMode } = options;
  if (bitRates[mode] === undefined) throw new RangeError(`AMR-WB has modes 0 to ${highestMode}, not ${mode}`);
  const engine = (await load())({ ...options, mode });
  const blocks = new Blocks(frameSamples);
  return {
    write: (samples) => blocks.push(samples).forEach((block) => engine.encode(block)),
    flush() {
      blocks.flush().forEach((block) => engine.encode(block));
      return engine.drain();
    },
    close: () => engine.close(),
  };
}

/** Encodes a whole recording at 16 kHz, a little at a time so that calls in this process keep their pace. */
export async function encodeSpeech(samples: Int16Array, mode?: number): Promise<Buffer[]> {
  const frames: Buffer[] = [];
  let failure: Error | undefined;
  const encoder = await createEncoder({
    mode,
    onFrame: (frame) => frames.push(frame),
    onError: (error) => (failure = error),
  });
  const slice = 20 * frameSamples;
  for (let at = 0; at < samples.length; at += slice) {
    encoder.write(samples.subarray(at, at + slice));
    await new Promise(setImmediate);
  }
  await encoder.flush();
  encoder.close();
  if (failure) throw failure;
  return frames;
}
