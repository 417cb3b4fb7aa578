import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { fewPorts } from '../support/servers.ts';
import { call, conference, radio, Site, until } from './node-rig.ts';

const rules = { sharePorts: true };
const radios = (...names: string[]) => Promise.all(names.map((name) => radio(name)));

/** Everybody has been invited, and so offered the shared pair. */
async function invited(all, media = {}) {
  const { node, clock } = await call([], rules, { sharePortsFrom: 2, ...media });
  node.open(
    rules,
    all.map(({ name }) => name),
  );
  const { ports } = await node.event('reserved');
  for (const one of all) one.server = ports[one.name];
  return { node, clock, shared: ports[all[0].name] };
}

describe('shared ports', () => {
  it.each(['127.0.0.1', '::1'])(
    'carry speech and floor control of clients that one address has: %s',
    async (address) => {
      const formats = [{}, { payloadType: 99 }, { octetAligned: false }];
      const [ann, bob, cy] = await Promise.all(formats.map((format, at) => radio(`r${at}`, { address, ...format })));
      const { node } = await invited([ann, bob, cy], { address });
      for (const one of [ann, bob, cy]) await node.join(one);
      expect([bob.server, cy.server, await node.metric('mcptt_media_ports_in_use')]).toEqual([
        ann.server,
        ann.server,
        2,
      ]);
      await ann.press();
      bob.talk(99);
      await bob.next('revoke');
      ann.talk(1, 2);
      expect([await bob.hear(2), await cy.hear(2), ann.packets]).toEqual([[1, 2], [1, 2], []]);
      node.command({ type: 'close', conference });
      expect(await node.metric('mcptt_media_ports_in_use')).toBe(0);
    },
  );

  it('are not used by a small call', async () => {
    const [ann, bob] = await radios('ann', 'bob');
    await invited([ann, bob], { sharePortsFrom: 3 });
    expect(ann.server).not.toEqual(bob.server);
  });

  it("are used by the first who join a large chat group's call", async () => {
    const [ann, bob] = await radios('ann', 'bob');
    await call([ann, bob], { ...rules, expectedSize: 20 });
    expect(ann.server).toEqual(bob.server);
  });

  it('are left by a client behind a NAT, which is not offered them in its next call', async () => {
    const [ann, inside, bob] = [await radio('ann'), await radio('x'), await radio('bob', { address: '127.0.0.2' })];
    bob.remote = { ...inside.remote, source: '127.0.0.2' };
    const { node, shared } = await invited([ann, bob]);
    for (const one of [ann, bob]) await node.join(one);
    expect([(await node.event('reserved')).ports, ann.server]).toEqual([{ bob: bob.server }, shared]);
    expect(bob.server).not.toEqual(shared);
    bob.keepAlive();
    await bob.press();
    await ann.next('taken');
    node.command({ type: 'leave', conference, participant: 'bob' });
    node.open(rules, ['bob', 'cy']);
    const { ports } = await node.event('reserved');
    expect([ports.bob.audio === shared.audio, ports.cy.audio === shared.audio]).toEqual([false, true]);
  });

  it('never latch: an unknown port is not heard, and those at its address who are still unheard get their own', async () => {
    const [ann, bob, unknown] = await radios('ann', 'bob', 'unknown');
    const { node, clock, shared } = await invited([ann, bob]);
    for (const one of [ann, bob]) await node.join(one);
    ann.keepAlive();
    await ann.press();
    unknown.server = shared;
    unknown.say({ type: 'release' });
    await node.dropped('stranger', 1);
    ann.talk(1);
    expect([await bob.hear(1), unknown.messages, unknown.packets]).toEqual([[1], [], []]);
    clock.advance(1000);
    expect(node.events.map(({ ports }) => Object.keys(ports))).toEqual([['bob']]);
    // It was bob all along, sending from another port than the one in its SDP.
    unknown.server = node.events[0].ports.bob;
    unknown.keepAlive();
    await unknown.next('taken');
  });

  it('are kept by a client that refreshes its session, until it sends from a new port', async () => {
    const [ann, bob, moved] = await radios('ann', 'bob', 'moved');
    const { node, clock, shared } = await invited([ann, bob]);
    for (const one of [ann, bob]) await node.join(one);
    await ann.press();
    bob.say({ type: 'request' });
    await bob.next('queue-position-info');
    bob.remote.relatch = { at: 1 };
    await node.join(bob);
    expect(bob.server).toEqual(shared);
    moved.server = shared;
    moved.say({ type: 'ack', source: 0 });
    await node.dropped('stranger', 1);
    clock.advance(1000);
    expect(node.events.map(({ ports }) => Object.keys(ports))).toEqual([['bob']]);
  });

  it('stay as they are if a packet has merely overtaken its answer', async () => {
    const [ann, bob] = await radios('ann', 'bob');
    const { node, clock } = await invited([ann, bob]);
    await node.join(ann);
    bob.keepAlive();
    await node.dropped('stranger', 2);
    await node.join(bob);
    clock.advance(1000);
    expect(node.events).toEqual([]);
  });

  it('are left by two participants whose SDP names the same ports, once either sends', async () => {
    const [ann, bob] = await radios('ann', 'bob');
    const twin = { ...ann, name: 'twin' };
    const { node, clock } = await invited([ann, twin, bob]);
    for (const one of [ann, twin, bob]) await node.join(one);
    ann.say({ type: 'request' });
    await node.dropped('stranger', 1);
    clock.advance(1000);
    expect(node.events.flatMap(({ ports }) => Object.keys(ports))).toEqual(['ann', 'twin']);
  });

  it.each([
    ['are offered to the rest of a very large group if its first answers can share them', '127.0.0.1', 1],
    ['are not, if those come from behind a NAT', '127.0.0.2', 210],
    ['are, if no answer comes soon', undefined, 1],
  ])('%s', async (_, source, pairs) => {
    const { node, clock } = await call([], rules);
    const ids = Array.from({ length: 260 }, (_, at) => `member${at}`);
    node.open(rules, ids);
    expect(node.events.splice(0).flatMap(({ ports }) => Object.keys(ports))).toEqual(ids.slice(0, 50));
    if (!source) clock.advance(200);
    else for (const id of ids.slice(0, 10)) await node.join(await radio(id, { source }));
    const rest = Object.assign({}, ...node.events.map(({ ports }) => ports));
    expect(new Set(ids.slice(50).map((id) => rest[id].audio)).size).toBe(pairs);
  });

  it('are offered to no more invitees than could all be given their own', async () => {
    const node = await new Site().start({ sharePortsFrom: 2, ports: await fewPorts(8) });
    const all = await radios('ann', 'bob', 'cy');
    node.open(rules, ['ann', 'bob', 'cy', 'dee']);
    expect(await node.event('failed')).toMatchObject({ participants: ['dee'], full: true });
    for (const one of all) await node.join(one);
    expect(node.room().normal).toBe(3);
  });
});

