// Calls that need several media nodes, and calls that lose one, with the real client library on virtual time.
import { describe, expect, test, vi } from 'vitest';
import { type Call, Client } from '../../nodes/client/index.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { id, type Node, password, System } from './system.ts';
import { Machine, World } from './world.ts';

vi.mock('node:dgram', () => import('./datagrams.ts'));

const fire = id('fire');
const frames = (count: number) => Array.from({ length: count }, () => Buffer.alloc(33, 0x14));

/** A group whose first member calls. Each media node has `pairs` pairs of ports. */
async function brigade({ size, nodes, pairs = 1000, media = {}, answerMode = 'auto', group = {} }) {
  const names = Array.from({ length: size }, (_, n) => id(`user${n}`));
  const directory = {
    users: names.map((user) => ({ id: user, password, answerMode, autoAffiliate: [fire] })),
    groups: [{ id: fire, members: names, ...group }],
  };
  const world = new World(1);
  const system = new System(world, { directory, media: { ports: `20000-${19_999 + 2 * pairs}`, ...media } });
  const roles = ['core', 'edge', ...Array(nodes).fill('media')];
  await world.finish(Promise.all(roles.map((role) => system.start(role))));
  await world.run(5000, () => system.nodes().every(({ running }) => running.ready()));
  const servers = [system.nodes('edge')[0]!.running.listening[0]!];
  const radios = names.map((user) => {
    const { clock, address } = new Machine(world);
    const client = new Client({ user, password, servers, clock, localAddress: address });
    const radio = { client, call: undefined as unknown as Call, heard: 0, moves: 0, alerts: [], floor: [], follow };
    function follow(call: Call) {
      radio.call = call;
      call.on('speech', () => radio.heard++).on('moved', () => radio.moves++);
      return call.on('floor', ({ type }) => radio.floor.push(type));
    }
    client.on('call', follow).on('alert', (alert) => radio.alerts.push(alert));
    return radio;
  });
  await world.finish(Promise.all(radios.map(({ client }) => client.register())));
  await world.run(5000, () => radios.every(({ client }) => client.affiliations.length === 1));

  const gauge = async (node: Node, name: string) => (await system.metrics([node]))(`mcptt_media_${name}`);
  const gauges = (name: string) => Promise.all(system.nodes('media').map((node) => gauge(node, name)));
  return {
    world,
    system,
    radios,
    gauges,
    async call(options = {}) {
      const call = radios[0]!.follow(await world.finish(radios[0]!.client.callGroup(fire, options)));
      await world.run(500);
      return call;
    },
    /** How many frames of ten each of the others hears. */
    async talk(talker = radios[0]!) {
      for (const radio of radios) radio.heard = 0;
      await world.finish(talker.call.talk(frames(10)));
      await world.run(500);
      return radios.filter((radio) => radio !== talker).map(({ heard }) => heard);
    },
    /** The node with the conference, or another one that has ports of the call. */
    async nodeOf(which: 'conference' | 'further') {
      const [conferences, ports] = [await gauges('conferences'), await gauges('ports_in_use')];
      const matches = (at: number) => ports[at]! > 0 && conferences[at]! > 0 === (which === 'conference');
      return system.nodes('media').find((_, at) => matches(at))!;
    },
    report: () =>
      world.finish(system.nodes('core')[0]!.cluster.ask(addressOf('group', fire as Identity), { type: 'inspect' })),
    async end() {
      await world.finish(Promise.all(radios.map(({ client }) => client.close())));
      await world.run(1000);
      expect([system.errors, (await system.metrics())('mcptt_media_ports_in_use')]).toEqual([[], 0]);
    },
  };
}

describe('a group that is larger than one media node', () => {
  test('is brought in whole, and talks across the nodes', async () => {
    const site = await brigade({ size: 12, nodes: 3, pairs: 5 });
    expect((await site.call()).warnings).toEqual([]);
    expect(Math.min(...(await site.gauges('ports_in_use')))).toBeGreaterThan(0);
    for (const talker of site.radios) expect(await site.talk(talker)).toEqual(Array(11).fill(10));
    await site.end();
  });

  test('spreads by packet rate before any node is full, on one pair of shared ports at each', async () => {
    const site = await brigade({ size: 60, nodes: 2, media: { maxPacketRate: 88 * 50 } });
    await site.call();
    expect((await site.gauges('shared_port_participants')).sort()).toEqual([25, 34]);
    expect((await site.gauges('ports_in_use')).sort()).toEqual([2, 4]);
    for (const talker of [0, 1, 59]) expect(await site.talk(site.radios[talker])).toEqual(Array(59).fill(10));
    await site.end();
  });

  test('takes in those who join a chat call one by one', async () => {
    const site = await brigade({ size: 8, nodes: 2, pairs: 5, group: { type: 'chat' } });
    await site.world.finish(
      Promise.all(site.radios.map(({ client, follow }) => client.callGroup(fire, { type: 'chat' }).then(follow))),
    );
    for (const talker of site.radios) expect(await site.talk(talker)).toEqual(Array(7).fill(10));
    await site.end();
  });

  test.each([
    ['conference', 'is killed'],
    ['further', 'is killed'],
    ['conference', 'drains'],
    ['further', 'drains'],
  ] as const)('goes on when its %s node %s, and re-INVITEs only the members on that node', async (which, how) => {
    const site = await brigade({ size: 10, nodes: 3, pairs: 5 });
    await site.call();
    const node = await site.nodeOf(which);
    if (how === 'drains') await site.world.finish(site.system.stop(node));
    else node.machine.state = 'dead';
    await site.world.run(4000);
    expect(site.radios.filter(({ moves }) => moves > 0)).toHaveLength(5);
    for (const talker of site.radios) expect(await site.talk(talker)).toEqual(Array(9).fill(10));
    await site.end();
  });
});

