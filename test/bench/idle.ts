// What it costs to keep clients of the library registered while they do nothing.
import { setTimeout as sleep } from 'node:timers/promises';
import { Client } from '../../nodes/client/index.ts';
import { divided, totalOf } from './cpu.ts';
import { cost, type Finding, rounded } from './figures.ts';
import type { Mode, Plan } from './plan.ts';
import { identity, named, password } from './stand.ts';
import { System } from './system.ts';

/** A client checks its registration at every fourth keep-alive, so its traffic repeats after this long. */
const cycle = 60_000;

export function idleClients(mode: Mode, plan: Plan): Promise<Finding> {
  const users = named('radio', plan.members * 20).map(identity);
  const directory = { users: users.map((id) => ({ id, password })) };
  return System.run({ mode, directory }, plan, async (system) => {
    const eachSecond = async (name: string, milliseconds: number) =>
      divided((await system.measure(name, () => sleep(milliseconds))).cpu, milliseconds);
    const clients = users.map((user) => new Client({ user, password, servers: [system.sip] }));
    try {
      if (plan.settle) await sleep(20_000);
      const empty = totalOf(await eachSecond('empty', plan.seconds * 1000));
      for (const client of clients) await client.register();
      if (plan.settle) await sleep(cycle + 10_000);
      const { detail, ...figure } = cost(
        `CPU a second, ${rounded(users.length)} idle clients`,
        await eachSecond('idle-clients', plan.settle ? cycle : plan.seconds * 1000),
      );
      if (!clients.every(({ registered }) => registered)) throw new Error('A client lost its registration');
      const details = [detail, `with no client ${rounded(empty)}`].filter(Boolean).join('; ');
      return { ...figure, unit: 'ms', target: 30, detail: details };
    } finally {
      await Promise.all(clients.map((client) => client.close()));
    }
  });
}
