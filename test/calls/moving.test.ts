// A phone whose path changes, or that is out of reach for a while.
import { expect } from 'vitest';
import { buildControl, buildRtp, packSpeech, speechFrame } from '../support/handset/packets.ts';
import { eventually } from '../support/servers.ts';
import { perform, reinvited, scene, setUp } from './stage.ts';

const users = ['ann', 'bob', 'cat'];
const crew = { users, groups: { fire: { hangTime: '10m' }, ops: { type: 'chat', hangTime: '10m' } } };
const timed = { ...crew, timed: true };

/** The phone gets nothing, and answers nothing, until the returned function is called. */
function enterTunnel({ link }) {
  const { onMessage } = link;
  link.onMessage = () => undefined;
  return () => void (link.onMessage = onMessage);
}

/** A NAT gives the phone's SIP a new port. What is sent to the old one is lost. */
async function rebindSip(handset) {
  handset.link.udp.close();
  await handset.link.listen('127.0.0.1');
}

/** The same for its media, which keeps its SSRC and its SDP. Returns the old sockets. */
async function rebindMedia(handset, leg) {
  const old = leg.media.sockets;
  const fresh = await handset.openSockets();
  Object.defineProperty(fresh, 'ports', { value: old.ports });
  Object.assign(leg.media, { sockets: Object.assign(fresh, { ssrc: old.ssrc }), since: 0 });
  return old;
}

/** Repeats its keep-alives until the floor's state comes, as the media node may learn of the move after they do. */
async function announce({ media }) {
  const keepAlive = () => (media.sendRtp(Buffer.alloc(0)), media.send('Ack', { source: 0 }));
  const timer = setInterval(keepAlive, 20);
  await media.next(['Idle', 'Taken']).finally(() => clearInterval(timer));
  keepAlive();
}

async function expectSpeech(talker, listener) {
  expect((await talker.media.press()).type).toBe('Granted');
  const said = talker.media.talk();
  expect(await listener.media.hear()).toEqual(said);
  await Promise.all([talker.media.releaseToIdle(), listener.media.next('Taken')]);
}

async function joinBySession(handset, group) {
  const session = await handset.invite().established();
  await handset.barrier();
  await session.refer({ group });
  await session.media.next('Connect');
  return session;
}

const signals = {
  registration: (handset) => handset.register(),
  're-INVITE': (_, leg) => leg.reinvite(),
  UPDATE: (_, leg) => leg.update(),
};

for (const kind of ['call', 'pre-established session']) {
  for (const [signal, send] of Object.entries(signals)) {
    scene(
      `a ${kind} follows a new NAT mapping after a ${signal}, and no other source`,
      crew,
      async ({ ann, bob, cat, fire, platform }) => {
        const [theirs] = await setUp(bob, { group: fire }, cat);
        (await ann.next('INVITE')).decline();
        await ann.barrier();
        const ours = kind === 'call' ? await ann.invite({ group: fire }).established() : await joinBySession(ann, fire);
        await expectSpeech(ours, theirs);

        const old = await rebindMedia(ann, ours);
        const stranger = await ann.openSockets();
        const { audio, floor, payloadType } = ours.media.remote;
        const intrude = ({ audioSocket, floorSocket, ssrc }) => {
          const payload = packSpeech(speechFrame('not the phone'), true);
          audioSocket.send(
            buildRtp({ payloadType, marker: false, sequence: 1, timestamp: 0, ssrc, payload }),
            audio.port,
            audio.address,
          );
          floorSocket.send(buildControl('Ack', ssrc, { source: 0 }), floor.port, floor.address);
        };
        expect((await send(ann, ours)).status).toBe(200);
        // Once one stream has moved, the other takes any SSRC from that address. So the stranger must be read first.
        const refused = () => platform.metric('mcptt_media_dropped_packets_total', { reason: 'stranger' });
        const before = await refused();
        intrude(stranger);
        await eventually("the stranger's packets to be refused", async () => (await refused()) >= before + 2);
        await announce(ours);
        await expectSpeech(ours, theirs);
        for (const sockets of [old, stranger]) intrude(sockets);
        await expectSpeech(theirs, ours);
        expect([old.rtp.all, stranger.rtp.all, stranger.control.all]).toEqual([[], [], []]);
      },
    );
  }
}

scene(
  'an INVITE to a flow that has died goes again as soon as the phone registers anew',
  crew,
  async ({ ann, bob, cat, fire }) => {
    await rebindSip(bob);
    const [call] = await setUp(ann, { group: fire }, cat);
    await bob.register();
    const leg = await bob.answer();
    await leg.media.next('Idle');
    await expectSpeech(call, leg);
    await bob.expectNothing('INVITE');
  },
);

