import { closeSync, openSync, rmSync, writeFileSync, writeSync } from 'node:fs';
import { type AmrDecoder, createDecoder } from '../../../shared/audio/amr-decoder.ts';
import { frameSamples, speechRate, toBytes } from '../../../shared/audio/pcm.ts';
import { wavHeader } from '../../../shared/audio/wav.ts';
import { OneSource } from './one-source.ts';
import { duration } from './speech.ts';

/** A WAV file's sizes have 32 bits: this is 36 hours. */
const maxFrames = 36 * 3600 * 50;

/** Writes what a radio hears to a WAV file, which is complete after every frame. */
export class Recorder {
  readonly #file: string;
  readonly #descriptor: number;
  readonly #decoder: AmrDecoder;
  readonly #source = new OneSource();
  #frames = 0;
  #stopped = false;

  private constructor(file: string, descriptor: number, decoder: AmrDecoder) {
    this.#file = file;
    this.#descriptor = descriptor;
    this.#decoder = decoder;
    writeFileSync(descriptor, wavHeader(speechRate, 0));
  }

  static async create(file: string): Promise<Recorder> {
    const decoder = await createDecoder();
    try {
      return new Recorder(file, openSync(file, 'wx'), decoder);
    } catch (cause) {
      const { code, message } = cause as NodeJS.ErrnoException;
      throw new Error(`cannot record to ${file}: ${code === 'EEXIST' ? 'it exists already' : message}`, { cause });
    }
  }

  /** Throws once if the file can take no more. */
  add(frame: Buffer, source: unknown): void {
    if (this.#stopped || !this.#source.admits(source)) return;
    try {
      if (this.#frames === maxFrames) throw new Error('a WAV file can hold no more');
      writeFileSync(this.#descriptor, toBytes(this.#decoder.decode(frame)));
      const header = wavHeader(speechRate, ++this.#frames * frameSamples);
      writeSync(this.#descriptor, header, 0, header.length, 0);
    } catch (cause) {
      this.#stopped = true;
      throw new Error(`recording to ${this.#file} has stopped: ${(cause as Error).message}`, { cause });
    }
  }

  /** Returns a line for the user about the file. */
  close(): string {
    this.#stopped = true;
    this.#decoder.close();
    closeSync(this.#descriptor);
    if (this.#frames > 0) return `recorded ${duration(this.#frames)} to ${this.#file}`;
    rmSync(this.#file, { force: true });
    return `heard nothing, so ${this.#file} was not kept`;
  }
}
