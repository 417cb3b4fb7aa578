import { expect, it } from 'vitest';
import { JitterBuffer } from './jitter-buffer.ts';

/** When each packet of 60 ms is played, given when it arrives. */
const play = (buffer, stream, arrivals, silent = () => false) =>
  arrivals.map((now, index) => buffer.place({ stream, number: 3 * index, frames: 3, silent: silent(index) }, now));
const gapsIn = (times) =>
  times
    .slice(1)
    .map((at, index) => at - times[index] - 60)
    .filter((gap) => gap !== 0);

it('plays packets that jitter with no gap', () => {
  expect(play(new JitterBuffer(), 1, [0, 150, 151, 180, 330])).toEqual([120, 180, 240, 300, 360]);
});

it('loses nothing in a stall, pauses once, and starts the next stream later and after this one', () => {
  const buffer = new JitterBuffer();
  const times = play(buffer, 1, [0, 60, 900, 900, 900, 900, 900]);
  expect(gapsIn(times)).toEqual([780]);
  expect(play(buffer, 2, [950])).toEqual([times.at(-1) + 60]);
  expect(play(buffer, 3, [5000])[0]).toBeGreaterThan(5120);
  for (let stream = 4; stream < 10; stream++) play(buffer, stream, [stream * 10_000]);
  expect(play(buffer, 10, [200_000])).toEqual([200_120]);
});

it('catches up by leaving out pauses, and drops speech only when it is 10 s behind', () => {
  const atOnce = (count) => Array(count).fill(0);
  const times = play(new JitterBuffer(), 1, atOnce(40), (index) => index >= 20 && index < 30);
  expect(times.filter((at) => at === undefined)).toHaveLength(10);
  expect(gapsIn(times.filter((at) => at !== undefined))).toEqual([]);
  expect(play(new JitterBuffer(), 1, atOnce(200)).filter((at) => at !== undefined)).toHaveLength(165);
});
