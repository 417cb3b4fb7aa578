import { expect, test } from 'vitest';
import { Continuity } from './continuity.ts';

function lost(...packets) {
  const continuity = new Continuity(8000);
  return packets.map(([sequence, timestamp, ssrc = 1]) => continuity.lostBefore({ ssrc, sequence, timestamp }, 160));
}

test('a short loss is filled across the wrap of both counters, and its late packet dropped', () => {
  expect(lost([65535, 2 ** 32 - 160], [1, 160], [0, 0], [1, 160])).toEqual([0, 160, undefined, undefined]);
});

test('silence, a long loss, a restart and another source are not filled', () => {
  expect(lost([500, 0], [501, 640], [550, 9000], [7, 100], [3, 0, 2])).toEqual([0, 0, 0, 0, 0]);
});
