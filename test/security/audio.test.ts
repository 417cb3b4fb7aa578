import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, describe, expect, test } from 'vitest';
import { createDecoder, decodeSpeech } from '../../shared/audio/amr-decoder.ts';
import { chooseEngine, createEncoder, encodeSpeech } from '../../shared/audio/amr-encoder.ts';
import { loadFfmpegEngine, makeExecutable } from '../../shared/audio/amr-ffmpeg-engine.ts';
import { loadLibraryEngine } from '../../shared/audio/amr-library-engine.ts';
import { decodeG711, encodeG711 } from '../../shared/audio/g711.ts';
import { fromBytes, joinSamples } from '../../shared/audio/pcm.ts';
import { readWav, writeWav } from '../../shared/audio/wav.ts';
import { correlation, spoken } from './speech.ts';

const folder = mkdtempSync(join(tmpdir(), 'mcptt-audio-'));
afterAll(() => rmSync(folder, { recursive: true }));
const speech = spoken('Engine four, respond', 16_000);

test('the correlation finds the same speech at any delay, and no other', () => {
  expect(correlation(speech, joinSamples([new Int16Array(777), speech.map((sample) => sample / 2)]))).toBeCloseTo(1, 3);
  expect(correlation(speech, spoken('Nothing further to report', 16_000))).toBeLessThan(0.4);
  expect(correlation(speech, speech.subarray(speech.length / 3))).toBeLessThan(0.9);
  expect(correlation(speech, new Int16Array(0))).toBe(0);
});

test.each([
  '-r 44100 -c 2 -b 16',
  '-r 48000 -c 6 -b 24',
  '-r 96000 -b 32 -e signed',
  '-r 22050 -b 32 -e float',
  '-r 16000 -b 64 -e float',
  '-r 11025 -b 8 -e unsigned',
  '-r 8000 -e a-law',
  '-r 8000 -e mu-law',
])('a WAV file from sox %s is read', (form) => {
  const [original, converted] = [join(folder, 'original.wav'), join(folder, 'converted.wav')];
  writeFileSync(original, writeWav({ sampleRate: 16_000, samples: speech }));
  execFileSync('sox', ['-V1', original, ...form.split(' '), converted]);
  expect(correlation(speech, readWav(readFileSync(converted), 16_000).samples)).toBeGreaterThan(0.97);
});

test.each([
  ['PCMU', 'ul'],
  ['PCMA', 'al'],
])('%s means the same to sox', (law, type) => {
  const octets = Buffer.from(Array.from({ length: 256 }, (_, octet) => octet).filter((octet) => octet !== 0x7f));
  const theirs = fromBytes(execFileSync('sox', `-t ${type} -r 8000 -c 1 - -t s16 -L -`.split(' '), { input: octets }));
  expect(decodeG711(law, octets)).toEqual(theirs);
  expect(encodeG711(law, theirs)).toEqual(octets);
});

describe.each([
  ['libvo-amrwbenc', loadLibraryEngine],
  ['ffmpeg', loadFfmpegEngine],
])('the encoder in %s', (_, load) => {
  test('gives every frame of each talk burst, and no more', async () => {
    const frames = [];
    const encoder = await createEncoder({ onFrame: (frame) => frames.push(frame), onError: expect.unreachable }, load);
    for (const length of [1, 320, 641, speech.length]) {
      frames.length = 0;
      for (let at = 0; at < length; at += 111) encoder.write(speech.subarray(at, Math.min(length, at + 111)));
      await Promise.all([encoder.flush(), encoder.flush()]);
      expect(frames).toHaveLength(Math.ceil(length / 320));
    }
    encoder.close();
    expect(correlation(speech, await decodeSpeech(frames))).toBeGreaterThan(0.9);
  });
});

test('each of the nine modes has its frame length, and decodes', async () => {
  for (const [mode, length] of [18, 24, 33, 37, 41, 47, 51, 59, 61].entries()) {
    const frames = await encodeSpeech(speech, mode);
    expect(new Set(frames.map((frame) => frame.length))).toEqual(new Set([length]));
    expect(correlation(speech, await decodeSpeech(frames))).toBeGreaterThan(0.7);
  }
  await expect(encodeSpeech(speech, 9)).rejects.toThrow('modes 0 to 8');
});

test('arbitrary frames give 20 ms each, and do not garble the speech after them', async () => {
  const decoder = await createDecoder();
  const frames = fc.uint8Array({ maxLength: 62, size: 'max' });
  fc.assert(
    fc.property(frames, (frame) => decoder.decode(Buffer.from(frame)).length === 320),
    { seed: 1, numRuns: 1000 },
  );
  const heard = (await encodeSpeech(joinSamples([new Int16Array(8000), speech]))).map((frame) => decoder.decode(frame));
  expect(correlation(speech, joinSamples(heard))).toBeGreaterThan(0.9);
  decoder.close();
});

test('the next engine is tried, and without any the error says what to install', async () => {
  const missing = () => Promise.reject(new Error('not here'));
  expect(await chooseEngine([missing, loadFfmpegEngine])).toBeTypeOf('function');
  await expect(chooseEngine([missing])).rejects.toThrow(/not here.*apt install libvo-amrwbenc0/);
});

test('an ffmpeg that its install script never saw is made executable', async () => {
  const binary = join(folder, 'ffmpeg');
  writeFileSync(binary, '', { mode: 0o644 });
  await makeExecutable(binary);
  expect(statSync(binary).mode & 0o100).toBe(0o100);
  await expect(makeExecutable(join(folder, 'absent'))).rejects.toThrow('chmod +x');
});
