import { expect, test } from 'vitest';
import { nextRound } from './period.ts';

const at = (now: number) => ({ now: () => now, after: () => ({ cancel: () => undefined }) });

test('a periodic task comes into step within ten rounds, each of nearly its period', () => {
  for (let start = 1000; start < 1250; start++) {
    let now = start;
    for (let round = 0; round < 10; round++) {
      const delay = nextRound(at(now), 250);
      expect(delay).toBeGreaterThanOrEqual(225);
      expect(delay).toBeLessThanOrEqual(255);
      now += delay;
    }
    expect(now % 250).toBe(0);
  }
});
