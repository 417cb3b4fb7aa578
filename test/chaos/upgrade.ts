// A cluster of release 0.1.0 is replaced one node at a time, under load.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { readAlarms } from '../../shared/cluster/alarm-store.ts';
import { shardNames } from '../../shared/cluster/store.ts';
import { eventually } from '../support/servers.ts';
import { type Fault, roll } from './faults.ts';
import { timed } from './load.ts';
import type { Stand } from './stand.ts';

const roles = ['core', 'edge', 'media'] as const;
type Order = readonly (typeof roles)[number][];

export const orders: Order[] = roles.flatMap((first) => {
  const [second, third] = roles.filter((role) => role !== first);
  return [
    [first, second!, third!],
    [first, third!, second!],
  ];
});

async function expectStoredIn(stand: Stand, format: number) {
  const { redis } = stand.platform.cluster;
  await eventually(`every shard to be stored in format ${format}`, async () => {
    const leases = await Promise.all(shardNames.map((shard) => redis!.hget(`mcptt:{${shard}}:records`, 'lease')));
    return leases.every((lease) => lease?.startsWith(`${format} `));
  });
}

/** What the standing load does not do: registration, affiliation, an alert, and new group calls on every core. */
async function useEverything(stand: Stand) {
  const [ann, bob] = await Promise.all(timed.users.map((name) => stand.load.client(name)));
  await eventually('affiliation', () =>
    [ann!, bob!].every(({ affiliations }) => affiliations.length === timed.groups.length),
  );
  for (const group of timed.groups.slice(0, 3)) {
    const alerted = () => once(bob!, 'alert', { signal: AbortSignal.timeout(30_000) });
    await Promise.all([alerted(), ann!.alert(group)]);
    await Promise.all([alerted(), ann!.cancelAlert(group)]);
    await (await ann!.callGroup(group)).hangUp();
  }
  await stand.load.dismiss(ann!, bob!);
  await stand.load.proveDialogs();
}

/** `command` is what each node is replaced by: undefined for the present source. */
async function replaceAll(stand: Stand, order: Order, command: string | undefined) {
  stand.platform.command = command;
  for (const role of order) {
    // After the first of the two, the role runs in both releases side by side.
    await roll(stand, role, async () => {
      await stand.settled();
      await useEverything(stand);
      await expectStoredIn(stand, stand.platform.nodes.some((node) => node.command === stand.released) ? 1 : 2);
    });
  }
  const unknown = stand.platform.logs.filter(({ msg }) => /not understood|passed over|has format/.test(msg));
  assert.deepEqual(unknown.slice(0, 3), []);
}

// The load never pauses, so calls leave a media node in mid-speech and lose the packets on their way.
export const upgrade = (order: Order): Fault => ({
  name: `upgrade from 0.1.0: ${order.join(', ')}`,
  may: ['lost'],
  async run(stand) {
    const caller = await stand.load.client(timed.users[0]!);
    await eventually('affiliation', () => caller.affiliations.length === timed.groups.length);
    await caller.alert(timed.groups.at(-1)!);
    await stand.load.dismiss(caller);
    await replaceAll(stand, order, undefined);
    await eventually('the alert of the release to have become an alarm', async () => {
      const alarms = await readAlarms(stand.platform.cluster, 'open');
      return alarms.some(
        ({ user, causes }) => user === caller.user && causes.some(({ group }) => group === timed.groups.at(-1)),
      );
    });
  },
});

export const rollback = (order: Order): Fault => ({
  name: `back to 0.1.0: ${order.join(', ')}`,
  may: ['lost'],
  run: (stand) => replaceAll(stand, order, stand.released),
});
