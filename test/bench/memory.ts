// Memory: what a registered user takes, and whether calls leave any behind.
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { sippPort, succeeded } from '../support/sipp.ts';
import { sum } from './cpu.ts';
import { type Finding, rounded } from './figures.ts';
import { completed, offer } from './load.ts';
import { type Mode, patiently, type Plan } from './plan.ts';
import { identity, named, password, sippUsers, Stand } from './stand.ts';
import { System } from './system.ts';

async function redisMemory(url: string) {
  const redis = new Redis(url);
  const text = await redis.info('memory').finally(() => redis.disconnect());
  const field = (name: string) => Number(new RegExp(`^${name}:(\\d+)`, 'm').exec(text)![1]);
  return { node: 'Redis', live: field('used_memory'), resident: field('used_memory_rss') };
}

/** NATS holds nothing for a user or a call. */
async function memoryOf(system: System) {
  return [...(await system.memory()), ...(system.redis ? [await redisMemory(system.redis.url)] : [])];
}

/** A transaction is remembered for 32 s, in case its request is repeated. */
async function settle(system: System, plan: Plan) {
  if (!plan.settle) return;
  await sleep(32_000);
  await system.untilNone('mcptt_sip_transactions');
}

/** Against a platform with no users, so the directory's share is counted too. */
export async function registeredUsers(mode: Mode, plan: Plan): Promise<Finding> {
  const empty = await System.run({ mode, directory: { users: [] } }, patiently(plan), memoryOf);
  const directory = { users: named('user', plan.users).map((user) => ({ id: identity(user), password })) };
  const full = await System.run({ mode, directory }, patiently(plan), async (system) => {
    const load = { users: sippUsers('user', plan.users), calls: plan.users, rate: 5000, limit: 200 };
    succeeded(await offer({ ...load, scenario: 'register', server: system.sip, port: await sippPort() }));
    await settle(system, plan);
    const registered = await system.metric('mcptt_registered_users');
    if (registered !== plan.users) throw new Error(`${registered} of ${plan.users} users are registered`);
    return memoryOf(system);
  });
  const each = (kind: 'live' | 'resident') =>
    full.map((part, at) => (part[kind] - empty[at][kind]) / plan.users / 1000);
  const parts = mode === 'cluster' ? each('live').map((size, at) => `${full[at].node} ${rounded(size)}`) : [];
  return {
    measure: `Memory a registered user, of ${rounded(plan.users)}`,
    value: sum(each('live')),
    unit: 'kB',
    target: 5,
    detail: [...parts, `resident ${rounded(sum(each('resident')))}`].join(', '),
  };
}

/** The first tenth of the calls fills what is bounded: the record of traces, the pool of ports, the compiled code. */
export function soak(mode: Mode, plan: Plan): Promise<Finding> {
  return Stand.run(mode, { ...patiently(plan), warmUp: 1 }, async (stand) => {
    const after = async (calls: number) => {
      completed(await stand.privateCalls({ calls, rate: 2000, limit: 100 }));
      await settle(stand.system, plan);
      return sum((await memoryOf(stand.system)).map(({ live }) => live)) / 1e6;
    };
    const first = Math.ceil(plan.calls / 10);
    const baseline = { name: `after ${rounded(first)}`, value: await after(first) };
    const value = await after(plan.calls - first);
    return { measure: `Memory after ${rounded(plan.calls)} private calls`, value, unit: 'MB', baseline, target: 1.1 };
  });
}
