import { type ChildProcessWithoutNullStreams, execFile, spawn } from 'node:child_process';
import { access, chmod, constants } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { promisify } from 'node:util';
import type { Engine, EngineLoader, EngineOptions } from './amr-engine.ts';
import { bitRates, fileMagic, frameLength } from './amr-modes.ts';
import { frameSamples, speechRate, toBytes } from './pcm.ts';

const codec = 'libvo_amrwbenc';
/** ffmpeg holds back up to two frames. Silence pushes them out, and its own frames are dropped. */
const heldFrames = 3;

/** The package's install script sets the execute bit, and `npm install --ignore-scripts` does not run it. */
export async function makeExecutable(path: string): Promise<void> {
  await access(path, constants.X_OK)
    .catch(() => chmod(path, 0o755))
    .catch((cause: unknown) => {
      throw new Error(`ffmpeg is not executable: run chmod +x ${path}`, { cause });
    });
}

function bundledFfmpeg(): string {
  try {
    return (createRequire(import.meta.url)('@ffmpeg-installer/ffmpeg') as { path: string }).path;
  } catch (cause) {
    throw new Error('the optional package @ffmpeg-installer/ffmpeg is not installed for this system', { cause });
  }
}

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

  constructor(path: string, options: EngineOptions) {
    this.#options = options;
    // No probing and no buffering, so that speech does not wait in ffmpeg.
    const input = `-probesize 32 -analyzeduration 0 -f s16le -ar ${speechRate} -ac 1 -blocksize ${frameSamples * 2} -i pipe:0`;
    const output = `-c:a ${codec} -b:a ${bitRates[options.mode]} -flush_packets 1 -f amr pipe:1`;
    this.#process = spawn(path, `-nostdin -loglevel error ${input} ${output}`.split(' '));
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

/** The ffmpeg that npm installs, over a pipe: one process a stream. */
export const loadFfmpegEngine: EngineLoader = async () => {
  const path = bundledFfmpeg();
  await makeExecutable(path);
  const { stdout } = await promisify(execFile)(path, ['-hide_banner', '-encoders']);
  if (!stdout.includes(codec)) throw new Error(`the ffmpeg that npm installed for this system has no ${codec}`);
  return (options) => new FfmpegEngine(path, options);
};
