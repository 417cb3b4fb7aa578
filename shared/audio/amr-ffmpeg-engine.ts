import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import type { Engine, EngineLoader, EngineOptions } from './amr-engine.ts';
import { bitRates, fileMagic, frameLength } from './amr-modes.ts';
import { frameSamples, speechRate, toBytes } from './pcm.ts';

const codec = 'libvo_amrwbenc';
/** ffmpeg holds back up to two frames. Silence pushes them out, and its own frames are dropped. */
const heldFrames = 3;
const trialTime = 20_000;

class FfmpegEngine implements Engine {
  readonly #process: ChildProcessWithoutNullStreams;
  readonly #options: EngineOptions;
  /** By block number: the blocks of silence, and who waits for which block. */
  readonly #padding = new Set<number>();
  readonly #waiting = new Map<number, () => void>();
  #drained = Promise.resolve();
  #written = 0;
  #read = 0;
  #output = Buffer.alloc(0);
  #skip = fileMagic.length;
  #closed = false;

  constructor(options: EngineOptions) {
    this.#options = options;
    // No probing and no buffering, so that speech does not wait in ffmpeg.
    const input = `-probesize 32 -analyzeduration 0 -f s16le -ar ${speechRate} -ac 1 -blocksize ${frameSamples * 2} -i pipe:0`;
    const output = `-c:a ${codec} -b:a ${bitRates[options.mode]} -flush_packets 1 -f amr pipe:1`;
    this.#process = spawn('ffmpeg', `-nostdin -loglevel error ${input} ${output}`.split(' '));
    let complaint = '';
    this.#process.stderr.on('data', (text: Buffer) => (complaint = text.toString().trim()));
    this.#process.stdout.on('data', (bytes: Buffer) => this.#receive(bytes));
    this.#process.stdin.on('error', (error) => (complaint ||= error.message));
    this.#process.on('error', (error) => this.#fail(error.message));
    this.#process.on('close', (code, signal) => this.#fail(complaint || `exit ${code ?? signal}`));
  }

  encode(block: Int16Array): void {
    if (this.#closed) return;
    this.#written++;
    this.#process.stdin.write(toBytes(block));
  }

  drain(): Promise<void> {
    if (this.#closed || this.#read === this.#written || this.#padding.has(this.#written)) return this.#drained;
    this.#drained = new Promise((resolve) => this.#waiting.set(this.#written, resolve));
    for (let count = 0; count < heldFrames; count++) {
      this.encode(new Int16Array(frameSamples));
      this.#padding.add(this.#written);
    }
    return this.#drained;
  }

  close(): void {
    this.#closed = true;
    this.#process.kill('SIGKILL');
    for (const resolve of this.#waiting.values()) resolve();
  }

  #receive(bytes: Buffer): void {
    this.#output = Buffer.concat([this.#output, bytes.subarray(this.#skip)]);
    this.#skip = Math.max(0, this.#skip - bytes.length);
    while (!this.#closed) {
      const length = frameLength(this.#output[0] ?? 0) ?? 1;
      if (this.#output.length < length) return;
      const frame = this.#output.subarray(0, length);
      this.#output = this.#output.subarray(length);
      if (!this.#padding.delete(++this.#read)) this.#options.onFrame(frame);
      this.#waiting.get(this.#read)?.();
      this.#waiting.delete(this.#read);
    }
  }

  #fail(reason: string): void {
    if (this.#closed) return;
    this.#options.onError(new Error(`the AMR-WB encoder (ffmpeg) stopped: ${reason}`));
    this.close();
  }
}

/** Builds differ in their codecs and in how much they hold back, so this one must encode a frame first. */
async function tryOut(): Promise<void> {
  let failure: Error | undefined;
  const engine = new FfmpegEngine({ mode: 0, onFrame: () => undefined, onError: (error) => (failure = error) });
  const limit = setTimeout(() => {
    failure = new Error(`ffmpeg encoded no frame in ${trialTime / 1000} s`);
    engine.close();
  }, trialTime);
  engine.encode(new Int16Array(frameSamples));
  await engine.drain();
  clearTimeout(limit);
  engine.close();
  if (failure) throw failure;
}

/** The ffmpeg on the PATH, over a pipe: one process a stream. */
export const loadFfmpegEngine: EngineLoader = async () => {
  await tryOut();
  return (options) => new FfmpegEngine(options);
};
