import { expect, test } from 'vitest';
import { VirtualClock } from '../../../test/support/virtual-clock.ts';
import { Packetiser } from './packetiser.ts';

/** A packet is `sequence@first frame` then a letter for each frame, `-` for no data. A number is a wait. */
function regroup(size: number, ...input: (string | number)[]): string[] {
  const clock = new VirtualClock();
  const output: string[] = [];
  const packetiser = new Packetiser(clock, ({ sequence, timestamp, frames }) =>
    output.push(`${sequence}@${timestamp / 320}${frames.map(({ data }) => data.toString()).join('')}`),
  );
  for (const item of input) {
    if (typeof item === 'number') {
      clock.advance(item);
      continue;
    }
    const [, sequence, start, letters] = /(\d+)@(\d+)(.*)/.exec(item)!;
    const frames = [...letters].map((letter) => ({
      type: letter === '-' ? 15 : 0,
      good: true,
      data: Buffer.from(letter),
    }));
    packetiser.push(
      { ssrc: 1, sequence: +sequence, timestamp: 320 * +start, marker: false, modeRequest: 15, frames },
      size,
    );
  }
  return output;
}

test('a long packet is split, and the numbers go on from there', () => {
  expect(regroup(1, '5@0abc', '6@3d-f')).toEqual(['5@0a', '6@1b', '7@2c', '8@3d', '9@5f']);
});

test('single frames are gathered, and the last of a burst does not wait for ever', () => {
  expect(regroup(2, '1@0a', 20, '2@1b', 20, '3@2c', 49)).toEqual(['1@0ab']);
  expect(regroup(2, '1@0a', 20, '2@1b', 20, '3@2c', 50)).toEqual(['1@0ab', '2@2c']);
});

test('no packet spans a loss or a pause, and a loss shows in the numbers', () => {
  expect(regroup(2, '1@0a', '3@2c', '4@3d', '5@4e', '6@12m', 50)).toEqual(['1@0a', '3@2cd', '4@4e', '5@12m']);
});

test('redundant and late frames are sent once, but a new transmission may start its numbers again', () => {
  expect(regroup(1, '7@0ab', '8@1bc', '7@0ab', 300, '0@0xy')).toEqual(['7@0a', '8@1b', '9@2c', '10@0x', '11@1y']);
});
