import { randomBytes } from 'node:crypto';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { hex } from './bytes.ts';
import { user } from './floor-rig.ts';
import { call, conference, radio, until } from './node-rig.ts';

const range = (from: number, to: number) => Array.from({ length: to - from }, (_, index) => from + index);

describe('speech', () => {
  it("goes from the talker alone, to each listener in the listener's own format", async () => {
    const radios = [
      await radio('ann'),
      await radio('bob', { payloadType: 99 }),
      await radio('cy', { octetAligned: false }),
    ];
    const [ann, bob, cy] = radios;
    const { node } = await call(radios);
    await ann.press();
    bob.talk(99);
    expect(await bob.next('revoke')).toMatchObject({ reject: { cause: 3 } });
    ann.talk(1, 2, 3);
    expect([await bob.hear(3), await cy.hear(3), ann.packets]).toEqual([[1, 2, 3], [1, 2, 3], []]);
    expect(await node.metric('mcptt_rtp_packets_total', 'out')).toBe(6);
  });

  it('passes untouched when it is encrypted', async () => {
    const [ann, bob] = [await radio('ann'), await radio('bob', { payloadType: 99, octetAligned: false })];
    await call([ann, bob], { encrypted: true });
    await ann.press();
    const srtp = Buffer.concat([hex('80600001 00000140 00000005'), randomBytes(53)]);
    ann.sendAudio(srtp);
    await until(() => expect(bob.packets).toEqual([srtp]));
  });

  it('goes both ways without floor control, but not to a party on hold', async () => {
    const [ann, bob] = [await radio('ann'), await radio('bob')];
    const { node } = await call([ann, bob], { mode: 'open' });
    ann.talk(1);
    bob.talk(2);
    expect([await ann.hear(1), await bob.hear(1), ann.messages]).toEqual([[2], [1], []]);
    bob.remote.deaf = true;
    await node.join(bob);
    ann.talk(3);
    await until(async () => expect(await node.metric('mcptt_rtp_packets_total', 'in')).toBe(3));
    expect(await node.metric('mcptt_rtp_packets_total', 'out')).toBe(2);
  });

  it('reaches a member with no floor line, who cannot talk', async () => {
    const [ann, bob] = [await radio('ann'), await radio('bob', { floor: undefined })];
    const { node } = await call([ann, bob]);
    bob.say({ type: 'request' });
    await node.dropped('stranger', 1);
    await ann.press();
    ann.talk(1);
    expect([await bob.hear(1), bob.messages]).toEqual([[1], []]);
  });

  it('goes on after malformed packets and keep-alives, which are not forwarded', async () => {
    const [ann, bob] = [await radio('ann'), await radio('bob', { octetAligned: false })];
    const { node } = await call([ann, bob]);
    await ann.press();
    ann.keepAlive();
    ann.sendAudio(hex('80600001 00000140 00000005 f044'));
    ann.sendAudio(Buffer.alloc(9000, 0x80));
    ann.sendFloor(hex('80cc00ff 00000005'));
    await node.dropped('malformed', 3);
    ann.talk(1);
    expect(await bob.hear(1)).toEqual([1]);
  });
});

describe('a client that sends too fast', () => {
  it('is cut to its allowance, and the others go on', async () => {
    const time = vi.spyOn(performance, 'now').mockReturnValue(0);
    onTestFinished(() => time.mockRestore());
    const [ann, bob] = [await radio('ann'), await radio('bob')];
    const { node } = await call([ann, bob], { mode: 'open' });
    for (let batch = 0; batch < 20; batch++) {
      ann.talk(...range(0, 50));
      await bob.hear(50);
    }
    ann.talk(1);
    await until(() => expect(node.limits).toEqual(['media-packet-rate']));
    bob.talk(2);
    expect(await ann.hear(1)).toEqual([2]);
    time.mockReturnValue(2000);
    ann.talk(3);
    expect(await bob.hear(1)).toEqual([3]);
  });
});

