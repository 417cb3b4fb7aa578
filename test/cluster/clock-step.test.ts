import { expect, onTestFinished, test, vi } from 'vitest';
import { eventually } from '../support/servers.ts';
import { backends } from './backends.ts';
import { address, named, rig } from './rig.ts';

const hour = 3_600_000;
const backend = backends.at(-1)![1]();

test('a step of the time of day neither fires a timer nor delays one, on this core or the next', async () => {
  const fired: string[] = [];
  const { core, join } = await rig(backend, (turn, message) => {
    if (message.type === 'timer') fired.push(message.key);
    if (message.type === 'release-call') turn.setTimer('client', Number(message.call), message.call);
  });
  const { now } = Date;
  let step = 0;
  const spy = vi.spyOn(Date, 'now').mockImplementation(() => now() + step);
  onTestFinished(() => spy.mockRestore());
  const [first, { cluster }] = [await core(), await join()];
  const setTimer = (delay: number) => cluster.tell(address(1), named(`${delay}`));
  const firing = (count: number) => vi.waitUntil(() => fired.length === count, { timeout: 30_000 });

  await Promise.all([setTimer(hour), setTimer(200)]);
  step = -2 * hour;
  await firing(1);
  await setTimer(201);
  step = 2 * hour;
  await firing(2);
  await first.stop();
  const second = await core();
  await setTimer(1);
  await eventually('the last timer', () => fired.includes('1'));
  expect([fired, await second.metric('mcptt_timers')]).toEqual([['200', '201', '1'], 1]);
});
