import { expect, test } from 'vitest';
import { VirtualClock } from '../../test/support/virtual-clock.ts';
import { Downlink } from './downlink.ts';

/** Frames are [milliseconds since the last arrived, sequence, timestamp in milliseconds]. Returns the pauses made. */
function pauses(...frames: ('taken' | number[])[]): number[] {
  const clock = new VirtualClock();
  const skipped: number[] = [];
  const port = { send: () => undefined, skip: (samples: number) => void skipped.push(samples / 8) };
  const downlink = new Downlink({ decode: () => new Int16Array(320) }, clock, port);
  for (const frame of frames) {
    if (frame === 'taken') downlink.beginTransmission();
    else {
      clock.advance(frame[0]);
      downlink.push({ frame: Buffer.of(), ssrc: 1, sequence: frame[1], timestamp: frame[2] * 16 });
    }
  }
  return skipped;
}

test("DTX keeps the talker's time, however the packets arrive", () => {
  expect(pauses([0, 0, 0], [20, 1, 20], [90, 2, 180], [230, 3, 340], [20, 4, 360])).toEqual([140, 140]);
});

test('a stall of the network is no pause, and a short loss is concealed', () => {
  expect(pauses([0, 0, 0], [400, 1, 20], [0, 2, 40], [0, 5, 100])).toEqual([]);
});

test('our clock measures the time between transmissions, and across a jump of the timestamps', () => {
  expect(pauses([0, 9, 180], 'taken', [120, 0, 0], [20, 1, 900_000], [5000, 2, 900_020])).toEqual([100, 4980]);
});
