// One talker and thousands of listeners, and what that does to other calls.
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Call, Client } from '../../nodes/client/index.ts';
import { eventually } from '../support/servers.ts';
import { Audience, memberPrefix } from './audience.ts';
import { sum } from './cpu.ts';
import { type Finding, percentile, rounded } from './figures.ts';
import type { Mode, Plan } from './plan.ts';
import { identity, named, password } from './stand.ts';
import { type Layout, System } from './system.ts';
import { frameNumbered, numberOf, timed } from './talk.ts';

const radioNames = ['commander', 'speaker', 'hearer', 'victim', 'helper'];
const bursts = 3;

function directoryOf(listeners: number) {
  const groups = { incident: ['commander', ...named(memberPrefix, listeners)], crew: ['victim', 'helper'] };
  const user = (group?: string) => (name: string) => ({
    id: identity(name),
    password,
    autoAffiliate: group ? [identity(group)] : [],
  });
  return {
    users: [
      ...Object.entries(groups).flatMap(([group, members]) => members.map(user(group))),
      ...['speaker', 'hearer'].map(user()),
    ],
    groups: Object.entries(groups).map(([name, members]) => ({
      id: identity(name),
      members: members.map(identity),
      maxParticipants: members.length,
    })),
  };
}

interface Incident {
  readonly system: System;
  readonly audience: Audience;
  readonly radios: Client[];
  readonly call: Call;
  /** Milliseconds until the last member was in the call. */
  readonly setUpTime: number;
}

function inIncident<Result>(
  layout: Omit<Layout, 'directory'>,
  plan: Plan,
  listeners: number,
  work: (incident: Incident) => Promise<Result>,
) {
  return System.run({ ...layout, directory: directoryOf(listeners) }, plan, (system) =>
    Audience.run(system.sip, listeners, async (audience) => {
      const radios = radioNames.map((name) => new Client({ user: identity(name), password, servers: [system.sip] }));
      try {
        // The registrations count as load for a moment after them.
        await system.untilNone('mcptt_congested');
        for (const radio of radios) await radio.register();
        const startedAt = performance.now();
        const call = await radios[0].callGroup(identity('incident'));
        await eventually('every member to be in the call', () => audience.inCall.size === listeners, 60_000);
        const setUpTime = performance.now() - startedAt;
        await system.untilNone('mcptt_unacknowledged_messages', 'mcptt_congested');
        return await work({ system, audience, radios, call, setUpTime });
      } finally {
        await Promise.all(radios.map((radio) => radio.close()));
      }
    }),
  );
}

/** One talk burst. Resolves when the media nodes have sent all of it. */
async function burst({ system, audience, call }: Incident, frames: number) {
  const sent = await call.talk(Array.from({ length: frames }, (_, number) => frameNumbered(number)));
  const lag = await timed(() => system.untilNone('mcptt_media_send_delay_seconds'));
  await sleep(100);
  const heard = await audience.heard();
  if (sent < frames) throw new Error('The talker lost the floor');
  return { lag, packets: sum(heard), whole: heard.filter((count) => count === frames).length };
}

/** A private call with speech all the time, and one emergency call after another, for as long as `work` takes. */
async function beside<Result>([, speaker, hearer, victim]: Client[], work: () => Promise<Result>) {
  const [delays, setUps, sentAt]: number[][] = [[], [], []];
  const [[heard], call] = await Promise.all([
    once(hearer, 'call') as Promise<[Call]>,
    speaker.callUser(hearer.user, { floorControl: false }),
  ]);
  heard.on('speech', ({ frame }) => delays.push(performance.now() - sentAt[numberOf(frame)]));
  const talking = setInterval(() => call.send(frameNumbered(sentAt.push(performance.now()) - 1)), 20);
  let working = true;
  const raiseEmergencies = async () => {
    do {
      await sleep(400);
      const startedAt = performance.now();
      const emergency = await victim.callGroup(identity('crew'), { priority: 'emergency' });
      setUps.push(performance.now() - startedAt);
      await emergency.downgrade();
      await emergency.hangUp();
    } while (working);
  };
  try {
    const [result] = await Promise.all([work().finally(() => (working = false)), raiseEmergencies()]);
    return { result, delay: Math.max(...delays), setUp: Math.max(...setUps) };
  } finally {
    clearInterval(talking);
    await call.hangUp();
  }
}

