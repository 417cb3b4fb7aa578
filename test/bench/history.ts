// What the history costs: recording, a search, and an export.
import { setTimeout as sleep } from 'node:timers/promises';
import { type Call, Client } from '../../nodes/client/index.ts';
import { eventually } from '../support/servers.ts';
import { type Finding, percentile, rounded } from './figures.ts';
import { fillHistory, groups, people, span } from './history-data.ts';
import type { Mode, Plan } from './plan.ts';
import { identity, named, password } from './stand.ts';
import { System } from './system.ts';
import { frameNumbered, timed } from './talk.ts';

/** Each pair of radios is in two chats, one of them recorded, and talks in them in turns. One listener is the worst case. */
export function recording(plan: Plan): Promise<Finding> {
  const pairs = named('', 2 * plan.members);
  const directory = {
    users: pairs.flatMap((pair) => ['talker', 'listener'].map((name) => ({ id: identity(name + pair), password }))),
    groups: pairs.flatMap((pair) =>
      [false, true].map((record) => ({
        ...{ id: identity(`${record}${pair}`), type: 'chat', record },
        members: [identity(`talker${pair}`), identity(`listener${pair}`)],
      })),
    ),
  };
  return System.run({ mode: 'cluster', directory, history: true }, plan, async (system) => {
    const radios = directory.users.map(({ id }) => new Client({ user: id, password, servers: [system.sip] }));
    try {
      const [plain, recorded]: Call[][] = [[], []];
      for (const [index, radio] of radios.entries()) {
        await radio.register();
        for (const [record, calls] of [
          [false, plain],
          [true, recorded],
        ] as const) {
          const call = await radio.callGroup(identity(`${record}${index >> 1}`), { type: 'chat' });
          if (index % 2 === 0) calls.push(call);
        }
      }
      const turn = async (calls: Call[]) =>
        (await system.measure('recording', () => talk(system, calls, plan.seconds))).cpu;
      await turn(recorded);
      const turns = [];
      while (turns.length < Math.min(7, 1 + 2 * Math.floor(plan.seconds))) {
        const [without, cpu] = [await turn(plain), await turn(recorded)];
        turns.push({ without, cpu, ratio: cpu.media / without.media });
      }
      const { items } = await (await system.api(`/history?type=talk&limit=${Math.min(1000, pairs.length)}`)).json();
      if (!items.every((talk) => talk.recording)) throw new Error('A burst was not recorded');
      const ratios = turns.sort((one, other) => one.ratio - other.ratio).map(({ ratio }) => ratio.toFixed(2));
      const { cpu, without } = turns[turns.length >> 1];
      const perSecond = (micros: number) => micros / 1000 / plan.seconds;
      return {
        ...{ measure: `Media CPU a second, ${pairs.length} talkers recorded`, value: perSecond(cpu.media), unit: 'ms' },
        ...{ baseline: { name: 'not recorded', value: perSecond(without.media) }, target: 1.1 },
        detail: `ratios ${ratios.join(', ')}; recorder ${rounded(perSecond(cpu.recorder))} ms`,
      };
    } finally {
      await Promise.all(radios.map((radio) => radio.close()));
    }
  });
}

/** One burst in each call at once, until all are stored. */
async function talk(system: System, calls: Call[], seconds: number) {
  const stored = await system.metric('mcptt_history_stored_total');
  await Promise.all(calls.map((call) => call.press()));
  const startedAt = performance.now();
  for (let sent = 0; sent < 50 * seconds; sent++) {
    for (const call of calls) if (!call.send(frameNumbered(sent))) throw new Error('A talker lost the floor');
    await sleep(Math.max(1, startedAt + 20 * (sent + 1) - performance.now()));
  }
  for (const call of calls) call.release();
  await sleep(1000);
  const areStored = async () => (await system.metric('mcptt_history_stored_total')) >= stored + calls.length;
  await eventually('the bursts to be stored', areStored);
}

/** Through the API, on SQLite when embedded and on PostgreSQL in a cluster. */
export function largeHistory(mode: Mode, plan: Plan): Promise<Finding[]> {
  const end = Date.now();
  const prepare = (config) => fillHistory(config, plan.events, end);
  return System.run({ mode, directory: { users: [] }, history: true, prepare }, plan, async (system) => [
    await searches(system, plan, end),
    await exportMemory(system, end),
  ]);
}

async function searches(system: System, { events, seconds }: Plan, end: number): Promise<Finding> {
  const any = (count: number) => Math.floor(Math.random() * count);
  const user = () => `user=${identity(`u${any(people)}`)}`;
  const group = () => `group=${identity(`g${any(groups)}`)}`;
  const day = (from = end - span + any(span - 86_400_000)) => `from=${from}&to=${from + 86_400_000}`;
  const kinds: Record<string, () => string> = {
    newest: () => '',
    'a day': day,
    'a person': user,
    'a group on a day': () => `${group()}&${day()}`,
    'a rare type': () => 'type=alarm-*',
    'a rare type in a group': () => `${group()}&type=alarm-*`,
    'a person in a group': () => `${user()}&${group()}`,
    'five groups, two types': () => `${Array.from({ length: 5 }, group).join('&')}&type=talk,alarm-*&${day()}`,
  };
  const times = new Map(Object.keys(kinds).map((kind): [string, number[]] => [kind, []]));
  const searchAll = async () => {
    for (let round = 0; round < 4 * seconds; round++) {
      for (const [kind, query] of Object.entries(kinds)) {
        times.get(kind)!.push(await timed(async () => (await system.api(`/history?${query()}`)).json()));
        // Within admin.requestRate.
        await sleep(10);
      }
    }
  };
  const { cpu } = await system.measure('search', searchAll);
  const medians = [...times].map(([kind, some]) => `${kind} ${rounded(percentile(some, 50))}`);
  const all = [...times.values()].flat();
  return {
    measure: `A search of ${rounded(events)} events for 100, p95 of the slowest kind`,
    ...{ value: Math.max(...[...times.values()].map((some) => percentile(some, 95))), unit: 'ms', target: 200 },
    detail: `medians: ${medians.join(', ')}; slowest of ${all.length} ${rounded(Math.max(...all))}; CPU a search ${rounded((cpu.embedded ?? cpu.admin) / 1000 / all.length)}`,
  };
}

/** The live memory of the admin node, read after each 10 MB while the export waits. */
async function exportMemory(system: System, end: number): Promise<Finding> {
  const live = async () => (await system.memory()).find(({ node }) => /admin|embedded/.test(node))!.live / 1e6;
  const response = await system.api(`/history/export?from=${end - span / 100}`);
  const samples = [];
  let bytes = 0;
  for await (const chunk of response.body!) {
    if (bytes >= 1e7 * samples.length) samples.push(await live());
    bytes += chunk.length;
  }
  return {
    ...{ measure: 'The most live memory during an export', value: Math.max(...samples), unit: 'MB' },
    ...{ baseline: { name: 'at its start', value: samples[0] }, target: 1.2 },
    detail: `an archive of ${rounded(bytes / 1e6)} MB`,
  };
}
