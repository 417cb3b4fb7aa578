import { expect, it } from 'vitest';
import { AdpcmEncoder, adpcmFrameBytes, decodeAdpcm } from './adpcm.ts';

const frameOf = (number, amplitude) =>
  Int16Array.from({ length: 320 }, (_, at) => amplitude * Math.sin((2 * Math.PI * 430 * (320 * number + at)) / 16_000));
const energy = (samples) => [...samples].reduce((sum, sample) => sum + sample ** 2, 0);

it.each([300, 9000, 32_767])(
  'keeps a tone of amplitude %i 25 dB above the noise, in a frame decoded alone',
  (amplitude) => {
    const encoder = new AdpcmEncoder();
    const [, , third] = [0, 1, 2].map((number) => encoder.encode(frameOf(number, amplitude)));
    const [original, decoded] = [frameOf(2, amplitude), decodeAdpcm(third)];
    const noise = [...original].map((sample, at) => sample - decoded[at]);
    expect(10 * Math.log10(energy(original) / energy(noise))).toBeGreaterThan(25);
  },
);

it('decodes any octets', () => {
  expect(decodeAdpcm(new Uint8Array(adpcmFrameBytes).fill(0xff)).at(-1)).toBe(-32768);
});
