// Each fault, and what must hold through it. The tests and `npm run chaos` both run these.
import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Role } from '../../nodes/cli/platform/platform.ts';
import { shardCount } from '../../shared/cluster/store.ts';
import type { NodeProcess } from '../support/platform-node.ts';
import { eventually } from '../support/servers.ts';
import { timed } from './load.ts';
import type { Layout, Stand } from './stand.ts';

export interface Fault {
  readonly name: string;
  /** What it may cost. Whatever is not named here must be zero. */
  readonly may?: readonly Cost[];
  /** The figure that has to stay within three seconds. */
  readonly prompt?: 'actorWait' | 'silence';
  /** What `npm run chaos` holds that figure to, in milliseconds, as the median of several runs. */
  readonly target?: number;
  /** Does the harm, and resolves when it is over. A repair that it returns is made after the account is taken. */
  run(stand: Stand): Promise<void | (() => Promise<unknown>)>;
}

const costs = ['dropped', 'refused', 'unanswered', 'lost', 'notGranted'] as const;
type Cost = (typeof costs)[number];

/** Longer than the lease. */
const outage = 3000;

export async function suffer(stand: Stand, { may = [], run }: Fault) {
  await stand.load.take();
  const repair = await run(stand);
  const overAt = performance.now();
  await stand.load.recovered();
  const recovery = Math.round(performance.now() - overAt);
  const account = await stand.load.take();
  await stand.load.proveDialogs();
  await repair?.();
  await stand.settled();
  const breaches = costs
    .filter((cost) => account[cost] > 0 && !may.includes(cost))
    .map((cost) => `${cost}: ${account[cost]}`);
  return { ...account, recovery, breaches };
}

const holdsAll = (core: NodeProcess) =>
  eventually(
    'the other core to hold every shard',
    async () => (await core.metric('mcptt_shards_owned')) === shardCount,
  );

const otherCore = (stand: Stand, core: NodeProcess) => stand.platform.nodesOf('core').find((other) => other !== core)!;

const timersFired = (core: NodeProcess) => core.metric('mcptt_calls_ended_total', { cause: 'time-limit' });

/** Besides the load, calls whose time limit falls due while the core is out. Each must be ended, and only once. */
function coreOut(how: 'kill' | 'freeze'): Fault['run'] {
  return async (stand) => {
    const victim = await stand.busiest('core');
    const heir = otherCore(stand, victim);
    const owners = await stand.watchOwners();
    const clients = await Promise.all(timed.users.map((name) => stand.load.client(name)));
    await eventually('affiliation', () =>
      clients.every(({ affiliations }) => affiliations.length === timed.groups.length),
    );
    const before = (await timersFired(victim)) + (await timersFired(heir));
    const calls = await Promise.all(timed.groups.map((group) => clients[0]!.callGroup(group)));
    let atVictim = await timersFired(victim);

    await victim[how]();
    await holdsAll(heir);
    await eventually('the time limits', () => calls.every(({ state }) => state === 'ended'));
    for (const call of calls) assert.equal((await call.ended).reason, 'remote');
    if (how === 'freeze') {
      victim.resume();
      const fenced = () => victim.metric('mcptt_shard_changes_total', { event: 'fenced' });
      await eventually('the frozen core to notice', async () => (await fenced()) > 0);
      await stand.settled();
      atVictim = await timersFired(victim);
    }
    // Fewer, if one fired in the victim's last moment and its count went with it.
    assert.ok(atVictim + (await timersFired(heir)) - before <= calls.length, 'a timer fired twice');
    expectOneOwner(owners());
    await stand.load.dismiss(...clients);
    return how === 'kill' ? () => stand.restart(victim) : undefined;
  };
}

function expectOneOwner({ takeovers, staleWrites }: { takeovers: number; staleWrites: string[] }) {
  assert.ok(takeovers > 0, 'no shard changed hands');
  assert.deepEqual(staleWrites, [], 'an owner wrote after its successor');
}

const nodes: Fault[] = [
  { name: 'a core is killed', prompt: 'actorWait', target: 1000, run: coreOut('kill') },
  { name: 'a core is frozen past its lease and resumed', prompt: 'actorWait', run: coreOut('freeze') },
  {
    name: 'an edge is killed, and another goes on',
    may: ['refused', 'unanswered'],
    async run(stand) {
      const victim = await stand.busiest('edge');
      await victim.kill();
      // Clients notice by their keep-alives.
      await sleep(2000);
      return () => stand.restart(victim);
    },
  },
  {
    name: 'every edge is killed, and one restarts',
    may: ['refused', 'unanswered'],
    async run(stand) {
      const [first, second] = stand.platform.nodesOf('edge');
      await Promise.all([first!.kill(), second!.kill()]);
      await stand.restart(first!);
      return () => stand.restart(second!);
    },
  },
  {
    name: 'a media node is killed',
    may: ['lost', 'notGranted'],
    prompt: 'silence',
    target: 700,
    async run(stand) {
      const victim = await stand.busiest('media');
      const [held, moved] = [
        await victim.metric('mcptt_media_endpoints'),
        await stand.platform.metric('mcptt_calls_moved_total'),
      ];
      const endpoints = await stand.platform.metric('mcptt_media_endpoints');
      await victim.kill();
      await eventually('calls and sessions to move', async () => {
        const [now, there] = [
          await stand.platform.metric('mcptt_calls_moved_total'),
          await stand.platform.metric('mcptt_media_endpoints'),
        ];
        return now > moved && now >= moved + held && there === endpoints;
      });
      return () => stand.restart(victim);
    },
  },
  {
    name: 'rolling restart of the cores: out to three, in to two',
    run: (stand) => roll(stand, 'core'),
  },
  { name: 'rolling restart of the edges', run: (stand) => roll(stand, 'edge') },
  // The load never pauses, so calls move in mid-speech and lose the packets on their way.
  { name: 'rolling restart of the media nodes', may: ['lost'], run: (stand) => roll(stand, 'media') },
];

