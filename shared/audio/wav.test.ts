import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readWav, WavError, writeWav } from './wav.ts';

const pcm = { sampleRate: 16_000, samples: Int16Array.of(1, -2, 32_767, -32_768) };
const file = writeWav(pcm);

function changed(change) {
  const copy = Buffer.from(file);
  change(copy);
  return copy;
}

test('a file is read as it was written', () => {
  const recordings = fc.record({ sampleRate: fc.integer({ min: 4000, max: 384_000 }), samples: fc.int16Array() });
  fc.assert(
    fc.property(recordings, (each) => void expect(readWav(writeWav(each))).toEqual(each)),
    { seed: 1 },
  );
});

test.each([
  [
    'a chunk of odd length before the data',
    Buffer.concat([file.subarray(0, 36), Buffer.from('LIST\x01\0\0\0x\0'), file.subarray(36)]),
  ],
  ['a chunk after the data', Buffer.concat([file, Buffer.from('LIST\x02\0\0\0xx')])],
  ['a size that is too large', changed((copy) => copy.writeUInt32LE(0xffffffff, 40))],
  ['sizes that were never set', changed((copy) => copy.fill(0, 4, 8).fill(0, 40, 44))],
])('%s', (_, input) => expect(readWav(input)).toEqual(pcm));

test('channels are mixed', () => {
  const stereo = writeWav({ sampleRate: 8000, samples: Int16Array.of(100, 300, -50, 50, 7) });
  stereo.writeUInt16LE(2, 22);
  expect([...readWav(stereo).samples]).toEqual([200, 0]);
});

test.each([
  ['not a WAV file', Buffer.from('ID3 and so on')],
  ['no "data" chunk', file.subarray(0, 36)],
  ['cut short', file.subarray(0, 30)],
  ['format 17 with 16 bits a sample is not supported', changed((copy) => copy.writeUInt16LE(17, 20))],
  ['no channels', changed((copy) => copy.writeUInt16LE(0, 22))],
  ['rate of 1 Hz', changed((copy) => copy.writeUInt32LE(1, 24))],
])('the error says: %s', (reason, input) => expect(() => readWav(input)).toThrow(reason));

test('a damaged file gives samples or a WavError', () => {
  fc.assert(
    fc.property(fc.array(fc.tuple(fc.nat(43), fc.nat(255)), { maxLength: 3 }), fc.nat(100), (changes, length) => {
      const damaged = changed((copy) => changes.forEach(([at, value]) => (copy[at] = value))).subarray(0, length);
      try {
        expect(readWav(damaged).samples).toBeInstanceOf(Int16Array);
      } catch (error) {
        expect(error).toBeInstanceOf(WavError);
      }
    }),
    { seed: 2, numRuns: 2000 },
  );
});