describe('members that there is no room for', () => {
  const isLeftOut = ({ call }) => call?.state !== 'active';
  const warningsOf = (call: Call) => call.warnings.map(({ number }) => number);

  test('are counted, and the caller and the operator are told', async () => {
    const site = await brigade({ size: 12, nodes: 2, pairs: 4 });
    expect(warningsOf(await site.call())).toEqual([122]);
    expect(site.radios.filter(isLeftOut).map(({ alerts }) => alerts.length)).toEqual([0, 0, 0, 0]);
    expect((await site.report()).call.leftOut).toBe(4);
    expect((await site.system.metrics())('mcptt_members_left_out_total', { limit: 'media' })).toBe(4);
    await site.end();
  });

  test.each([
    ['the media nodes', { nodes: 2, pairs: 4 }],
    ["the group's limit", { nodes: 1, group: { maxParticipants: 8 } }],
  ])('still learn of an emergency that %s keep them from', async (_, limits) => {
    const site = await brigade({ size: 12, ...limits });
    expect(warningsOf(await site.call({ priority: 'emergency', alert: true }))).toEqual([122]);
    const told = site.radios.filter(isLeftOut).map(({ alerts }) => alerts);
    expect(told).toMatchObject(Array(4).fill([{ user: id('user0'), group: fire }]));
    expect((await site.report()).call.leftOut).toBe(4);
  });

  test('include those on a node that the trunk does not reach', async () => {
    const site = await brigade({ size: 8, nodes: 2, pairs: 5 });
    const machines = site.system.nodes('media').map(({ machine }) => machine);
    for (const one of machines) for (const { address } of machines) one.firewalled.add(address);
    const call = await site.call();
    await site.world.run(11_000);
    expect([warningsOf(call), site.radios.filter(isLeftOut).length]).toEqual([[122], 3]);
    await site.end();
  });

  test('are released, and the caller is told, when a node is lost in mid-call', async () => {
    const site = await brigade({ size: 8, nodes: 2, pairs: 5 });
    const call = await site.call();
    (await site.nodeOf('further')).machine.state = 'dead';
    await site.world.run(4000);
    expect([warningsOf(call), site.radios.filter(isLeftOut).length]).toEqual([[122], 3]);
    expect((await site.talk()).filter((heard) => heard === 10)).toHaveLength(4);
    await site.end();
  });
});

test('a media node that stalls for a second is not taken for dead', async () => {
  const site = await brigade({ size: 3, nodes: 2 });
  await site.call();
  const node = await site.nodeOf('conference');
  for (let stalls = 0; stalls < 5; stalls++) {
    node.machine.freeze(1000);
    await site.world.run(1130);
  }
  expect([await site.talk(), (await site.system.metrics())('mcptt_calls_moved_total')]).toEqual([[10, 10], 0]);
});

describe('a call that loses its media node', () => {
  test('is heard by every member, at whichever moment of the move it answers', async () => {
    const site = await brigade({ size: 16, nodes: 2, answerMode: 'manual' });
    const [caller, first, ...ringing] = site.radios;
    first!.client.on('call', (call) => void call.answer());
    await site.call();
    const lost = await site.nodeOf('conference');
    lost.machine.state = 'dead';
    // Two answer before the core has noticed. The others do so while the new node is slow to report its ports, and after.
    for (const radio of ringing.splice(0, 2)) void radio.call.answer();
    const { router } = site.system.nodes('core')[0]!.cluster;
    const { world } = site;
    await world.run(5000, () => router.mustLeave(lost.cluster.node));
    site.system.nodes('media')[0]!.machine.freeze(30);
    ringing.forEach(({ call }, at) => world.after(4 * at, () => void call.answer()));
    await world.run(12_000);
    expect(await site.talk(caller)).toEqual(Array(15).fill(10));
    await site.end();
  });

  test.each([
    ['is killed', []],
    ['is killed', [0, 2, 3]],
    ['drains', [1, 4]],
  ])('keeps its talker and the order of its queue when the node %s (pre-established: %j)', async (how, sessions) => {
    const site = await brigade({ size: 6, nodes: 2, media: { drainPatience: '1s' } });
    const { world, radios } = site;
    for (const at of sessions) await world.finish(radios[at]!.client.preEstablish());
    await site.call();
    const [talker, ...waiting] = [3, 4, 2, 0, 1].map((at) => radios[at]!);
    const granted: string[] = [];
    const speak = async ({ call, client }, count: number) => {
      await call.press();
      granted.push(client.user);
      await call.play(frames(count));
      call.release();
    };
    const turns = [speak(talker, 300)];
    for (const radio of waiting) {
      await world.run(50);
      turns.push(speak(radio, 5));
    }
    await world.run(50);
    const node = await site.nodeOf('conference');
    if (how === 'drains') await world.finish(site.system.stop(node));
    else node.machine.state = 'dead';
    await world.run(4000);
    expect([granted, talker!.call.floor]).toEqual([[talker!.client.user], 'U: has permission']);
    await world.finish(Promise.all(turns));
    expect(granted).toEqual([talker!, ...waiting].map(({ client }) => client.user));
    await site.end();
  });

  test('frees the floor of a talker who let go meanwhile', async () => {
    const site = await brigade({ size: 3, nodes: 2 });
    const { world, radios } = site;
    const call = await site.call();
    await world.finish(call.press());
    const next = radios[1]!.call.press();
    await world.run(50);
    (await site.nodeOf('conference')).machine.state = 'dead';
    call.release();
    await world.run(5000, () => radios[1]!.moves > 0);
    await world.finish(next, 200);
    await site.end();
  });
});
