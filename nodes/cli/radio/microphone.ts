import { PassThrough } from 'node:stream';
import { createEncoder, loadEncoder } from '../../../shared/audio/amr-encoder.ts';
import { frameSamples, fromBytes } from '../../../shared/audio/pcm.ts';
import type { Call, FloorEvent } from '../../client/index.ts';
import { type AudioProgram, startAudioProgram } from './audio-programs.ts';

const frameBytes = 2 * frameSamples;
/** In frames: five seconds of speech may wait for the floor. */
const maxWaiting = 250;

/** The system's microphone. Its program runs all the time, since starting it takes longer than a first syllable. */
export class Microphone {
  readonly #program: AudioProgram;
  #rest: Buffer = Buffer.alloc(0);
  #take: ((samples: Int16Array) => void) | undefined;
  #onFailure: (() => void) | undefined;
  #failure: string | undefined;

  private constructor(program: AudioProgram) {
    this.#program = program;
    program.child.stdout.on('data', (bytes: Buffer) => this.#received(bytes));
    void program.stopped.then((cause) => {
      this.#failure = `the microphone has stopped (${cause})`;
      this.#onFailure?.();
    });
  }

  static async open(command?: string): Promise<Microphone> {
    await loadEncoder();
    return new Microphone(await startAudioProgram('microphone', command));
  }

  get name(): string {
    return this.#program.name;
  }

  /**
   * Takes the floor, and sends what is said from now until `released`, but for what is said in the floor's queue.
   * Resolves with the number of frames.
   */
  async talk(call: Call, released: AbortSignal): Promise<number> {
    const frames = new PassThrough({ objectMode: true, highWaterMark: maxWaiting });
    const withdrawn = new AbortController();
    const encoder = await createEncoder({
      mode: call.modes && Math.max(...call.modes),
      onFrame: (frame) => void (frames.writableEnded || frames.writableNeedDrain || frames.write(frame)),
      onError: (error) => frames.destroy(error),
    });
    const stop = (): void => {
      this.#take = undefined;
      if (call.floor === 'U: queued') withdrawn.abort();
      void encoder.flush().then(() => frames.end());
    };
    const onFloor = ({ type }: FloorEvent): void => {
      if (type !== 'queued') return;
      while (frames.read() !== null);
      if (released.aborted) withdrawn.abort();
    };
    this.#take = (samples) => call.floor !== 'U: queued' && encoder.write(samples);
    this.#onFailure = stop;
    frames.on('error', () => withdrawn.abort());
    call.on('floor', onFloor);
    released.addEventListener('abort', stop);
    try {
      if (released.aborted) return 0;
      const sent = this.#failure === undefined ? await call.talk(frames, { signal: withdrawn.signal }) : 0;
      if (this.#failure !== undefined) throw new Error(this.#failure);
      return sent;
    } finally {
      this.#take = this.#onFailure = undefined;
      call.off('floor', onFloor);
      released.removeEventListener('abort', stop);
      encoder.close();
    }
  }

  close(): void {
    this.#program.child.kill();
  }

  #received(bytes: Buffer): void {
    const all = Buffer.concat([this.#rest, bytes]);
    const whole = all.length - (all.length % frameBytes);
    this.#rest = all.subarray(whole);
    this.#take?.(fromBytes(all.subarray(0, whole)));
  }
}
