// RFC 3264 and RFC 4867, with handsets that use the freedom which those give.
import { expect } from 'vitest';
import { Handset } from '../support/handset/index.ts';
import { packSpeech, speechFrame, unpackSpeech } from '../support/handset/packets.ts';
import { writeSdpText } from '../support/handset/sdp.ts';
import { perform, scene, setUp, verdictOf } from './stage.ts';

const two = { users: ['ann', 'bob'], groups: { fire: {} } };
const sdpOf = (handset, options = {}, version = 1) => writeSdpText(handset.sockets.ports, options, version);
const withAttribute = (sdp: string, attribute: string) => sdp.replace('i=speech\r\n', `$&a=${attribute}\r\n`);
const formatsIn = (sdp: string) => /^m=audio \d+ \S+ (.*)\r/m.exec(sdp)![1];

async function take(leg) {
  expect((await leg.media.press()).type).toBe('Granted');
}

scene("an invitation has the caller's framing first, and the other one too", two, async ({ ann, bob, fire }) => {
  const call = ann.invite({ group: fire });
  const invite = await bob.next('INVITE');
  expect([formatsIn(invite.sdp), invite.sdp.match(/^a=fmtp:\d+ .*/gm)]).toEqual(['97 98', ['a=fmtp:97 octet-align=1']]);
  const leg = invite.accept({ sdp: { payloadType: 98, octetAlign: false } });
  await call.established();
  await leg.media.next('Idle');
  await take(call);
  const [said] = call.media.talk(1);
  const { payloadType, payload } = await leg.media.nextRtp();
  expect([payloadType, unpackSpeech(payload, false)]).toEqual([98, said]);

  // The answer to its refresh must not bring the first framing back.
  expect(formatsIn((await leg.reinvite()).sdp)).toBe('98');
});

scene('a callee that renumbers is sent its number, and is understood by ours', two, async ({ ann, bob, fire }) => {
  const call = ann.invite({ group: fire });
  const leg = await bob.answer({ sdp: { payloadType: 98, octetAlign: true } });
  await call.established();
  await leg.media.next('Idle');
  await take(leg);
  const said = leg.media.talk();
  expect(await call.media.hear()).toEqual(said);
  await leg.media.releaseToIdle();
  await take(call);
  call.media.talk(1);
  expect((await leg.media.nextRtp()).payloadType).toBe(98);

  // In its own offer, its number holds both ways.
  await call.media.releaseToIdle();
  await leg.reinvite({ sdp: { floor: 'mc_queueing' } });
  await take(leg);
  const frame = speechFrame('by its own number');
  leg.media.sendRtp(packSpeech(frame, true), { payloadType: 98 });
  expect(await call.media.hear(1)).toEqual([frame]);
});

scene(
  'a callee that answers our number with the other framing is understood in that framing',
  two,
  async ({ ann, bob, fire }) => {
    const call = ann.invite({ group: fire, sdp: { octetAlign: false } });
    const leg = await bob.answer({ sdp: { payloadType: 97, octetAlign: true } });
    await call.established();
    await take(leg);
    const frames = [speechFrame('by its number'), speechFrame('by ours')];
    frames.forEach((frame, index) => leg.media.sendRtp(packSpeech(frame, true), { payloadType: 97 + index }));
    expect(await call.media.hear(2)).toEqual(frames);
  },
);

scene(
  'the two ends of an encrypted call are offered one framing, and told the limits of the other',
  two,
  async ({ ann, bob }) => {
    const secure = { secure: true, mikey: 'AQID' };
    const call = ann.invite({ callee: bob.id, sdp: withAttribute(sdpOf(ann, secure), 'maxptime:40') });
    const invite = await bob.next('INVITE');
    invite.accept({
      sdp: withAttribute(sdpOf(bob, { secure: true }), 'ptime:60').replace('octet-align=1', '$&; mode-set=2,0'),
    });
    expect([formatsIn(invite.sdp), invite.sdp]).toEqual(['97', expect.stringContaining('a=maxptime:40')]);
    expect((await call.final()).sdp).toContain('a=fmtp:97 octet-align=1;mode-set=0,2\r\na=ptime:60');
  },
);

scene('a callee that renumbers in a pre-established session is understood by our number', two, async ({ ann, bob }) => {
  const session = await bob.invite().established();
  await bob.barrier();
  const call = ann.invite({ callee: bob.id, answerMode: 'Manual' });
  (await session.next('re-INVITE')).accept({ sdp: { payloadType: 113 } });
  await call.established();
  await take(session);
  const said = session.media.talk();
  expect(await call.media.hear()).toEqual(said);
});

scene('the first usable audio line is taken, and those before it are refused', two, async ({ ann, bob, fire }) => {
  const unusable = 'm=audio 4000 RTP/AVP 0\r\nm=audio 4002 RTP/SAVP 97\r\na=rtpmap:97 AMR-WB/16000\r\n';
  const call = ann.invite({ group: fire, sdp: sdpOf(ann).replace('m=audio', `${unusable}$&`) });
  await bob.answer();
  const ports = [...(await call.final()).sdp.matchAll(/^m=audio (\d+)/gm)].map(([, port]) => port !== '0');
  expect(ports).toEqual([false, false, true]);
});