describe('latching', () => {
  /** Its SDP names sockets that it does not use, as behind a NAT. */
  async function behindNat(name: string, address = '127.0.0.1') {
    const [outside, inside] = [await radio(name, { address }), await radio(name)];
    outside.remote = { ...inside.remote, source: address };
    return outside;
  }

  it("follows the first packet from the signalling's address, and repeats what was missed", async () => {
    const [ann, bob] = [await radio('ann'), await behindNat('bob', '127.0.0.2')];
    await call([ann, bob]);
    await ann.press();
    bob.keepAlive();
    expect(await bob.next('taken')).toMatchObject({ grantedParty: user('ann') });
    ann.talk(1);
    expect(await bob.hear(1)).toEqual([1]);
  });

  it('is not taken over by a second source, and never by a stranger', async () => {
    const [ann, bob] = [await behindNat('ann'), await radio('bob')];
    const { node } = await call([ann, bob]);
    const [stranger, neighbour] = [await radio('x', { address: '127.0.0.9' }), await radio('y')];
    stranger.server = neighbour.server = ann.server;
    stranger.say({ type: 'request' });
    stranger.talk(66);
    await node.dropped('stranger', 2);
    ann.keepAlive();
    await ann.press();
    neighbour.say({ type: 'release' });
    neighbour.talk(67);
    await node.dropped('stranger', 4);
    ann.talk(1);
    expect([await bob.hear(1), stranger.messages, neighbour.messages]).toEqual([[1], [], []]);
  });

  it('goes to the very port that the SDP names, even if a neighbour was first', async () => {
    const [ann, bob, neighbour] = [await radio('ann'), await radio('bob'), await radio('y')];
    const { node } = await call([ann, bob]);
    neighbour.server = ann.server;
    neighbour.keepAlive();
    await neighbour.next('idle');
    await ann.press();
    neighbour.say({ type: 'release' });
    await node.dropped('stranger', 1);
  });

  it("does not follow the audio stream's RTCP to the floor port", async () => {
    const [ann, bob, reports] = [await behindNat('ann'), await radio('bob'), await radio('y')];
    await call([ann, bob]);
    reports.server = ann.server;
    reports.sendFloor(hex('80c90001 00000005'));
    await ann.press();
    expect(reports.messages).toEqual([]);
  });

  it('uses packets that came before the answer, and starts over when the SDP changes', async () => {
    const [ann, bob] = [await radio('ann'), await behindNat('bob')];
    const { node } = await call([ann], { buffering: true });
    node.open({ buffering: true }, ['bob']);
    bob.server = (await node.event('reserved')).ports.bob;
    bob.keepAlive();
    await ann.press();
    await node.join(bob);
    ann.talk(1);
    expect(await bob.hear(1)).toEqual([1]);
    const moved = await radio('bob');
    await node.join(moved);
    ann.talk(2);
    expect([await moved.hear(1), moved.server, bob.packets]).toEqual([[2], bob.server, []]);
  });

  it("does not loop speech when an SDP names the node's own port", async () => {
    const [ann, bob, cy] = [await radio('ann'), await radio('bob'), await radio('cy')];
    const { node } = await call([ann, bob, cy], { mode: 'open' });
    bob.remote = { ...bob.remote, audio: { address: cy.server.address, port: cy.server.audio } };
    await node.join(bob);
    ann.talk(1);
    await node.dropped('stranger', 1);
    expect(await node.metric('mcptt_rtp_packets_total', 'in')).toBe(1);
  });
});

describe('buffering', () => {
  /** Ann says frames 0-49 in one second, into a call that nobody has answered. */
  async function unanswered(rules = {}) {
    const [ann, bob] = [await radio('ann'), await radio('bob', { octetAligned: false })];
    const { node, clock } = await call([], { buffering: true, ...rules });
    expect((await node.join(ann, { request: 'in-answer' }, { initiator: true })).granted).toBe(true);
    for (const frame of range(0, 50)) {
      ann.talk(frame);
      await until(async () => expect(await node.metric('mcptt_rtp_packets_total', 'in')).toBe(frame + 1));
      clock.advance(20);
    }
    return { node, clock, ann, bob };
  }

  it('plays a late listener the first burst at its pace, with Floor Idle after it', async () => {
    const { node, clock, ann, bob } = await unanswered();
    await node.join(bob, { catchUp: true });
    expect(await bob.hear(11)).toEqual(range(0, 11));
    ann.talk(50);
    ann.say({ type: 'release' });
    await ann.next('idle');
    clock.advance(400);
    expect([await bob.hear(20), bob.messages]).toMatchObject([range(11, 31), [{ type: 'taken' }]]);
    clock.advance(500);
    expect(await bob.hear(20)).toEqual(range(31, 51));
    await bob.next('idle');
  });

  it('plays the next talker after the first, unless that is an emergency', async () => {
    for (const priority of [undefined, 'emergency']) {
      const { node, clock, ann, bob } = await unanswered();
      const cy = await radio('cy');
      await node.join(bob, { catchUp: true });
      ann.say({ type: 'release' });
      await ann.next('idle');
      await node.join(cy, { request: 'implicit' }, { priority });
      cy.talk(100);
      await ann.hear(1);
      clock.advance(2000);
      const expected = [...range(0, priority ? 11 : 50), 100];
      expect(await bob.hear(expected.length)).toEqual(expected);
    }
  });

  it('keeps nothing for one who joins by itself, or after media.buffer', async () => {
    const { node, clock, ann, bob } = await unanswered();
    const cy = await radio('cy');
    await node.join(cy);
    clock.advance(9000);
    await node.join(bob, { catchUp: true });
    await ann.press();
    ann.talk(77);
    expect([await bob.hear(1), await cy.hear(1)]).toEqual([[77], [77]]);
  });

  it('ends a broadcast only once the late listener has heard it', async () => {
    const { node, clock, ann, bob } = await unanswered({ broadcast: true });
    ann.say({ type: 'release' });
    await ann.next('idle');
    clock.advance(2000);
    await node.join(bob, { catchUp: true });
    node.open({ broadcast: true });
    clock.advance(500);
    expect(node.events).toEqual([]);
    clock.advance(700);
    await node.event('inactive');
    expect(await bob.hear(50)).toEqual(range(0, 50));
  });
});

