import { expect, test } from 'vitest';
import { Continuity } from './continuity.ts';

function lost(...packets) {
  const continuity = new Continuity(8000);
  return packets.map(([sequence, timestamp, ssrc = 1, now = 0]) =>
    continuity.lostBefore({ ssrc, sequence, timestamp }, 160, now),
  );
}

test('a short loss is filled across the wrap of both counters, and its late packet dropped', () => {
  expect(lost([65535, 2 ** 32 - 160], [1, 160], [0, 0], [1, 160])).toEqual([0, 160, undefined, undefined]);
});

test('silence, a long loss, a restart and another source are not filled', () => {
  expect(lost([500, 0], [501, 640], [550, 9000], [7, 100], [3, 0, 2])).toEqual([0, 0, 0, 0, 0]);
});

test('a transmission that numbers its packets like the one before is not taken for late packets', () => {
  expect(lost([40, 6400], [41, 6560], [0, 0, 1, 100], [0, 0, 1, 300], [1, 160, 1, 320])).toEqual([
    0,
    0,
    undefined,
    0,
    0,
  ]);
});