for (const kind of ['call', 'pre-established session']) {
  scene(
    `in a ${kind} on hold, our offers are sendrecv, and an answer can end the hold`,
    two,
    async ({ ann, bob, fire }) => {
      const [call, leg] = kind === 'call' ? await setUp(ann, { group: fire }, bob) : await inSession(ann, bob, fire);
      const direction = ({ sdp }) => /^a=(sendonly|recvonly|inactive)/m.exec(sdp)?.[1] ?? 'sendrecv';
      const hold = { sdp: withAttribute(sdpOf(ann, {}, 5), 'sendonly') };
      expect(direction(await call.reinvite(hold))).toBe('recvonly');

      await leg.reinvite({ group: fire, emergency: true });
      const upgrade = await call.next('re-INVITE');
      upgrade.accept(hold);
      await call.next('ACK');
      expect([direction(upgrade), direction(await call.reinvite(hold))]).toEqual(['sendrecv', 'recvonly']);

      expect(direction(await call.reinvite({ sdp: false, ack: false }))).toBe('sendrecv');
      call.ack({ sdp: sdpOf(ann, {}, 6) });
      await take(call);
      await call.reinvite({ sdp: sdpOf(ann, { priority: 1 }, 7) });
      await call.media.releaseToIdle();
      await take(leg);
      const said = leg.media.talk();
      expect(await call.media.hear()).toEqual(said);
    },
  );
}

async function inSession(ann, bob, group) {
  const session = await ann.invite().established();
  await ann.barrier();
  await session.refer({ group });
  const leg = await bob.answer();
  await Promise.all([session.media.next('Connect'), leg.media.next('Idle')]);
  return [session, leg];
}

scene("a callee's ptime holds for what it is sent", two, async ({ ann, bob, fire }) => {
  const call = ann.invite({ group: fire });
  const leg = await bob.answer({ sdp: withAttribute(withAttribute(sdpOf(bob), 'ptime:100'), 'maxptime:40') });
  await call.established();
  await leg.media.next('Idle');
  await take(call);
  call.media.talk(4);
  const [first, second] = [await leg.media.nextRtp(), await leg.media.nextRtp()];
  expect([second.sequence - first.sequence, second.timestamp - first.timestamp]).toEqual([1, 640]);
});

const noIpv6 = '488 the media server has no address in the IP version of the SDP';
const overIpv6 = (handset, version = 1) => sdpOf(handset, {}, version).replaceAll('IP4 127.0.0.1', 'IP6 ::1');

scene(
  'IPv6 media is refused by a node that has none, at any point of a call',
  { ...two, users: ['ann', 'bob', 'cat'] },
  async ({ ann, bob, cat, fire }) => {
    for (const script of [{ group: fire }, { callee: bob.id }, {}])
      expect(await verdictOf(ann.invite({ ...script, sdp: overIpv6(ann) }))).toBe(noIpv6);
    await bob.expectNothing('INVITE');

    const call = ann.invite({ group: fire });
    const [leg, dropped] = [await bob.answer(), await cat.answer({ sdp: overIpv6(cat) })];
    await Promise.all([call.established(), dropped.next('BYE')]);
    expect(await verdictOf(cat.invite({ group: fire, sdp: overIpv6(cat) }))).toBe(noIpv6);
    expect((await leg.reinvite({ sdp: overIpv6(bob, 2) })).verdict).toBe(noIpv6);
    await take(call);
    const said = call.media.talk();
    expect(await leg.media.hear()).toEqual(said);
  },
);

const dualStack = {
  users: { ann: {}, bob: { offline: true }, cat: { offline: true } },
  groups: { fire: {} },
  config: {
    sip: { listen: ['udp:127.0.0.1:0', 'udp:[::1]:0'] },
    media: { address: '::', advertise: '127.0.0.1', advertise6: '::1' },
  },
};

scene(
  'a node with both IP versions serves each member in its own',
  dualStack,
  async ({ ann, bob, cat, fire, platform }) => {
    const server = platform.cluster
      .members()
      .flatMap(({ sip = [] }) => sip)
      .find((address) => address.includes('::1'));
    const options = { address: '::1', password: 'a-test-password', groups: [fire] };
    const six = await Promise.all([bob, cat].map((id) => Handset.ready(server, { user: id.slice(4), ...options })));
    try {
      const session = await six[1].invite().established();
      await six[1].barrier();
      const [call, leg] = await setUp(ann, { group: fire }, six[0]);
      await session.media.next('Connect');
      await session.media.next('Idle');
      const parties = [call, leg, session];
      expect(parties.map(({ media }) => media.remote.audio.address)).toEqual(['127.0.0.1', '::1', '::1']);
      for (const talker of parties) {
        await take(talker);
        const said = talker.media.talk();
        for (const listener of parties) if (listener !== talker) expect(await listener.media.hear()).toEqual(said);
        await talker.media.releaseToIdle();
      }
    } finally {
      for (const handset of six) handset.close();
    }
  },
);

perform();