describe('the packet rate', () => {
  const ids = (prefix: string, count: number) => Array.from({ length: count }, (_, at) => `${prefix}${at}`);

  it('limits what a node takes, with a twentieth kept for emergencies', async () => {
    const node = await new Site().start({ maxPacketRate: 40 * 50 });
    node.open(rules, ids('a', 40));
    expect(await node.event('failed')).toMatchObject({ participants: ['a38', 'a39'], full: true });
    expect([node.limits, node.room()]).toEqual([['media-capacity'], { preferred: 0, normal: 0, urgent: 2 }]);
    const urgent = { mode: 'controlling', priority: 'emergency' };
    node.command({ type: 'open', conference: 'e', rules: urgent, reserve: ids('e', 3) });
    expect(await node.event('failed')).toMatchObject({ conference: 'e', participants: ['e2'] });
  });

  it('gives way to the measured load: a speech thread that stays busy takes only emergencies, until it has time', async () => {
    const times = { active: 0, idle: 0, utilization: 0 };
    const measure = vi.spyOn(performance, 'eventLoopUtilization').mockImplementation(() => ({ ...times }));
    onTestFinished(() => measure.mockRestore());
    const site = Object.assign(new Site(), { maxUtilisation: 0.9 });
    const node = await site.start();
    const run = (active: number, idle: number) => {
      times.active += active;
      times.idle += idle;
      site.clock.advance(active + idle);
    };
    run(1000, 0);
    expect(node.room().preferred).toBe(2000);
    run(950, 50);
    expect(node.room()).toMatchObject({ preferred: 0, normal: 0 });
    node.open({}, ['a']);
    expect(await node.event('failed')).toMatchObject({ participants: ['a'], full: true });
    expect(node.limits).toEqual(['media-busy']);
    node.open({ priority: 'emergency' }, ['e']);
    expect((await node.event('reserved')).ports).toHaveProperty('e');
    run(1700, 300);
    node.open({}, ['a']);
    expect((await node.event('reserved')).ports).toHaveProperty('a');
  });

  it('counts a tenth of a call that has long been quiet, and all of it once somebody talks', async () => {
    const [ann, bob] = await radios('ann', 'bob');
    const { node, clock } = await call([ann, bob], {}, { maxPacketRate: 100 * 50 });
    const load = () => node.metric('mcptt_media_packet_load_ratio');
    node.open({}, ids('a', 18));
    expect(await load()).toBe(0.2);
    clock.advance(31_000);
    expect(await load()).toBe(0.02);
    await ann.press();
    await until(async () => expect(await load()).toBe(0.2));
  });
});
