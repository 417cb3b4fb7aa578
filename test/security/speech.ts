import { execFileSync } from 'node:child_process';
import { readWav } from '../../shared/audio/wav.ts';

/** Synthetic speech from espeak-ng. */
export function spoken(text, sampleRate) {
  return readWav(execFileSync('espeak-ng', ['--stdout', '-a', '80', text]), sampleRate).samples;
}

export function tone(frequency, sampleRate, length, amplitude = 10_000) {
  return new Int16Array(length).map((_, at) =>
    Math.round(amplitude * Math.sin((2 * Math.PI * frequency * at) / sampleRate)),
  );
}

/** In place, radix 2. */
function fourier(re, im) {
  const n = re.length;
  for (let i = 1, j = 0; i < n; i++) {
    let bit = n >> 1;
    for (; j & bit; bit >>= 1) j ^= bit;
    j ^= bit;
    if (i < j) [re[i], re[j], im[i], im[j]] = [re[j], re[i], im[j], im[i]];
  }
  for (let half = 1; half < n; half *= 2) {
    for (let k = 0; k < half; k++) {
      const [cos, sin] = [Math.cos((Math.PI * k) / half), -Math.sin((Math.PI * k) / half)];
      for (let a = k, b = k + half; a < n; a += 2 * half, b += 2 * half) {
        const x = re[b] * cos - im[b] * sin;
        const y = re[b] * sin + im[b] * cos;
        re[b] = re[a] - x;
        im[b] = im[a] - y;
        re[a] += x;
        im[a] += y;
      }
    }
  }
}

function spectrum(samples, size) {
  const [re, im] = [new Float64Array(size), new Float64Array(size)];
  re.set(samples);
  fourier(re, im);
  return { re, im };
}

export const energy = (samples) => samples.reduce((sum, sample) => sum + sample * sample, 0);

/**
 * The normalised cross-correlation of all of `sent` with the stretch of `heard` that fits it best: 1 for the same
 * waveform at any delay and volume, near 0 for another. Speech that is missing from `heard` lowers it.
 */
export function correlation(sent, heard) {
  const size = 2 ** Math.ceil(Math.log2(sent.length + heard.length));
  const [s, h] = [spectrum(sent, size), spectrum(heard, size)];
  // The conjugate of H times the conjugate of S, so that the forward transform inverts it.
  const re = h.re.map((_, k) => h.re[k] * s.re[k] + h.im[k] * s.im[k]);
  const im = h.re.map((_, k) => h.re[k] * s.im[k] - h.im[k] * s.re[k]);
  fourier(re, im);
  const peak = re.reduce((best, value, index) => (value > re[best] ? index : best), 0);
  const delay = peak < heard.length ? peak : peak - size;
  const stretch = heard.subarray(Math.max(0, delay), delay + sent.length);
  return re[peak] / size / Math.sqrt(energy(sent) * energy(stretch)) || 0;
}
