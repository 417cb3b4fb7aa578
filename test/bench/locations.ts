// What it costs when every unit reports its position every 30 s.
import { sippPort, succeeded } from '../support/sipp.ts';
import { totalOf } from './cpu.ts';
import { type Finding, rounded } from './figures.ts';
import { offer } from './load.ts';
import type { Mode, Plan } from './plan.ts';
import { identity, named, password, sippUsers } from './stand.ts';
import { System } from './system.ts';

const interval = 30;

/** How many positions the API lists that were reported at `since` or later. */
async function positionsSince(system: System, since: number) {
  let [count, after] = [0, ''];
  do {
    const { items, next } = await (await system.api(`/locations?limit=200${after}`)).json();
    count += items.filter(({ at }) => at >= since).length;
    after = next ? `&after=${encodeURIComponent(next)}` : '';
  } while (after);
  return count;
}

/** The first round of reports makes the records, and the second is measured. */
export function locations(mode: Mode, plan: Plan): Promise<Finding> {
  const units = Math.ceil(plan.users / 10);
  const directory = { users: named('unit', units).map((user) => ({ id: identity(user), password })) };
  return System.run({ mode, directory, admin: true }, plan, async (system) => {
    const users = sippUsers('unit', units, (at) => String(at % 10_000).padStart(4, '0'));
    const load = { users, calls: units, server: system.sip, port: await sippPort() };
    for (const scenario of ['register', 'location'])
      succeeded(await offer({ ...load, scenario, rate: 5000, limit: 100 }));
    const rate = Math.max(Math.ceil(units / interval), plan.rate);
    const began = Date.now();
    const { cpu, result } = await system.measure('locations', () => offer({ ...load, scenario: 'location', rate }));
    const seconds = (Date.now() - began) / 1000;
    succeeded(result);
    const fresh = await positionsSince(system, began);
    if (fresh !== units) throw new Error(`${fresh} of ${units} positions are new`);
    const parts = Object.entries(cpu).map(([part, time]) => `${part} ${rounded(time / units)}`);
    return {
      measure: `CPU a position, of ${rounded(units)} units`,
      value: totalOf(cpu) / units,
      unit: 'µs',
      detail: [`${rounded(units / seconds)} a second`, ...parts].join(', '),
    };
  });
}
