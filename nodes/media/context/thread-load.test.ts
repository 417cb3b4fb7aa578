import { expect, it } from 'vitest';
import { PacketBudget, PacketLoad } from './packet-budget.ts';
import { ThreadLoad } from './thread-load.ts';

it.each([
  ['has time', 0.9, { active: 1700, idle: 300, backlog: 0 }, []],
  ['is busy for a moment', 0.9, { active: 1500, idle: 0, backlog: 0 }, []],
  ['is busy with the backlog of a large call', 0.9, { active: 2000, idle: 0, backlog: 1200 }, [3000]],
  ['is busy with small calls', 0.9, { active: 1950, idle: 50, backlog: 0 }, [10, 3000]],
  ['has no limit', 1, { active: 2000, idle: 0, backlog: 0 }, []],
])('a thread that %s, at a limit of %d, with %j, lets no ordinary call of %j grow', (_, limit, times, refused) => {
  const thread = new ThreadLoad(limit, { active: 0, idle: 0, backlog: 0 });
  thread.update(times);
  const budget = Object.assign(new PacketBudget(250_000), { headroom: thread.headroom });
  const isRefused = (listeners: number) => {
    const call = new PacketLoad(budget);
    call.setListeners(listeners);
    return call.findsThreadBusy;
  };
  expect([10, 3000].filter(isRefused)).toEqual(refused);
});

it('a limit of 1 is never exceeded, even by a thread that has had no idle time', () => {
  for (let step = 1; step <= 100; step++) {
    const idle = 1234.567 * step;
    const load = new ThreadLoad(1, { active: 0, idle, backlog: 0 });
    load.update({ active: 2000 + step / 7, idle, backlog: 0 });
    expect(load.headroom).toBe('any');
  }
});
