import fc from 'fast-check';
import { expect, test } from 'vitest';
import { energy, tone } from '../../test/security/speech.ts';
import { joinSamples } from './pcm.ts';
import { resample, Resampler } from './resampler.ts';

const middle = (samples) => samples.subarray(200, -200);
const decibels = (samples, reference) => 10 * Math.log10(energy(middle(samples)) / energy(middle(reference)));

test.each([
  [8000, 16_000, 300],
  [8000, 16_000, 3400],
  [16_000, 8000, 3400],
  [44_100, 16_000, 6000],
  [11_025, 16_000, 1000],
  [44_101, 16_000, 1000],
])('from %i to %i Hz, a tone of %i Hz keeps its level and phase, with errors 60 dB down', (from, to, frequency) => {
  const { samples } = resample({ sampleRate: from, samples: tone(frequency, from, from) }, to);
  const ideal = tone(frequency, to, to);
  expect(samples).toHaveLength(to);
  expect(
    decibels(
      samples.map((sample, at) => sample - ideal[at]),
      ideal,
    ),
  ).toBeLessThan(-60);
});

test.each([4050, 5000, 7000])('%i Hz does not fold back into an 8 kHz stream', (frequency) => {
  const { samples } = resample({ sampleRate: 16_000, samples: tone(frequency, 16_000, 16_000) }, 8000);
  expect(decibels(samples, tone(1000, 8000, 8000))).toBeLessThan(-60);
});

test('the output does not depend on how the input is cut', () => {
  const rates = fc.constantFrom(8000, 16_000, 22_050, 48_000);
  fc.assert(
    fc.property(rates, rates, fc.array(fc.int16Array({ size: 'medium' })), (from, to, chunks) => {
      const resampler = new Resampler(from, to);
      const streamed = joinSamples([...chunks.map((chunk) => resampler.push(chunk)), resampler.flush()]);
      expect(streamed).toEqual(resample({ sampleRate: from, samples: joinSamples(chunks) }, to).samples);
    }),
    { seed: 8000, numRuns: 40 },
  );
});