/** Thirty times `--members` listeners on one media node: on shared ports, and each on its own as behind a NAT. */
export async function listeners(mode: Mode, plan: Plan): Promise<Finding[]> {
  const count = 30 * plan.members;
  const frames = Math.ceil(50 * plan.seconds);
  const findings: Finding[] = [];
  for (const [ports, sharePortsFrom] of [
    ['shared', undefined],
    ['own', count + 2],
  ] as const) {
    await inIncident({ mode, media: { sharePortsFrom } }, plan, count, async (incident) => {
      const { system, radios } = incident;
      const idle = await beside(radios, () => sleep(plan.seconds * 500));
      const runs = [];
      while (runs.length < bursts)
        runs.push(await beside(radios, () => system.measure('listeners', () => burst(incident, frames))));
      const median = (read: (run: (typeof runs)[number]) => number) => percentile(runs.map(read), 50);
      const range = (read: (run: (typeof runs)[number]) => number) =>
        `${runs.map(read).map(rounded).join(', ')} in ${bursts} bursts`;
      const name = `${rounded(count)} listeners on ${ports} ports`;
      const cost = median(({ result: { cpu, result } }) => (cpu.media ?? cpu.embedded) / result.packets);
      const lag = median(({ result }) => result.result.lag);
      const moved = await system.metric('mcptt_calls_moved_total');
      findings.push(
        {
          measure: `${name}: those that missed a frame`,
          value: count - Math.min(...runs.map(({ result }) => result.result.whole)),
          unit: 'listeners',
          target: 0,
          detail: `the worst of ${bursts} bursts; ${rounded(cost)} µs a packet; all sent ${rounded(lag)} ms after the last frame; ${moved} calls moved`,
        },
        {
          measure: `${name}: another call's latest frame`,
          value: median(({ delay }) => delay),
          unit: 'ms',
          target: 60,
          detail: `${range(({ delay }) => delay)}; ${rounded(idle.delay)} with no talker`,
        },
        {
          measure: `${name}: slowest emergency call elsewhere`,
          value: median(({ setUp }) => setUp),
          unit: 'ms',
          target: 300,
          detail: `${range(({ setUp }) => setUp)}; ${rounded(idle.setUp)} with no talker`,
        },
      );
    });
  }
  return findings;
}

/** A hundred times `--members` in one call, on three media nodes that each hold less than half of them. */
export function largestGroup(plan: Plan): Promise<Finding> {
  const size = 100 * plan.members;
  const frames = Math.ceil((50 * plan.seconds) / 3);
  const layout = { mode: 'cluster', medias: 3, media: { maxPacketRate: (50 * size) / 2 } } as const;
  return inIncident(layout, plan, size - 1, async (incident) => {
    const { cpu, result } = await incident.system.measure('largest-group', () => burst(incident, frames));
    const mediaCpu = sum(Object.entries(cpu).flatMap(([name, time]) => (name.startsWith('media') ? time : [])));
    const detail = [
      `all in the call after ${rounded(incident.setUpTime)} ms`,
      `${frames} frames at ${rounded(mediaCpu / result.packets)} µs a packet`,
      `all sent ${rounded(result.lag)} ms after the last`,
    ];
    const measure = `A group of ${rounded(size)}: those that missed a frame`;
    return { measure, value: size - 1 - result.whole, unit: 'listeners', target: 0, detail: detail.join('; ') };
  });
}
