import { expect, test } from 'vitest';
import { decodeG711, encodeG711 } from './g711.ts';

test.each([
  ['PCMU', [0, 32_767, -32_768], [0xff, 0x80, 0x00], [0, 32_124, -32_124]],
  ['PCMA', [0, 32_767, -32_768], [0xd5, 0xaa, 0x2a], [8, 32_256, -32_256]],
])('%s: silence and both extremes', (law, samples, octets, decoded) => {
  expect([...encodeG711(law, Int16Array.from(samples))]).toEqual(octets);
  expect([...decodeG711(law, Uint8Array.from(octets))]).toEqual(decoded);
});

test.each(['PCMU', 'PCMA'])('%s: every sample comes back to within half a step', (law) => {
  const all = new Int16Array(65_536).map((_, index) => index);
  const back = decodeG711(law, encodeG711(law, all));
  expect(all.filter((sample, index) => Math.abs(back[index] - sample) > 9 + Math.abs(sample) / 32)).toHaveLength(0);
});
