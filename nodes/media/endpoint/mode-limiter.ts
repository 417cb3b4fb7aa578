import type { AmrWbFrame } from '../../../shared/rtp/amr-wb-frame.ts';
import type { Timer } from '../../../shared/time/clock.ts';
import type { MediaContext } from '../context/context.ts';
import type { Transcoder } from '../context/transcoders.ts';
import type { Speech, Unpacked } from './speech.ts';

const highestSpeechMode = 8;
/** Milliseconds without a frame to convert after which a transcoder is given back. */
const idleTime = 1000;
/** Packets that may wait while the codecs load. */
const maxWaiting = 250;

export function isOutside(modes: readonly number[] | undefined, frameType: number): boolean {
  return modes !== undefined && frameType <= highestSpeechMode && !modes.includes(frameType);
}

/**
 * Keeps one listener's speech within its mode-set (RFC 4867 8.1), by transcoding the frames that are not. Listeners
 * with the same set share the work. With no transcoder to be had, the frames pass as they are: many decoders
 * play them, and silence would be worse.
 */
export class ModeLimiter {
  readonly #context: MediaContext;
  readonly #output: (packet: Unpacked) => void;
  #transcoder: Transcoder | undefined;
  #waiting: (() => void)[] | undefined;
  #idleTimer: Timer | undefined;
  #closed = false;

  constructor(context: MediaContext, output: (packet: Unpacked) => void) {
    this.#context = context;
    this.#output = output;
  }

  get isWaiting(): boolean {
    return this.#waiting !== undefined;
  }

  push(speech: Speech, packet: Unpacked, modes: readonly number[] | undefined): void {
    if (this.#closed) return;
    if (this.#waiting) {
      if (this.#waiting.length < maxWaiting) this.#waiting.push(() => this.push(speech, packet, modes));
      return;
    }
    if (!modes || !packet.frames.some(({ type }) => isOutside(modes, type))) return this.#output(packet);
    const key = modes.join();
    const frames = speech.transcoded?.get(key) ?? this.#convert(packet.frames, modes);
    if (frames instanceof Promise) {
      this.#waiting = [() => this.push(speech, packet, modes)];
      return void frames.then(() => this.#resume());
    }
    (speech.transcoded ??= new Map()).set(key, frames);
    this.#output({ ...packet, frames });
  }

  close(): void {
    this.#closed = true;
    this.#release();
  }

  #convert(frames: readonly AmrWbFrame[], modes: readonly number[]): readonly AmrWbFrame[] | Promise<void> {
    const { transcoders, clock, main } = this.#context;
    const mode = Math.max(...modes);
    if (this.#transcoder?.mode !== mode) this.#release();
    const transcoder = this.#transcoder ?? transcoders.take(mode);
    if (transcoder instanceof Promise) return transcoder;
    if (!transcoder) {
      main.sendLazily('limitReached', 'media-transcoders');
      return frames;
    }
    this.#transcoder = transcoder;
    this.#idleTimer?.cancel();
    this.#idleTimer = clock.after(idleTime, () => this.#release());
    return frames.map((frame) => (isOutside(modes, frame.type) ? transcoder.convert(frame) : frame));
  }

  #resume(): void {
    const waiting = this.#waiting ?? [];
    this.#waiting = undefined;
    for (const retry of waiting) retry();
  }

  #release(): void {
    this.#idleTimer?.cancel();
    this.#transcoder?.close();
    this.#transcoder = undefined;
  }
}
