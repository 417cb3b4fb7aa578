import fc from 'fast-check';
import { expect, test } from 'vitest';
import { VirtualClock } from '../../test/support/virtual-clock.ts';
import { TimerHeap } from './timer-heap.ts';

test('every alarm that is not removed rings once, at its time', () => {
  const plan = fc.array(fc.record({ delay: fc.nat(50), removed: fc.boolean(), pause: fc.nat(3) }), {
    maxLength: 80,
    size: 'max',
  });
  fc.assert(
    fc.property(plan, (steps) => {
      const clock = new VirtualClock(0);
      const rung = new Map<string, number[]>();
      const timerHeap = new TimerHeap(clock, ({ name }) => rung.set(name, [...(rung.get(name) ?? []), clock.now()]));
      const added = steps.map(({ delay, pause }, at) => {
        clock.advance(pause);
        return timerHeap.add('user.0', `${at}`, clock.now() + delay);
      });
      const kept = added.filter((timer, at) => rung.has(timer.name) || !steps[at]!.removed);
      added.forEach((timer, at) => steps[at]!.removed && timerHeap.remove(timer));
      clock.advance(51);
      expect(rung).toEqual(new Map(kept.map(({ name, dueAt }) => [name, [dueAt]])));
      expect([timerHeap.size, clock.pending]).toEqual([0, 0]);
    }),
  );
});