describe('what operators see', () => {
  it('publishes each change of talker and queue, and answers on the floors topic', async () => {
    const [ann, bob] = [await radio('ann'), await radio('bob', { floorSsrc: 2 ** 32 - 2 })];
    const { node } = await call([ann, bob]);
    await ann.press();
    bob.say({ type: 'request' });
    expect(await bob.next('queue-position-info')).toMatchObject({ ssrc: 2 ** 32 - 2 });
    expect(await node.gather('floors')).toEqual([{ conference, talker: user('ann'), queue: [user('bob')] }]);
    expect([await node.metric('mcptt_floor_talkers'), await node.metric('mcptt_floor_queued')]).toEqual([1, 1]);
    ann.say({ type: 'release' });
    await bob.next('granted');
    node.command({ type: 'close', conference });
    expect(node.published.map(({ topic, talker, queue }) => [topic, talker, queue.length])).toEqual([
      ['floor', user('ann'), 0],
      ['floor', user('ann'), 1],
      ['floor', user('bob'), 0],
      ['floor', undefined, 0],
    ]);
    expect(await node.metric('mcptt_floor_requests_total', 'granted')).toBe(2);
  });

  it("draws floor messages into the call's trace", async () => {
    const [ann, bob] = [await radio('ann'), await radio('bob')];
    const { node } = await call([ann, bob]);
    node.open({}, [], { trace: 'parent' });
    await ann.press();
    expect(node.spans.map(({ parent, arrow }) => [parent, ...Object.values(arrow)])).toEqual([
      ['parent', user('ann'), 'in', 'Floor Request'],
      ['parent', user('ann'), 'out', 'Floor Granted'],
      ['parent', user('bob'), 'out', 'Floor Taken'],
    ]);
  });
});

describe('two systems', () => {
  it('merge a running call with its talker, and carry one stream between them', async () => {
    const [ann, pat, quin] = [
      await radio('ann'),
      await radio('pat@county.example'),
      await radio('quin@county.example'),
    ];
    const { node: home, clock } = await call([ann], { temporaryGroup: true });
    const { node: county, clock: countyClock } = await call([pat, quin]);
    await pat.press();
    const leg = (name, { address, audio, floor }) => ({
      name,
      remote: { ...pat.remote, audio: { address, port: audio }, floor: { address, port: floor } },
    });
    home.open({ temporaryGroup: true }, ['rescue@county.example']);
    county.open({ mode: 'non-controlling' });
    const offer = (await home.event('reserved')).ports['rescue@county.example'];
    const answer = await county.join(leg('storm', offer), {}, { role: 'upstream' });
    await home.join(
      leg('rescue@county.example', answer.ports),
      { handover: answer.talking },
      { role: 'non-controlling' },
    );
    countyClock.advance(200);
    expect(await ann.next('taken')).toMatchObject({ grantedParty: 'sip:pat@county.example' });
    pat.talk(1);
    expect([await ann.hear(1), await quin.hear(1)]).toEqual([[1], [1]]);

    ann.say({ type: 'request', priority: 15 });
    await pat.next('revoke');
    clock.advance(3000);
    await ann.next('granted');
    ann.talk(2);
    expect([await pat.hear(1), await quin.hear(1)]).toEqual([[2], [2]]);
    expect(await home.metric('mcptt_rtp_packets_total', 'out')).toBe(2);
  });
});
