// A platform with its users: callers and callees played by sipp, and radios played by the client library.
import { Client } from '../../nodes/client/index.ts';
import { sippPort, type SippUser, succeeded } from '../support/sipp.ts';
import { completed, exchange, type Load, offer } from './load.ts';
import type { Mode, Plan } from './plan.ts';
import { type Layout, System } from './system.ts';

export const password = 'for-benchmarks-only';
export const identity = (name: string) => `sip:${name}@example.org`;
export const named = (prefix: string, count: number) => Array.from({ length: count }, (_, at) => `${prefix}${at}`);

/** Of a small group. */
export const squad = 10;

/** The callees, cut into as many groups of this size as they fill, each with one caller. */
function prearrangedGroups(callees: string[], size: number) {
  return named(`of${size}-`, Math.floor(callees.length / size)).map((name, at) => ({
    name,
    members: [`caller${at}`, ...callees.slice(at * size, (at + 1) * size - 1)],
  }));
}

/** Every call is connected once all members have answered, and ends when its caller leaves. */
function directoryOf(plan: Plan) {
  const pairs = plan.members * 10;
  const [callers, callees] = [named('caller', pairs), named('callee', pairs)];
  const newcomers = named('newcomer', callsIn(plan));
  const radios = named('radio', Math.max(plan.members + 1, squad));
  const prearranged = [
    ...[...new Set([squad, plan.members, pairs])].flatMap((size) => prearrangedGroups(callees, size)),
    { name: 'squad', members: radios.slice(0, squad) },
  ];
  const chat = [...squadsOf('chat', callers), ...squadsOf('intake', newcomers), { name: 'channel', members: radios }];
  const groupsOf = (user: string) => prearranged.filter(({ members }) => members.includes(user));
  return {
    users: [...callers, ...callees, ...newcomers, ...radios].map((user) => ({
      id: identity(user),
      password,
      maxCalls: 1000,
      autoAffiliate: groupsOf(user).map(({ name }) => identity(name)),
    })),
    groups: [
      ...prearranged.map(({ name, members }) => ({
        id: identity(name),
        members: members.map(identity),
        maxParticipants: members.length,
        minToStart: members.length - 1,
        endsWithInitiator: true,
      })),
      ...chat.map(({ name, members }) => ({ id: identity(name), type: 'chat', members: members.map(identity) })),
    ],
  };
}

function squadsOf(prefix: string, users: string[]) {
  return named(prefix, Math.ceil(users.length / squad)).map((name, at) => ({
    name,
    members: users.slice(at * squad, (at + 1) * squad),
  }));
}

export const callsIn = ({ rate, seconds }: Plan) => Math.ceil(rate * seconds);

/** `target` names the callee or the group of each. */
export function sippUsers(prefix: string, count: number, target?: (at: number) => string): SippUser[] {
  return named(prefix, count).map((user, at) => ({ user, password, target: target?.(at) }));
}

export class Stand {
  readonly system: System;
  readonly plan: Plan;
  /** How many callers there are, and as many callees. */
  readonly pairs: number;
  readonly #ports: readonly [callers: number, callees: number];

  private constructor(system: System, plan: Plan, ports: [number, number]) {
    this.system = system;
    this.plan = plan;
    this.pairs = plan.members * 10;
    this.#ports = ports;
  }

  /** `work` begins when the callers and callees are registered and the compiler has warmed to private calls. */
  static run<Result>(
    mode: Mode,
    plan: Plan,
    work: (stand: Stand) => Promise<Result>,
    more?: Pick<Layout, 'sample' | 'history' | 'command'>,
  ) {
    return System.run({ mode, directory: directoryOf(plan), ...more }, plan, async (system) => {
      const stand = new Stand(system, plan, [await sippPort(), await sippPort()]);
      await Promise.all(['caller', 'callee'].map((prefix, at) => stand.#register(prefix, stand.#ports[at])));
      // Code that is not yet compiled is slow: few calls are open at once, and some may be refused as overload.
      const warmUp = await stand.privateCalls({ calls: plan.warmUp, rate: plan.rate, limit: 4 });
      if (plan.patient) completed(warmUp);
      return work(stand);
    });
  }

  /** From the callers, with nobody to answer. */
  offer(load: Omit<Load, 'port'>) {
    return offer({ ...load, server: this.system.sip, port: this.#ports[0] });
  }

  /** From the callers, each call to `legs` callees. */
  call(load: Omit<Load, 'port'>, legs = 1) {
    const cleared = () => this.system.untilNone('mcptt_calls_active', 'mcptt_media_ports_in_use');
    return exchange(
      { ...load, server: this.system.sip, port: this.#ports[0] },
      { scenario: 'answer', port: this.#ports[1], calls: load.calls * legs, cleared },
    );
  }

  privateCalls(load: Omit<Load, 'port' | 'scenario'>, scenario = 'private') {
    return this.call({ ...load, scenario, users: sippUsers('caller', this.pairs, (at) => `callee${at}`) });
  }

  /** One at a time: a second call to a group would only join the first. */
  groupCalls(size: number, calls: number, rate: number, hold?: number) {
    const users = sippUsers('caller', Math.floor(this.pairs / size), (at) => `of${size}-${at}`);
    return this.call({ scenario: 'prearranged', users, calls, rate, hold, limit: 1 }, size - 1);
  }

  /** Registers so many radios for the length of `work`. */
  async withRadios<Result>(count: number, work: (radios: Client[]) => Promise<Result>) {
    const servers = [this.system.sip];
    const radios = named('radio', count).map((name) => new Client({ user: identity(name), password, servers }));
    try {
      for (const radio of radios) await radio.register();
      return await work(radios);
    } finally {
      await Promise.all(radios.map((radio) => radio.close()));
    }
  }

  async #register(prefix: string, port: number) {
    const users = sippUsers(prefix, this.pairs);
    const load = { scenario: 'register', users, calls: users.length, rate: 300, limit: 4 };
    succeeded(await offer({ ...load, server: this.system.sip, port }));
  }
}
