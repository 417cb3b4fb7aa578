import { expect, test, vi } from 'vitest';
import { VirtualClock } from '../../../test/support/virtual-clock.ts';
import { EarlySpeech } from './early-speech.ts';

function waitingWith(keys) {
  const [clock, lost, played] = [new VirtualClock(), vi.fn(), []];
  const early = new EarlySpeech(clock, lost);
  keys.forEach((key, at) => early.add(Buffer.of(key), () => played.push(at)));
  return { clock, lost, played, give: (key) => early.release(([named]) => named === key) };
}

test('speech is played in order when its key comes', () => {
  const { clock, lost, played, give } = waitingWith([1, 2, 1]);
  give(1);
  expect(played).toEqual([0, 2]);
  give(2);
  clock.advance(60_000);
  expect([played, lost.mock.calls]).toEqual([[0, 2, 1], []]);
});

test('speech whose key does not come is given up after 10 s, and reported once', () => {
  const { clock, lost, played, give } = waitingWith([1, 1]);
  clock.advance(10_000);
  give(1);
  expect([played, lost.mock.calls]).toEqual([[], [[]]]);
});

test('only the last 1,000 packets wait', () => {
  const { played, give } = waitingWith(Array(1005).fill(1));
  give(1);
  expect([played.length, played[0]]).toEqual([1000, 5]);
});
