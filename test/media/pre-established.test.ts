import { describe, expect, it, onTestFinished } from 'vitest';
import { Candidate, Connection } from 'werift-ice';
import { decodeControlPackets } from '../../shared/floor/control-packet.ts';
import { encodeFloorMessage } from '../../shared/floor/floor-message.ts';
import { decodeBinding, encodeBinding, newTransaction } from '../../shared/ice/stun.ts';
import { decodeRtp } from '../../shared/rtp/packet.ts';
import { user } from './floor-rig.ts';
import { call, conference, radio, timersOfANode, until } from './node-rig.ts';

const session = { sessionType: 'prearranged', sessionUri: 'sip:s@example.org' };

async function established(ufrag?: string) {
  const [ann, bob] = [await radio('ann'), await radio('bob')];
  ann.remote.audio.iceUfrag = ann.remote.floor.iceUfrag = ufrag;
  const { node, clock } = await call([bob]);
  const { ice } = await node.establish(ann);
  const connect = (call: string, more = {}) =>
    node.command({ type: 'connect', endpoint: 'ann', call, connect: { ...session, ...more } });
  const end = (call: string, disconnect?) => node.command({ type: 'end-call', endpoint: 'ann', call, disconnect });
  return { node, clock, ann, bob, ice, connect, end };
}

/** One for each of the two radios. */
const rtcpTimers = 2;

const types = ({ messages }) => messages.map(({ type }) => type);

describe('call control', () => {
  it('sends Connect with its fields, and reports the reason in Acknowledge', async () => {
    const { node, ann, connect } = await established();
    const fields = {
      group: user('fire'),
      invitingUser: user('bob'),
      answerState: 'confirmed',
      streams: { audio: 1, control: 2 },
    };
    connect('one', { ...fields, mikey: 'AQID' });
    expect(await ann.next('connect')).toMatchObject({
      ...{ ackRequired: true, session: { type: 'prearranged', uri: session.sessionUri } },
      ...{ ...fields, mikey: Buffer.of(1, 2, 3) },
    });
    ann.acknowledge(1);
    expect(await node.event('connect-outcome')).toMatchObject({ endpoint: 'ann', call: 'one', outcome: 1 });
  });

  it('repeats a lost Connect, or one whose Acknowledge was lost, under T55', async () => {
    const { node, clock, ann, connect } = await established();
    connect('one');
    await ann.next('connect');
    clock.advance(2000);
    await ann.next('connect');
    ann.acknowledge();
    ann.acknowledge();
    expect(await node.event('connect-outcome')).toMatchObject({ outcome: 0 });
    clock.advance(10_000);
    expect([node.events, clock.pending]).toEqual([[], timersOfANode + rtcpTimers]);
  });

  it('gives up after C55 Connects and C56 Disconnects', async () => {
    const { node, clock, ann, connect, end } = await established();
    connect('one');
    clock.advance(5999);
    expect(node.events).toEqual([]);
    clock.advance(1);
    expect(await node.event('connect-outcome')).toMatchObject({ outcome: 'timeout' });
    end('one', { ...session, cause: 4 });
    clock.advance(20_000);
    await until(() => expect(types(ann)).toEqual([...Array(3).fill('connect'), ...Array(3).fill('disconnect')]));
    expect(clock.pending).toBe(timersOfANode + rtcpTimers);
  });

  it("does not take the Acknowledge of a Disconnect for the next call's", async () => {
    const { node, clock, ann, connect, end } = await established();
    end('one', session);
    connect('two');
    clock.advance(250);
    await until(() => expect(types(ann)).toEqual(['disconnect', 'disconnect']));
    ann.acknowledge();
    await ann.next('connect');
    expect(node.events).toEqual([]);
    ann.acknowledge(1);
    expect(await node.event('connect-outcome')).toMatchObject({ call: 'two', outcome: 1 });
  });

  it('carries speech only while a call is attached, and keeps its ports for the next', async () => {
    const { node, ann, bob, end } = await established();
    ann.talk(9);
    await node.dropped('no-call', 1);
    for (const id of ['one', 'two']) {
      await node.join(ann, { request: 'implicit' }, { id });
      end('stale', session);
      await ann.next('granted');
      ann.talk(1);
      expect(await bob.hear(1)).toEqual([1]);
      end(id);
      node.command({ type: 'leave', conference, participant: id });
    }
    ann.talk(9);
    await node.dropped('no-call', 2);
    node.command({ type: 'join', conference, participant: { id: 'two', path: { attachment: ann.attachment } } });
    expect(await node.event('failed')).toMatchObject({ participants: ['two'] });
    node.command({ type: 'close-endpoint', endpoint: 'ann' });
    expect(await node.metric('mcptt_media_ports_in_use')).toBe(2);
  });
});

