// SIMULATION_RUNS=500 runs longer, from a new seed. SIMULATION_SEED repeats a run; with TEST_LOG=1 it tells its story.
import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { addressOf } from '../../shared/messages/address.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { seedChance } from './chance.ts';
import { play, scenarios, setUp } from './scenario.ts';
import { id } from './system.ts';

vi.mock('node:dgram', () => import('./datagrams.ts'));
vi.mock('node:crypto', async (original) => ({
  ...(await original<object>()),
  randomInt: (await import('./chance.ts')).randomInt,
}));
seedChance();

const { SIMULATION_RUNS, SIMULATION_SEED } = process.env;
const runs = Number(SIMULATION_RUNS ?? (SIMULATION_SEED ? 1 : 8));
const firstSeed = Number(SIMULATION_SEED ?? (SIMULATION_RUNS ? Date.now() % 1e9 : 1));

function run(seed: number) {
  const [scenario] = fc.sample(scenarios, { seed, numRuns: 1 });
  return play(scenario!.seed, scenario!.steps);
}

test(
  'one talker a floor, one session a group, one final response an INVITE, and nothing left',
  { timeout: runs * 60_000 },
  async () => {
    const failures: string[] = [];
    const total = { calls: 0, heard: 0, answered: 0 };
    for (let seed = firstSeed; seed < firstSeed + runs; seed++) {
      const { breaches, ...tally } = await run(seed).catch((error) => ({ ...total, breaches: [error.stack] }));
      if (breaches.length > 0)
        failures.push(`SIMULATION_SEED=${seed}: ${[...new Set(breaches)].slice(0, 5).join('; ')}`);
      for (const key of ['calls', 'heard', 'answered'] as const) total[key] += tally[key];
    }
    expect(failures).toEqual([]);
    if (runs >= 8) expect(Math.min(...Object.values(total))).toBeGreaterThan(runs);
  },
);

test('a seed repeats its run', async () => {
  expect(await run(3)).toEqual(await run(3));
});

test.each([
  ['the Disconnect', 0],
  ["the Disconnect, and the next call's Connect and Disconnect,", 1],
])('a client learns that its call has ended though %s died with a media node', async (_, moreCalls) => {
  const { world, system, radios } = await setUp(1);
  const [ann, bob] = radios.clients;
  await world.finish(bob!.preEstablish());
  const [first, second] = system.nodes('media');
  const doomed = (await system.metrics([first!]))('mcptt_media_endpoints') === 1 ? first : second;
  const call = await world.finish(ann!.callUser(bob!.user));
  expect(bob!.calls).toMatchObject([{ preEstablished: true }]);
  doomed!.machine.state = 'dead';
  await world.finish(call.hangUp());
  for (let count = 0; count < moreCalls; count++) {
    await world.run(100);
    const button = new AbortController();
    world.after(100, () => button.abort());
    await world.finish(ann!.callUser(bob!.user, { signal: button.signal }).catch(() => undefined));
  }
  await world.run(10_000);
  expect([bob!.calls.length, bob!.session !== undefined]).toEqual([0, true]);
});

describe.each(['conferences', 'endpoints'])('a media node that drains its %s', (held) => {
  async function draining(frames: number) {
    const { world, system, radios } = await setUp(2);
    const [ann, bob] = radios.clients;
    await world.finish(bob!.preEstablish());
    const call = await world.finish(ann!.callGroup(id('fire')));
    await world.run(1000);
    const seen = { heard: 0, movedAfter: NaN };
    const moving = held === 'conferences' ? call : bob!.calls[0]!;
    bob!.calls[0]!.on('speech', () => seen.heard++);
    const talk = radios.talk(call, frames);
    await world.run(500);
    const drainedAt = world.now;
    moving.on('moved', () => (seen.movedAfter = world.now - drainedAt));
    for (const node of system.nodes('media')) {
      if ((await system.metrics([node]))(`mcptt_media_${held}`) === 0) continue;
      await world.finish(Promise.all([system.stop(node), talk]));
      break;
    }
    await world.run(1000);
    const before = seen.heard;
    await world.finish(radios.talk(call, 10));
    await world.run(100);
    return { ...seen, heard: before, heardSince: seen.heard - before };
  }

  test('lets a talker finish, and moves in the pause', async () => {
    expect(await draining(200)).toEqual({
      heard: 200,
      movedAfter: expect.toSatisfy((time: number) => time > 3500 && time < 4500),
      heardSince: 10,
    });
  });

  test('waits no longer than its patience', async () => {
    expect(await draining(700)).toMatchObject({
      movedAfter: expect.toSatisfy((time: number) => time >= 10_000 && time < 11_000),
      heardSince: 10,
    });
  });
});

describe.each([0, 130, 260, 390])('%i ms into the rhythm of heartbeats and leases', (phase) => {
  async function talking() {
    const { world, system, radios } = await setUp(phase);
    const [ann, bob] = radios.clients;
    const call = await world.finish(ann!.callGroup(id('fire')));
    const heard: number[] = [];
    void radios.talk(call, 1000).catch(() => undefined);
    await world.run(2000 + phase);
    bob!.calls[0]!.on('speech', () => heard.push(world.now));
    await world.run(100);
    const longestSilence = () => Math.max(...[...heard, world.now].map((at, n) => at - (heard[n - 1] ?? at)));
    const holder = async (role: 'core' | 'media', gauge: string) => {
      for (const node of system.nodes(role)) if ((await system.metrics([node]))(gauge) > 0) return node.machine;
      throw new Error(`No ${role} has the call`);
    };
    return { world, system, holder, longestSilence };
  }

  test("a killed core's actors answer elsewhere within 3 s, and no speech is lost", async () => {
    const { world, system, holder, longestSilence } = await talking();
    (await holder('core', 'mcptt_calls_active')).state = 'dead';
    const killedAt = world.now;
    const report = await world.finish(
      system.nodes('edge')[0]!.cluster.ask(addressOf('group', id('fire') as Identity), { type: 'inspect' }),
    );
    expect(world.now - killedAt).toBeLessThan(3000);
    expect(report).toMatchObject({ call: { initiator: id('ann') } });
    expect(longestSilence()).toBe(20);
  });

  test('speech resumes within 3 s of the death of its media node', async () => {
    const { world, holder, longestSilence } = await talking();
    (await holder('media', 'mcptt_media_conferences')).state = 'dead';
    await world.run(4000);
    expect(longestSilence()).toSatisfy((silence: number) => silence > 1000 && silence < 3000);
  });
});
