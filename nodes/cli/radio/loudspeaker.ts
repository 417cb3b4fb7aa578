import { type AmrDecoder, createDecoder } from '../../../shared/audio/amr-decoder.ts';
import { frameSamples, toBytes } from '../../../shared/audio/pcm.ts';
import { type AudioProgram, startAudioProgram } from './audio-programs.ts';
import { OneSource } from './one-source.ts';

/** 160 ms. Before speech it absorbs jitter, and after it, it pushes the last of the speech through the program. */
const silence = Buffer.alloc(8 * 2 * frameSamples);
const burstGap = 200;
/** A second of speech. More waits only for a program that has hung. */
const maxBufferedBytes = 32_000;

/** The system's loudspeaker. */
export class Loudspeaker {
  readonly #program: AudioProgram;
  readonly #decoder: AmrDecoder;
  readonly #source = new OneSource();
  #burstEnd: NodeJS.Timeout | undefined;
  #failure: string | undefined;

  private constructor(program: AudioProgram, decoder: AmrDecoder) {
    this.#program = program;
    this.#decoder = decoder;
    void program.stopped.then((cause) => (this.#failure = `the loudspeaker has stopped (${cause})`));
  }

  static async open(command?: string): Promise<Loudspeaker> {
    return new Loudspeaker(await startAudioProgram('loudspeaker', command), await createDecoder());
  }

  get name(): string {
    return this.#program.name;
  }

  /** Throws at the start of each talk burst if the program has stopped. */
  add(frame: Buffer, source: unknown): void {
    if (!this.#source.admits(source)) return;
    if (this.#burstEnd) this.#burstEnd.refresh();
    else {
      this.#burstEnd = setTimeout(() => this.#endBurst(), burstGap);
      if (this.#failure !== undefined) throw new Error(this.#failure);
      this.#write(silence);
    }
    this.#write(toBytes(this.#decoder.decode(frame)));
  }

  /** The program may finish what it has, for up to a second. */
  async close(): Promise<void> {
    const { child, stopped } = this.#program;
    const deadline = setTimeout(() => child.kill('SIGKILL'), 1000);
    clearTimeout(this.#burstEnd);
    child.stdin.end();
    await stopped;
    clearTimeout(deadline);
    this.#decoder.close();
  }

  #endBurst(): void {
    this.#burstEnd = undefined;
    this.#write(silence);
  }

  #write(samples: Buffer): void {
    const { stdin } = this.#program.child;
    if (stdin.writable && stdin.writableLength < maxBufferedBytes) stdin.write(samples);
  }
}