describe('ICE-lite', () => {
  const check = ({ ufrag, password }, change = {}, key = password) =>
    encodeBinding(
      {
        kind: 'request',
        transaction: newTransaction(),
        username: `${ufrag}:them`,
        priority: 9,
        controlling: 1n,
        useCandidate: true,
        ...change,
      },
      key,
    );

  async function answered(from, credentials, request = check(credentials)) {
    from.sendFloor(request);
    await until(() => expect(from.stun).toHaveLength(1));
    return decodeBinding(from.stun.pop(), credentials.password);
  }

  it('lets werift-ice, with no STUN server, complete its checks on both ports and use them', async () => {
    const agents = {};
    const received = { audio: [], floor: [] };
    const [ann, bob] = [await radio('ann'), await radio('bob')];
    for (const name of ['audio', 'floor']) {
      const loopbackOnly = { useIpv4: false, useIpv6: false, additionalHostAddresses: ['127.0.0.1'] };
      const agent = (agents[name] = new Connection(true, {
        ...loopbackOnly,
        interfaceAddresses: { udp4: '127.0.0.1' },
      }));
      // Its constructor puts in a public server if it is given none.
      agent.stunServer = undefined;
      onTestFinished(() => agent.close());
      await agent.gatherCandidates();
      agent.onData.subscribe((datagram) => void received[name].push(datagram));
      ann.remote[name].iceUfrag = agent.localUsername;
    }
    const { node } = await call([bob]);
    const { ice } = await node.establish(ann);
    for (const [name, agent] of Object.entries(agents)) {
      const { ufrag, password, candidates } = ice[name];
      const [{ foundation, component, priority, address, port, type }] = candidates;
      agent.setRemoteParams({ iceLite: true, usernameFragment: ufrag, password });
      await agent.addRemoteCandidate(new Candidate(foundation, component, 'udp', priority, address, port, type));
      await agent.addRemoteCandidate(undefined);
      await agent.connect();
      expect(agent.nominated.remoteAddr).toEqual([address, port]);
    }
    await node.join(ann);
    await bob.press();
    bob.talk(4);
    await agents.floor.send(encodeFloorMessage({ type: 'request' }, 1));
    await until(() => {
      expect(received.audio.map((packet) => decodeRtp(packet).sequence)).toEqual([4]);
      const messages = received.floor.flatMap(decodeControlPackets).map(({ message }) => message.type);
      expect(messages).toEqual(['idle', 'taken', 'queue-position-info']);
    });
  });

  it('follows a signed nomination from any address, and then nothing unsigned', async () => {
    const { node, ann, ice, connect } = await established('them');
    const outside = await radio('ann', { address: '127.0.0.5' });
    outside.server = ann.server;
    expect(await answered(outside, ice.floor)).toMatchObject({ kind: 'success', mapped: outside.remote.floor });
    ann.keepAlive();
    await node.dropped('stranger', 1);
    connect('one');
    await outside.next('connect');
  });

  it('answers no check that is unsigned, wrongly signed, for another user or copied', async () => {
    const { node, ann, ice, connect } = await established('them');
    const stranger = await radio('x');
    stranger.server = ann.server;
    const genuine = check(ice.floor);
    await answered(ann, ice.floor, genuine);
    stranger.sendFloor(genuine);
    stranger.sendFloor(check({ ufrag: ice.floor.ufrag }));
    stranger.sendFloor(check(ice.floor, {}, ice.audio.password));
    stranger.sendFloor(check(ice.floor, { username: `${ice.floor.ufrag}:else` }));
    stranger.sendAudio(check(ice.floor));
    await node.dropped('ice', 5);
    connect('one');
    await ann.next('connect');
    expect([stranger.stun, stranger.messages]).toEqual([[], []]);
  });

  it('answers 487 to an agent that will not control', async () => {
    const { ann, ice } = await established('them');
    const request = check(ice.floor, { controlling: undefined, controlled: 1n });
    expect(await answered(ann, ice.floor, request)).toMatchObject({ kind: 'error', error: { code: 487 } });
  });

  it('follows consent checks to a new address once the old one is silent', async () => {
    const { clock, ann, ice, connect } = await established('them');
    const rebound = await radio('ann');
    rebound.server = ann.server;
    const consent = () => answered(rebound, ice.floor, check(ice.floor, { useCandidate: false }));
    await answered(ann, ice.floor);
    clock.advance(5000);
    await consent();
    connect('one');
    await ann.next('connect');
    clock.advance(3000);
    await consent();
    connect('two');
    clock.advance(3000);
    await rebound.next('connect');
  });

  it('reports, once, a client whose checks have stopped, but none that never used ICE', async () => {
    const { node, clock, ann, ice } = await established('them');
    const silences = () => node.events.filter(({ event }) => event === 'endpoint-silent').length;
    clock.advance(60_000);
    for (let count = 0; count < 3; count++) {
      await answered(ann, ice.floor);
      clock.advance(29_000);
    }
    expect(silences()).toBe(0);
    clock.advance(60_000);
    expect(silences()).toBe(1);
  });

  it('keeps its credentials over a refresh, and changes them on a restart', async () => {
    const { node, ann, ice } = await established('them');
    expect((await node.establish(ann)).ice).toEqual(ice);
    ann.remote = { ...ann.remote, floor: { ...ann.remote.floor, iceUfrag: 'anew' } };
    const restarted = (await node.establish(ann)).ice;
    expect([restarted.audio, restarted.floor.password === ice.floor.password]).toEqual([ice.audio, false]);
  });
});
