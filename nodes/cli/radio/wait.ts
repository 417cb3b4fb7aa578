import { systemClock } from '../../../shared/time/clock.ts';
import type { Radio } from './radio.ts';

const conditions = new Map<string, (radio: Radio) => boolean>([
  [
    'call',
    ({ client }) => client.calls.some(({ state, commencement }) => state === 'active' || commencement === 'manual'),
  ],
  ['speech', (radio) => radio.bursts > 0],
  ['end', ({ client }) => client.calls.length === 0],
]);

/** Each talk burst satisfies one `wait speech`, even if it ended before the wait began. Quitting ends any wait. */
export async function wait(radio: Radio, what: string): Promise<void> {
  const holds = conditions.get(what);
  if (!holds && !/^\d+(\.\d+)?$/.test(what)) throw new Error('wait for call, speech, end or a number of seconds');
  await new Promise<void>((resolve) => {
    const done = (): void => {
      timer?.cancel();
      radio.off('change', check).off('quit', done);
      resolve();
    };
    const check = (): void => void (holds?.(radio) && done());
    const timer = holds ? undefined : systemClock.after(Number(what) * 1000, done);
    radio.on('change', check).on('quit', done);
    check();
  });
  if (what === 'speech') radio.bursts--;
}
