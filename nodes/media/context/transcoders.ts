import { type AmrDecoder, createDecoder } from '../../../shared/audio/amr-decoder.ts';
import type { EngineLoader } from '../../../shared/audio/amr-engine.ts';
import { loadLibraryEngine } from '../../../shared/audio/amr-library-engine.ts';
import { decodeStoredFrames, encodeStoredFrame } from '../../../shared/rtp/amr-wb-file.ts';
import type { AmrWbFrame } from '../../../shared/rtp/amr-wb-frame.ts';

/** Re-encodes one talker's frames in one AMR-WB mode. */
export interface Transcoder {
  readonly mode: number;
  convert(frame: AmrWbFrame): AmrWbFrame;
  close(): void;
}

/** Transcoding runs on the speech thread, and must leave most of it to forwarding. */
export const maxTranscoders = 16;

/** A node's transcoders. The codecs are loaded only once a listener has limited its modes. */
export class Transcoders {
  readonly #onUnavailable: (reason: unknown) => void;
  #newEncoder: Awaited<ReturnType<EngineLoader>> | undefined;
  /** A decoder takes a promise to make, so one is kept ready. */
  #spare: AmrDecoder | undefined;
  #loading: Promise<void> | undefined;
  #isUnavailable = false;
  #inUse = 0;

  constructor(onUnavailable: (reason: unknown) => void) {
    this.#onUnavailable = onUnavailable;
  }

  prepare(): void {
    if (!this.#spare && !this.#isUnavailable) this.#loading ??= this.#load();
  }

  /** A promise means "ask again when it resolves". Undefined: all are in use, or the encoder is not installed. */
  take(mode: number): Transcoder | Promise<void> | undefined {
    if (this.#inUse >= maxTranscoders) return undefined;
    const decoder = this.#spare;
    const newEncoder = this.#newEncoder;
    this.#spare = undefined;
    this.prepare();
    if (!decoder || !newEncoder) return this.#loading;
    let encoded: Buffer = Buffer.alloc(0);
    const encoder = newEncoder({ mode, onFrame: (frame) => (encoded = frame), onError: this.#onUnavailable });
    this.#inUse++;
    return {
      mode,
      convert(frame) {
        encoder.encode(decoder.decode(encodeStoredFrame(frame)));
        return decodeStoredFrames(encoded)[0] ?? frame;
      },
      close: () => {
        encoder.close();
        decoder.close();
        this.#inUse--;
      },
    };
  }

  async #load(): Promise<void> {
    try {
      this.#newEncoder ??= await loadLibraryEngine();
      this.#spare = await createDecoder();
    } catch (error) {
      this.#isUnavailable = true;
      this.#onUnavailable(error);
    }
    this.#loading = undefined;
  }
}
