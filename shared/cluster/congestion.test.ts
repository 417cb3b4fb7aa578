import { performance } from 'node:perf_hooks';
import { afterEach, expect, test, vi } from 'vitest';
import { Congestion } from './congestion.ts';

afterEach(() => void vi.restoreAllMocks());

function congestionAfter(duration: number, delayAt: (now: number) => number) {
  const congestion = new Congestion({ maxUtilisation: 1, maxDelay: 500, drainTimeout: 0 });
  for (let now = 0; now <= duration; now += 10) congestion.delayed(delayAt(now), now);
  return congestion;
}

test('a standing delay is congestion, and it ends by itself when nothing more is sent', () => {
  const congestion = congestionAfter(600, () => 800);
  expect([congestion.isCongested(600), congestion.isCongested(1100)]).toEqual([true, false]);
});

test('one late burst is not, nor are late shards beside quick ones', () => {
  expect(congestionAfter(100, () => 2000).isCongested(100)).toBe(false);
  expect(congestionAfter(2100, (now) => (now % 100 === 0 ? 3 : 2000)).isCongested(2100)).toBe(false);
});

test('an event loop that is busy for seconds is congestion, and a burst is not', () => {
  let [now, utilization] = [0, 1];
  vi.spyOn(performance, 'now').mockImplementation(() => now);
  vi.spyOn(performance, 'eventLoopUtilization').mockImplementation(() => ({ idle: 0, active: 0, utilization }));
  const congestion = new Congestion({ maxUtilisation: 0.9, maxDelay: 500, drainTimeout: 0 });
  const at = (time: number) => congestion.isCongested((now = time));
  expect([at(0), at(1000), at(3000)]).toEqual([false, false, true]);
  utilization = 0.2;
  expect(at(3100)).toBe(false);
});
