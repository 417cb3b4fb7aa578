// How soon a dead node is noticed, and what becomes of calls that its core had not stored yet.
import { describe, expect, test, vi } from 'vitest';
import type { Call } from '../../nodes/client/index.ts';
import { encodeRecord } from '../../shared/cluster/encoding.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { setUp } from './scenario.ts';
import { id, type Node } from './system.ts';

vi.mock('node:dgram', () => import('./datagrams.ts'));

type Simulation = Awaited<ReturnType<typeof setUp>>;

async function holderOf({ system }: Simulation, role: 'core' | 'media', gauge: string) {
  for (const node of system.nodes(role)) if ((await system.metrics([node]))(gauge) > 0) return node;
  throw new Error(`No ${role} has the call`);
}

describe.each([0, 80, 160, 240])('%i ms into the rhythm of heartbeats', (phase) => {
  async function inCall() {
    const simulation = await setUp(phase);
    const call = await simulation.world.finish(simulation.radios.clients[0]!.callGroup(id('fire')));
    await simulation.world.run(2000 + phase);
    return { ...simulation, call };
  }

  test('the actors of a killed core answer elsewhere within a second', async () => {
    const simulation = await inCall();
    const { world, system } = simulation;
    (await holderOf(simulation, 'core', 'mcptt_calls_active')).machine.kill();
    const killedAt = world.now;
    const asked = system.nodes('edge')[0]!.cluster.ask(addressOf('group', id('fire') as Identity), { type: 'inspect' });
    expect(await world.finish(asked)).toMatchObject({ call: { initiator: id('ann') } });
    expect(world.now - killedAt).toBeLessThan(1000);
  });

  test('a call leaves a killed media node within half a second', async () => {
    const simulation = await inCall();
    const { world, call } = simulation;
    let moved = false;
    call.on('moved', () => (moved = true));
    (await holderOf(simulation, 'media', 'mcptt_media_conferences')).machine.kill();
    expect(await world.run(3000, () => moved)).toBeLessThan(500);
  });

  test('a node that is busy for over a second, or off the bus for a moment, keeps its work', async () => {
    const simulation = await inCall();
    const { world, system } = simulation;
    const nodes = [
      await holderOf(simulation, 'core', 'mcptt_calls_active'),
      await holderOf(simulation, 'media', 'mcptt_media_conferences'),
    ];
    const changes = async () => {
      const metric = await system.metrics();
      return [metric('mcptt_shard_changes_total'), metric('mcptt_calls_moved_total')];
    };
    const before = await changes();
    for (const { machine } of nodes) {
      machine.freeze(1100);
      await world.run(4000);
      machine.cutOff.bus = true;
      await world.run(600);
      machine.cutOff.bus = false;
      await world.run(3000);
    }
    expect(await changes()).toEqual(before);
  });
});

describe('a call that is being set up', () => {
  const calls = {
    private: ({ radios }: Simulation) => radios.clients[0]!.callUser(id('bob')),
    group: ({ radios }: Simulation) => radios.clients[0]!.callGroup(id('fire')),
    emergency: ({ radios }: Simulation) => radios.clients[0]!.callUser(id('bob'), { priority: 'emergency' }),
  };

  test.each([
    ['private', 3, 3, 8000],
    ['emergency', 6, Infinity, 30_000],
  ] as const)('%s: takes from %i to %d commits, of at most %i bytes', async (type, least, most, mostBytes) => {
    const simulation = await setUp(1);
    const { world, system } = simulation;
    await world.run(1000);
    let [commits, bytes] = [0, 0];
    system.servers.onCommit = ({ records }) => {
      commits += Number([...records.keys()].some((name) => /^[ro] /.test(name) && records.get(name)));
      for (const [name, value] of records) bytes += name.length + (value ? encodeRecord(name, value).length : 0);
    };
    await world.finish(calls[type](simulation));
    await world.run(1000);
    expect(commits).toBeGreaterThanOrEqual(least);
    expect(commits).toBeLessThanOrEqual(most);
    expect(bytes).toBeLessThanOrEqual(mostBytes);
  });

  test.each(['private', 'group'] as const)(
    '%s: is connected within 3 s, whenever a core dies and whichever',
    { timeout: 240_000 },
    async (type) => {
      const simulation = await setUp(1);
      const { world, system, radios } = simulation;
      const [ann, bob] = radios.clients;
      const victims = new Set<Node>();
      for (let round = 0; round < 40; round++) {
        const story = `core ${round % 2} killed after ${round >> 1} ms`;
        let outcome: Call | Error | undefined;
        void calls[type](simulation).then(
          (call) => (outcome = call),
          (error) => (outcome = error),
        );
        await world.run(round >> 1);
        const victim = system.nodes('core')[round % 2]!;
        victims.add(victim);
        victim.machine.kill();
        await world.run(3000);
        expect([outcome instanceof Error ? outcome.message : outcome?.state, story]).toEqual(['active', story]);
        expect([bob!.calls.map(({ state }) => state), story]).toEqual([['active'], story]);
        const metric = await system.metrics();
        expect([metric('mcptt_media_conferences'), metric('mcptt_calls_active'), story]).toEqual([1, 1, story]);

        await world.finish(Promise.all(radios.clients.flatMap((client) => client.calls.map((call) => call.hangUp()))));
        await world.finish(system.start('core'));
        await world.run(700);
        expect([ann!.calls, bob!.calls]).toEqual([[], []]);
      }
      expect(system.errors).toEqual([]);
    },
  );
});
