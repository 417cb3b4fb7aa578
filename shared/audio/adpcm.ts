// Adaptive differential PCM after the IMA's method: four bits a sample, 64 kbit/s. It carries a page's microphone to
// the admin node, since no browser has an AMR-WB encoder. A frame is 20 ms, and can be decoded on its own:
//   predictor (16 bits, little-endian) | step index (8 bits) | 320 codes, the earlier of two in the low half of an octet
import { frameSamples, toSample } from './pcm.ts';

const headerBytes = 3;
export const adpcmFrameBytes = headerBytes + frameSamples / 2;

/** Each step is a tenth larger than the one before. */
const steps: number[] = [];
for (let step = 7; step < 32768; step *= 1.1) steps.push(Math.round(step));
const indexChanges = [-1, -1, -1, -1, 2, 4, 6, 8];

interface State {
  predictor: number;
  index: number;
}

/** A code is a sign bit, and the difference in quarters of the step. */
function advance(state: State, code: number): number {
  const difference = ((2 * (code & 7) + 1) * (steps[state.index] ?? 0)) >> 3;
  state.predictor = toSample(state.predictor + (code & 8 ? -difference : difference));
  state.index = Math.max(0, Math.min(steps.length - 1, state.index + (indexChanges[code & 7] ?? 0)));
  return state.predictor;
}

export class AdpcmEncoder {
  readonly #state: State = { predictor: 0, index: 0 };

  encode(samples: Int16Array): Uint8Array {
    const state = this.#state;
    const frame = new Uint8Array(adpcmFrameBytes);
    frame.set([state.predictor & 0xff, (state.predictor >> 8) & 0xff, state.index]);
    for (let at = 0; at < frameSamples; at++) {
      const error = (samples[at] ?? 0) - state.predictor;
      const code = (error < 0 ? 8 : 0) | Math.min(7, Math.floor((4 * Math.abs(error)) / (steps[state.index] ?? 1)));
      const octet = headerBytes + (at >> 1);
      advance(state, code);
      frame[octet] = (frame[octet] ?? 0) | (code << (4 * (at & 1)));
    }
    return frame;
  }
}

export function decodeAdpcm(frame: Uint8Array): Int16Array {
  const [low = 0, high = 0, index = 0] = frame;
  const state = { predictor: ((high << 24) >> 16) | low, index: Math.min(index, steps.length - 1) };
  const samples = new Int16Array(frameSamples);
  for (let at = 0; at < frameSamples; at++) {
    samples[at] = advance(state, ((frame[headerBytes + (at >> 1)] ?? 0) >> (4 * (at & 1))) & 15);
  }
  return samples;
}
