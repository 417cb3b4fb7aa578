/** One channel of 16-bit samples. */
export interface Pcm {
  readonly sampleRate: number;
  readonly samples: Int16Array;
}

/** AMR-WB codes 20 ms at a time. */
export const speechRate = 16_000;
export const frameSamples = 320;

export function toSample(value: number): number {
  return Math.max(-32768, Math.min(32767, Math.round(value)));
}

/** Little-endian, whatever the machine is. */
export function toBytes(samples: Int16Array): Buffer {
  const bytes = Buffer.allocUnsafe(samples.length * 2);
  samples.forEach((sample, index) => bytes.writeInt16LE(sample, index * 2));
  return bytes;
}

export function fromBytes(bytes: Buffer): Int16Array {
  return new Int16Array(bytes.length >> 1).map((_, index) => bytes.readInt16LE(index * 2));
}

export function joinSamples(chunks: readonly Int16Array[]): Int16Array {
  const joined = new Int16Array(chunks.reduce((sum, chunk) => sum + chunk.length, 0));
  let at = 0;
  for (const chunk of chunks) {
    joined.set(chunk, at);
    at += chunk.length;
  }
  return joined;
}

/** Cuts chunks of any length into blocks of one length. */
export class Blocks {
  readonly #length: number;
  #rest: Int16Array = new Int16Array(0);

  constructor(length: number) {
    this.#length = length;
  }

  push(samples: Int16Array): Int16Array[] {
    const all = joinSamples([this.#rest, samples]);
    const count = Math.floor(all.length / this.#length);
    this.#rest = all.slice(count * this.#length);
    return Array.from({ length: count }, (_, index) => all.subarray(index * this.#length, (index + 1) * this.#length));
  }

  /** What is left, filled up with silence. */
  flush(): Int16Array[] {
    return this.#rest.length === 0 ? [] : this.push(new Int16Array(this.#length - this.#rest.length));
  }
}
