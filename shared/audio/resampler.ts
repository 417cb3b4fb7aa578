import { joinSamples, type Pcm, toSample } from './pcm.ts';

// A Kaiser-windowed sinc: flat to 85% of the lower Nyquist frequency (3.4 kHz at 8 kHz), 70 dB down from there on.
const zeroCrossings = 32;
const cutoff = 0.925;
const kaiserBeta = 7;
/** Rates with no small common ratio share this many filter phases. */
const maxPhases = 1024;

function besselI0(x: number): number {
  let sum = 1;
  for (let k = 1, term = 1; term > 1e-12; k++) {
    term *= (x / (2 * k)) ** 2;
    sum += term;
  }
  return sum;
}

/** The taps for an output that lies `fraction` of a sample after the last input of the first half. */
function lowPass(half: number, bandwidth: number, fraction: number): Float64Array {
  const taps = new Float64Array(2 * half).map((_, index) => {
    const distance = index - (half - 1) - fraction;
    const angle = Math.PI * bandwidth * distance;
    const window = besselI0(kaiserBeta * Math.sqrt(1 - (distance / half) ** 2));
    return (angle === 0 ? 1 : Math.sin(angle) / angle) * window;
  });
  const gain = taps.reduce((sum, tap) => sum + tap, 0);
  return taps.map((tap) => tap / gain);
}

/** Changes the rate of a stream. The output does not depend on how the input is cut, and lags by 4 ms at 8 kHz. */
export class Resampler {
  readonly #from: number;
  readonly #to: number;
  readonly #half: number;
  readonly #bandwidth: number;
  readonly #phases = new Map<number, Float64Array>();
  #history: Int16Array;
  /** Where the next output's taps start in the history, in 1/`to` of an input sample. */
  #position = 0;

  constructor(from: number, to: number) {
    this.#from = from;
    this.#to = to;
    const ratio = Math.min(1, to / from);
    this.#half = Math.ceil(zeroCrossings / ratio);
    this.#bandwidth = cutoff * ratio;
    this.#history = new Int16Array(this.#half - 1);
  }

  push(samples: Int16Array): Int16Array {
    if (this.#from === this.#to) return samples;
    const input = joinSamples([this.#history, samples]);
    const end = (input.length - 2 * this.#half + 1) * this.#to;
    const output = new Int16Array(Math.max(0, Math.ceil((end - this.#position) / this.#from)));
    for (let index = 0; index < output.length; index++, this.#position += this.#from) {
      const first = Math.floor(this.#position / this.#to);
      const taps = this.#taps(this.#position % this.#to);
      let sum = 0;
      for (let tap = 0; tap < taps.length; tap++) sum += (taps[tap] ?? 0) * (input[first + tap] ?? 0);
      output[index] = toSample(sum);
    }
    const used = Math.floor(this.#position / this.#to);
    this.#history = input.slice(used);
    this.#position -= used * this.#to;
    return output;
  }

  /** The output that is still held back. */
  flush(): Int16Array {
    return this.push(new Int16Array(this.#from === this.#to ? 0 : this.#half));
  }

  #taps(remainder: number): Float64Array {
    const phase = Math.floor((remainder * maxPhases) / this.#to);
    let taps = this.#phases.get(phase);
    if (!taps) this.#phases.set(phase, (taps = lowPass(this.#half, this.#bandwidth, phase / maxPhases)));
    return taps;
  }
}

export function resample(pcm: Pcm, sampleRate: number): Pcm {
  const resampler = new Resampler(pcm.sampleRate, sampleRate);
  return { sampleRate, samples: joinSamples([resampler.push(pcm.samples), resampler.flush()]) };
}