scene('a phone that rings is not invited a second time when it moves', crew, async ({ ann, bob }) => {
  const call = ann.invite({ callee: bob.id });
  const invite = await bob.next('INVITE');
  invite.ring();
  await call.provisional(180);
  await rebindSip(bob);
  await bob.register();
  await bob.expectNothing('INVITE', 'CANCEL');
  invite.accept();
  await call.established();
  await call.bye();
  await bob.next('BYE');
});

for (const signal of ['registration', 're-INVITE']) {
  scene(
    `an emergency upgrade that went to a dead flow is repeated after a ${signal}`,
    crew,
    async ({ ann, bob, cat, fire }) => {
      const [call, moved, other] = await setUp(ann, { group: fire }, bob, cat);
      await rebindSip(bob);
      await call.reinvite({ group: fire, emergency: true });
      await reinvited(other);
      expect((await signals[signal](bob, moved)).status).toBe(200);
      expect((await reinvited(moved)).header('Resource-Priority')).toBe('mcpttp.15');
    },
  );
}

scene(
  'a BYE and an alert that went to a dead flow are repeated on the new one',
  crew,
  async ({ ann, bob, cat, fire }) => {
    const [call, leg] = await setUp(ann, { callee: bob.id }, bob);
    await rebindSip(bob);
    await call.bye();
    await ann.alert(fire);
    await cat.next('MESSAGE');
    await bob.register();
    await Promise.all([leg.next('BYE'), bob.next('MESSAGE')]);
    await cat.expectNothing('BYE');
  },
);

scene(
  'a BYE that timed out in a tunnel still reaches the phone when it comes out elsewhere',
  timed,
  async ({ ann, bob, advance }) => {
    const [call, leg] = await setUp(ann, { callee: bob.id }, bob);
    await rebindSip(bob);
    await call.bye();
    await ann.barrier();
    await advance(40_000);
    await bob.register();
    await leg.next('BYE');
  },
);

for (const [request, send] of Object.entries({
  REGISTER: signals.registration,
  SUBSCRIBE: (handset) => handset.barrier(),
})) {
  scene(
    `a member whose INVITE timed out in a tunnel is invited at its next ${request}`,
    timed,
    async ({ ann, bob, cat, fire, advance }) => {
      const leaveTunnel = enterTunnel(bob);
      const [call] = await setUp(ann, { group: fire }, cat);
      await advance(40_000);
      await ann.barrier();
      leaveTunnel();
      await send(bob);
      const leg = await bob.next('INVITE', ({ sdp }) => !!sdp).then((invite) => invite.accept());
      await leg.media.next('Idle');
      await expectSpeech(leg, call);
    },
  );
}

scene(
  'a member who lost a chat to an unanswered re-INVITE is invited back',
  timed,
  async ({ ann, bob, cat, ops, advance }) => {
    const chat = { group: ops, type: 'chat' };
    const [call, other] = [await ann.invite(chat).established(), await cat.invite(chat).established()];
    const lost = await bob.invite(chat).established();
    await bob.barrier();
    const leaveTunnel = enterTunnel(bob);
    for (const emergency of [true, false]) {
      await call.reinvite({ ...chat, emergency });
      await reinvited(other);
    }
    await advance(33_000);
    await ann.barrier();
    leaveTunnel();
    await bob.register();
    const leg = await bob.answer();
    expect(leg.callId).not.toBe(lost.callId);
    await leg.media.next('Idle');
    await expectSpeech(leg, call);
  },
);

scene(
  'a member who let the call ring out, or hung up, is left alone',
  timed,
  async ({ ann, bob, cat, fire, advance, join }) => {
    const second = await join('ann', { groups: [fire] });
    const [, leg] = await setUp(ann, { group: fire }, cat, second);
    (await bob.next('INVITE')).ring();
    await leg.bye();
    await bob.barrier();
    await advance(31_000);
    await bob.next('CANCEL');
    for (const handset of [bob, cat]) {
      await handset.register();
      await handset.barrier();
      await handset.expectNothing('INVITE');
    }
  },
);

scene(
  'a member whose phone rang, and then gave up with 408, is not rung again',
  crew,
  async ({ ann, bob, cat, fire }) => {
    await setUp(ann, { group: fire }, cat);
    const invite = await bob.next('INVITE');
    invite.ring();
    invite.respond(408);
    await bob.next('ACK');
    await bob.register();
    await bob.barrier();
    await bob.expectNothing('INVITE');
  },
);

perform();
