// What calls and the other SIP procedures cost.
import { setTimeout as sleep } from 'node:timers/promises';
import { sippPort, succeeded } from '../support/sipp.ts';
import { divided, medianOf, totalOf } from './cpu.ts';
import { cost, type Finding, rounded } from './figures.ts';
import { completed, offer } from './load.ts';
import { callsIn, sippUsers, squad, type Stand } from './stand.ts';

const targets = { embedded: { private: 4, member: 1.2 }, cluster: { private: 8, member: 2.5 } };

/** `work` resolves with how many it completed. */
async function costOfEach({ system }: Stand, name: string, work: () => Promise<number>) {
  const { cpu, result } = await system.measure(name, work);
  return divided(cpu, result);
}

function costOfPrivateCalls(stand: Stand, name: string, calls: number) {
  const load = { calls, rate: stand.plan.rate, limit: 100 };
  return costOfEach(stand, name, async () => completed(await stand.privateCalls(load)));
}

export async function privateCall(stand: Stand, kamailio: number): Promise<Finding> {
  const cpu = await medianOf(stand.plan.runs, () => costOfPrivateCalls(stand, 'private', callsIn(stand.plan)));
  const baseline = { name: 'Kamailio', value: kamailio };
  return { ...cost('CPU, private call', cpu), baseline, target: targets[stand.system.mode].private };
}

/** The two platforms take turns, so that both meet the same machine. */
async function privateCallsOn(name: string, withIt: Stand, without: Stand) {
  const turns = Math.ceil(withIt.plan.seconds / 2);
  const calls = Math.ceil(callsIn(withIt.plan) / turns);
  let [on, off] = [0, 0];
  for (let turn = 0; turn < turns; turn++) {
    off += totalOf(await costOfPrivateCalls(without, `${name}-off`, calls)) / turns;
    on += totalOf(await costOfPrivateCalls(withIt, `${name}-on`, calls)) / turns;
  }
  return { value: on, unit: 'µs', baseline: { name: `${name} off`, value: off } };
}

export async function tracing(traced: Stand, untraced: Stand): Promise<Finding> {
  const costs = await privateCallsOn('tracing', traced, untraced);
  return { measure: 'CPU, private call, every call traced', ...costs, target: 1.25 };
}

/** In a cluster, without PostgreSQL's own share. */
export async function events(kept: Stand, unkept: Stand): Promise<Finding> {
  return { measure: 'CPU, private call, its events stored', ...(await privateCallsOn('history', kept, unkept)) };
}

/** Kamailio's call varies more between runs than ours, so only this shows whether a call has become dearer. */
export async function release(now: Stand, released: Stand): Promise<Finding> {
  // This one has been idle while the other started, and has given back its ports and some compiled code.
  completed(await now.privateCalls({ calls: callsIn(now.plan), rate: now.plan.rate, limit: 100 }));
  const { value, unit, baseline } = await privateCallsOn('changes', now, released);
  return { measure: 'CPU, private call', value, unit, baseline: { name: 'release 0.1.0', value: baseline.value } };
}

/** Groups of each size invite the same number of members a second. */
async function member(stand: Stand, size: number, membersASecond: number) {
  const rate = membersASecond / size;
  const calls = Math.ceil(rate * stand.plan.seconds);
  completed(await stand.groupCalls(size, Math.ceil(calls / 2), rate));
  const work = async () => size * completed(await stand.groupCalls(size, calls, rate));
  const cpu = await medianOf(stand.plan.runs, () => costOfEach(stand, `group-${size}`, work));
  return cost(`CPU a member, group call of ${rounded(size)}`, cpu);
}

export async function groupCall(stand: Stand, kamailio: number): Promise<Finding[]> {
  const { members, rate } = stand.plan;
  const usual = await member(stand, members, rate * 4);
  const large = await member(stand, members * 10, rate * 4);
  return [
    { ...usual, baseline: { name: 'Kamailio', value: kamailio }, target: targets[stand.system.mode].member },
    { ...large, baseline: { name: `group of ${members}`, value: usual.value }, target: 1.3 },
  ];
}

export async function procedures(stand: Stand, kamailio: number): Promise<Finding[]> {
  const { system, plan, pairs } = stand;
  const { rate } = plan;
  const calls = Math.ceil(callsIn(plan) / 2);
  const inSquads = (prefix: string) => (at: number) => `${prefix}${Math.floor(at / squad)}`;
  const newcomers = { server: system.sip, port: await sippPort(), calls, rate, limit: 100 };
  const users = sippUsers('newcomer', calls, inSquads('intake'));
  const chat = { scenario: 'chat', users: sippUsers('caller', pairs, inSquads('chat')), calls, rate, limit: squad };
  // sipp cannot hear the Connect that says a call by REFER is up, so it waits.
  const referred = { calls, rate, limit: pairs, hold: plan.patient ? 1500 : 300 };
  const works: Record<string, [measure: string, work: () => Promise<number>]> = {
    register: [
      'registration with digest',
      async () => succeeded(await offer({ ...newcomers, scenario: 'register', users })).successful,
    ],
    affiliate: [
      'settings, affiliation and its notification',
      async () => succeeded(await offer({ ...newcomers, scenario: 'affiliate', users })).successful,
    ],
    prearranged: [
      `group call of ${squad}`,
      async () => completed(await stand.groupCalls(squad, Math.ceil(calls / 3), rate / 3)),
    ],
    chat: ['joining and leaving a chat call', async () => succeeded(await stand.offer(chat)).successful],
    'pre-established': [
      'pre-established session with one private call',
      async () => completed(await stand.privateCalls(referred, 'pre-established')),
    ],
  };
  const findings: Finding[] = [];
  for (const [name, [measure, work]] of Object.entries(works)) {
    const baseline = { name: 'Kamailio', value: kamailio };
    findings.push({ ...cost(`CPU, ${measure}`, await costOfEach(stand, name, work)), baseline });
  }
  const idle = plan.seconds / 3;
  return [
    ...findings,
    cost('CPU, a second with no traffic', await costOfEach(stand, 'idle', () => sleep(idle * 1000, idle))),
  ];
}