export async function roll(stand: Stand, role: Role, afterEach?: () => Promise<void>) {
  for (const old of stand.platform.nodesOf(role)) {
    if (role !== 'edge') await stand.restart(old);
    assert.equal(await old.terminate(), 0, `the exit code of ${role}`);
    assert.ok(!old.output.some((line) => line.includes('not all work was handed over')), `${role} did not drain`);
    if (role === 'edge') await stand.restart(old);
    await stand.load.recovered();
    await afterEach?.();
  }
}

const cabled = new WeakMap<Stand, Map<Role, Awaited<ReturnType<Stand['onCables']>>>>();

function cutOff(role: Role, server: 'nats' | 'redis'): Fault['run'] {
  return async (stand) => {
    const known = cabled.get(stand) ?? new Map();
    cabled.set(stand, known);
    if (!known.has(role)) {
      known.set(role, await stand.onCables(role));
      await stand.settled();
      await stand.load.recovered();
      await stand.load.take();
    }
    const { node, [server]: cable } = known.get(role);
    const owners = role === 'core' ? await stand.watchOwners() : undefined;
    cable.cut();
    if (owners) {
      await holdsAll(otherCore(stand, node));
      await stand.load.recovered();
    } else await sleep(outage);
    const gauge = server === 'nats' ? 'mcptt_bus_connected' : 'mcptt_store_connected';
    await eventually('the node to notice', async () => (await node.metric(gauge)) === 0);
    cable.mend();
    await stand.settled();
    if (owners) expectOneOwner(owners());
  };
}

async function restartRedis({ redis: [server] }: Stand, meanwhile: () => unknown) {
  await server!.child.kill();
  await meanwhile();
  await server!.start();
}

const wipe = (stand: Stand) => rmSync(join(stand.redis[0]!.folder, 'appendonlydir'), { recursive: true });

const servers: Fault[] = [
  {
    name: 'NATS restarts',
    async run({ nats: [server] }) {
      await server!.child.kill();
      await sleep(outage);
      await server!.start();
    },
  },
  { name: 'Redis restarts', run: (stand) => restartRedis(stand, () => sleep(outage)) },
  {
    name: 'Redis comes back empty',
    async run(stand) {
      const restored = () => stand.platform.metric('mcptt_shard_changes_total', { event: 'restored' });
      const before = await restored();
      await restartRedis(stand, () => wipe(stand));
      await eventually('every shard to be restored', async () => (await restored()) === before + shardCount);
    },
  },
  { name: 'a core is cut off from Redis only', prompt: 'actorWait', run: cutOff('core', 'redis') },
  { name: 'a core is cut off from NATS only', run: cutOff('core', 'nats') },
  { name: 'the media node is cut off from NATS only', may: ['refused'], run: cutOff('media', 'nats') },
  { name: 'the media node is cut off from Redis only', run: cutOff('media', 'redis') },
  {
    name: 'Redis comes back empty, its owner is dead, and a stale one wakes',
    may: costs,
    async run(stand) {
      const [stale, owner] = stand.platform.nodesOf('core') as [NodeProcess, NodeProcess];
      const count = (event: string) => stale.metric('mcptt_shard_changes_total', { event });
      const [restored, conferences] = [await count('restored'), await stand.conferences()];
      stale.freeze();
      await holdsAll(owner);
      await owner.kill();
      await restartRedis(stand, () => wipe(stand));
      stale.resume();
      await holdsAll(stale);
      await eventually(
        'orphaned media to be reclaimed',
        async () => !(await stand.conferences()).some((id) => conferences.includes(id)),
      );
      assert.equal(await count('restored'), restored, 'the stale owner put its state back');
      return () => stand.restart(owner);
    },
  },
];

const redundant: Fault[] = [
  {
    name: 'NATS loses one of three servers, each in turn',
    async run(stand) {
      for (const server of stand.nats) {
        await server.child.kill();
        await stand.load.recovered();
        await server.start();
      }
    },
  },
  {
    name: 'Sentinel fails over to a replica that is behind',
    async run(stand) {
      const [primary, replica] = stand.redis;
      const [atPrimary, atReplica] = [stand.client(primary!), stand.client(replica!)];
      // The replica cannot log in again, so what is committed from now on dies with the primary.
      await atReplica.config('SET', 'masterauth', 'refused');
      await atPrimary.call('CLIENT', 'KILL', 'TYPE', 'replica');
      await stand.load.recovered();
      await primary!.child.kill();
      await eventually('the failover', async () => (await atReplica.info('replication')).includes('role:master'));
      const restored = () => stand.platform.metric('mcptt_shard_changes_total', { event: 'restored' });
      await eventually('the lost commits to be restored', async () => (await restored()) > 0);
    },
  },
];

export const faults: Record<Layout, Fault[]> = { nodes, servers, redundant };
