// The runtime's own promises, with actors that only pass numbers on. MCPTT's actors would forgive a repeat.
import { expect, test } from 'vitest';
import type { Host } from '../../nodes/core/host.ts';
import { startCore } from '../../nodes/core/index.ts';
import type { DirectoryReplica } from '../../shared/actor/directory.ts';
import type { Actor } from '../../shared/actor/turn.ts';
import { ClusterNode } from '../../shared/cluster/cluster-node.ts';
import { configFrom } from '../../shared/config/load.ts';
import { shardOf } from '../../shared/messages/address.ts';
import { createTelemetry } from '../../shared/telemetry/create.ts';
import { address, command, named, nameOf } from '../cluster/rig.ts';
import { Servers } from './servers.ts';
import { Machine, World } from './world.ts';

const config = configFrom({ cluster: {}, node: { maxUtilisation: 1 }, log: { level: 'silent' } });
const destinations = [0, 1, 2, 3, 4, 5];

/** A number goes to a second actor, and from there to the edge: at once with its count so far, and again by a timer. */
const relay: Actor = (turn, message) => {
  const shard = shardOf(turn.self);
  if (shard < 100) return turn.send(address(shard + 100), message);
  if (message.type === 'timer') return turn.edge(command(`${shard - 100} timer ${message.name}`));
  const tally = turn.table<{ count: number }>('tally');
  const { count } = tally.set('', { count: (tally.get('')?.count ?? 0) + 1 });
  turn.edge(command(`${shard - 100} message ${nameOf(message)} ${count}`));
  turn.setTimer(nameOf(message), 1500);
};

test.each([1, 2, 3])(
  'messages, commands and timers come once through loss, repeats, crashes and freezes: seed %i',
  async (seed) => {
    const world = new World(seed);
    const servers = new Servers(world);
    async function join(isCore: boolean) {
      const machine = new Machine(world);
      const parts = { config, clock: machine.clock, telemetry: createTelemetry(config, machine.clock) };
      const links = { bus: servers.busFor(machine), store: servers.storeFor(machine) };
      const cluster = await ClusterNode.join({
        ...parts,
        ...links,
        node: `node-${world.machines.size}`,
        random: world.hex,
      });
      if (isCore)
        await startCore({ ...parts, cluster, directory: {} as DirectoryReplica }, { user: relay } as Host['actors']);
      return { machine, cluster };
    }
    const [{ cluster }, ...cores] = await world.finish(Promise.all([false, true, true, true].map(join)));
    const heard: string[] = [];
    cluster.serveEdge({ name: 'edge', sip: [] }, (got) => 'tag' in got && heard.push(got.tag!));

    servers.trouble = 0.1;
    const numbers = Array.from({ length: 120 }, (_, n) => n + 1);
    const told: Promise<void>[] = [];
    for (const number of numbers) {
      for (const destination of destinations) told.push(cluster.tell(address(destination), named(`${number}`)));
      await world.run(1 + world.below(200));
      if (number === 20) cores[0]!.machine.freeze(3000);
      if (number === 60) cores[1]!.machine.state = 'dead';
      if (number === 90) cores[2]!.machine.freeze(3000);
    }
    servers.trouble = 0;
    await world.finish(Promise.all(told));
    await world.run(8000);

    const tags = (prefix: string) =>
      heard.filter((tag) => tag.startsWith(prefix)).map((tag) => tag.slice(prefix.length));
    for (const destination of destinations) {
      expect(tags(`${destination} message `)).toEqual(numbers.map((number) => `${number} ${number}`));
      expect(
        tags(`${destination} timer `)
          .map(Number)
          .sort((one, other) => one - other),
      ).toEqual(numbers);
    }
  },
);
