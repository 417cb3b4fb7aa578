import { describe, expect, it } from 'vitest';
import { fewPorts } from '../support/servers.ts';
import { call, conference, owner, radio, Site, timersOfANode, udp, until } from './node-rig.ts';

/** Three pairs, below the range that the system hands out. */
async function smallRange() {
  const ports = await fewPorts(6);
  return { first: parseInt(ports), ports };
}

describe('ports', () => {
  it('are all free after a call, and rest before the next call gets them', async () => {
    const [ann, bob] = [await radio('ann'), await radio('bob')];
    const { node, clock } = await call([ann, bob]);
    node.open({}, ['cy', 'ann']);
    expect((await node.event('reserved')).ports.ann).toEqual(ann.server);
    expect(await node.metric('mcptt_media_ports_in_use')).toBe(6);
    await ann.press();
    node.command({ type: 'close', conference });
    expect([await node.metric('mcptt_media_ports_in_use'), clock.pending]).toEqual([0, timersOfANode]);

    const before = [ann.server.audio, bob.server.audio];
    node.open();
    expect(before).not.toContain((await node.join(ann)).ports.audio);
    clock.advance(2000);
    expect((await node.join(bob)).ports.audio).toBe(before[0]);
  });

  it('go back to the system after a minute unused, and when the node stops', async () => {
    const [ann, bob] = [await radio('ann'), await radio('bob')];
    const { node, clock } = await call([ann, bob]);
    node.command({ type: 'leave', conference, participant: 'ann' });
    clock.advance(61_000);
    await udp('127.0.0.1', ann.server.audio);
    await node.running.stop();
    await udp('127.0.0.1', bob.server.floor);
    expect(clock.pending).toBe(0);
  });

  it('run out with a named refusal and no harm to the call, passing over those of other programs', async () => {
    const { first, ports } = await smallRange();
    await udp('127.0.0.1', first + 3);
    const [ann, bob, cy] = [await radio('ann'), await radio('bob'), await radio('cy')];
    const { node } = await call([ann], {}, { ports });
    node.open({}, ['bob', 'cy']);
    node.command({ type: 'open-endpoint', endpoint: 'e' });
    const reason = 'every port of media.ports is in use, or no file descriptor is left';
    expect(node.events.splice(0)).toMatchObject([
      { event: 'failed', participants: ['cy'], reason, full: true },
      { event: 'reserved', ports: { bob: {} } },
      { event: 'endpoint-failed', reason },
    ]);
    expect(node.limits).toEqual(['media-ports', 'media-ports']);
    await node.join(bob);
    await ann.press();
    node.command({ type: 'leave', conference, participant: 'bob' });
    expect((await node.join(cy)).ports).toEqual(bob.server);
  });

  it('work on IPv6', async () => {
    const [ann, bob] = [await radio('ann', { address: '::1' }), await radio('bob', { address: '::1' })];
    await call([ann, bob], {}, { address: '::1' });
    await ann.press();
    ann.talk(1);
    expect(await bob.hear(1)).toEqual([1]);
  });
});

describe('starting', () => {
  it('names the key to mend if its address cannot serve', async () => {
    await expect(new Site().start({ address: '0.0.0.0' })).rejects.toThrow('set media.advertise');
    const trunkPort = (await udp()).address().port;
    await expect(new Site().start({ trunkPort })).rejects.toThrow(
      `Cannot bind 127.0.0.1:${trunkPort} (EADDRINUSE): check media.address and media.trunkPort`,
    );
  });
});

describe('commands', () => {
  it('are refused from an older epoch of the shard, and from another actor', async () => {
    const { node } = await call([await radio('ann')]);
    node.command({ type: 'close-endpoint', endpoint: 'e' }, { actor: `user.07${'0'.repeat(18)}`, epoch: 5 });
    node.command({ type: 'close', conference }, { epoch: 4 });
    node.command({ type: 'close', conference }, { actor: `group.${'0'.repeat(20)}` });
    const refused = (reason) => node.metric('mcptt_media_refused_commands_total', reason);
    expect([await refused('epoch'), await refused('owner'), await node.metric('mcptt_media_conferences')]).toEqual([
      1, 1, 1,
    ]);
    node.command({ type: 'close', conference }, { epoch: 5 });
    expect(await node.metric('mcptt_media_conferences')).toBe(0);
  });

  it('can be repeated, and a join to an unknown conference fails', async () => {
    const [ann, bob] = [await radio('ann'), await radio('bob')];
    const { node } = await call([bob]);
    const joined = await node.join(ann, { request: 'in-answer' });
    expect(await node.join(ann, { request: 'in-answer' })).toEqual(joined);
    for (let count = 0; count < 2; count++) node.command({ type: 'close', conference });
    node.command({ type: 'join', conference, participant: { id: 'ann' } });
    expect(await node.event('failed')).toMatchObject({ to: owner, node: node.name, participants: ['ann'] });
  });
});

describe('audits', () => {
  async function pass(clock, seconds: number) {
    for (let second = 0; second < seconds; second++) {
      clock.advance(1000);
      await new Promise(setImmediate);
    }
  }

  it('ask the owner of each conference and endpoint', async () => {
    const { node, clock } = await call([]);
    await node.establish(await radio('ann'));
    await pass(clock, 61);
    expect(node.events.map(({ event }) => event)).toEqual(['audit', 'endpoint-audit', 'audit', 'endpoint-audit']);
  });

  it('reclaim a call whose owner is unreachable, but only once it is silent too', async () => {
    const [ann, bob] = [await radio('ann'), await radio('bob')];
    const { node, clock } = await call([ann, bob], {}, { auditInterval: '1s', orphanTimeout: '10s' });
    node.reachable = false;
    await pass(clock, 8);
    await ann.press();
    await pass(clock, 9);
    expect(await node.metric('mcptt_media_ports_in_use')).toBe(4);
    await pass(clock, 1);
    expect([await node.metric('mcptt_media_ports_in_use'), await node.metric('mcptt_media_reclaimed_total')]).toEqual([
      0, 1,
    ]);
  });
});

describe('draining', () => {
  it('carries its calls until they have moved', async () => {
    const [ann, bob] = [await radio('ann'), await radio('bob')];
    const { site, node } = await call([ann, bob]);
    await site.start();
    let drained = false;
    void node.running.drain().then(() => (drained = true));
    await ann.press();
    expect([node.member.draining, node.running.ready(), drained]).toEqual([true, false, false]);
    node.command({ type: 'close', conference });
    await until(() => expect(drained).toBe(true));
  });

  it('does not wait if there is no node to move to', async () => {
    const { node } = await call([await radio('ann')]);
    await expect(node.running.drain()).resolves.toBeUndefined();
  });
});
