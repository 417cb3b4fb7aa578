import { Socket } from 'node:dgram';
import { afterAll, afterEach, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { Keyring } from '../../nodes/client/security/keyring.ts';
import { encodeSpeech } from '../../shared/audio/amr-encoder.ts';
import { encodeStoredFrame } from '../../shared/rtp/amr-wb-file.ts';
import { decodeAmrWbPayload } from '../../shared/rtp/amr-wb-payload.ts';
import { keyIssuer } from '../../shared/security/key-issuer.ts';
import { MasterSecret } from '../../shared/security/master-secret.ts';
import { systemClock } from '../../shared/time/clock.ts';
import { eventually, id, openRig, person } from '../iwf/rig.ts';
import { Handset } from '../support/handset/index.ts';
import { spoken } from './speech.ts';

let rig, ann, bob, frames;

beforeAll(async () => {
  rig = await openRig({ users: ['ann', 'bob', 'cat', 'dan'].map((name) => person(name, { answerMode: 'auto' })) });
  [ann, bob] = await Promise.all([rig.client('ann'), rig.client('bob')]);
  frames = (await encodeSpeech(spoken('Secret', 16_000))).slice(3, 18);
});
afterEach(() => rig.reset());
afterAll(() => rig?.close());

/** The RTP that clients send to the media node, and get from it, while `action` runs. */
async function throughMediaNode(action) {
  const { first, last } = rig.context.config.media.ports;
  const [emitted, sent] = [vi.spyOn(Socket.prototype, 'emit'), vi.spyOn(Socket.prototype, 'send')];
  onTestFinished(() => vi.restoreAllMocks());
  await action();
  const speech = (packet, port) => {
    const isSpeech = packet?.length > 60 && packet[0] >> 6 === 2 && packet[1] !== 204;
    return isSpeech && port >= first && port <= last ? [Buffer.from(packet)] : [];
  };
  const taken = sent.mock.calls.flatMap(([packet, port]) => speech(packet, port));
  const relayed = emitted.mock.calls.flatMap(([event, packet, from]) =>
    event === 'message' ? speech(packet, from.port) : [],
  );
  vi.restoreAllMocks();
  return { taken, relayed };
}

/** How many of the spoken frames can be read from these packets without a key, with or without SRTP's trailer. */
function readable(packets) {
  const read = (payload) => {
    try {
      return decodeAmrWbPayload(payload, false).frames.map(encodeStoredFrame);
    } catch {
      return [];
    }
  };
  const found = packets.flatMap((packet) => [...read(packet.subarray(12)), ...read(packet.subarray(12, -20))]);
  return frames.filter((frame) => found.some((each) => each.equals(frame))).length;
}

async function speakTo(callee, options) {
  const call = await ann.callUser(callee.user, options);
  const answered = await callee.nextCall();
  const seen = await throughMediaNode(async () => {
    await call.talk(frames);
    await eventually(() => expect(answered.frames).toEqual(frames));
  });
  await call.hangUp();
  await answered.ended;
  return { ...seen, preEstablished: [call.preEstablished, answered.preEstablished] };
}

test('the media node relays speech that it cannot decode', async () => {
  const clear = await speakTo(bob, {});
  expect([readable(clear.taken), readable(clear.relayed)]).toEqual([frames.length, frames.length]);

  const { taken, relayed } = await speakTo(bob, { encrypted: true });
  expect(taken).toHaveLength(frames.length);
  expect(relayed).toEqual(taken);
  expect(readable(taken)).toBe(0);
});

test('a forged, misaddressed or replayed I_MESSAGE gets 488 with warning 136', async () => {
  const source = keyIssuer(rig.context.config, new MasterSecret(rig.context));
  const offer = async (from, to) =>
    (await new Keyring({ user: id(from), source, clock: systemClock }).offer(id(to))).mikey;
  const cat = await Handset.ready(rig.edge, { user: 'cat', password: person('cat').password });
  onTestFinished(() => cat.close());
  const invite = (mikey) => cat.invite({ callee: 'bob', sdp: { mikey, secure: true } });

  const real = await offer('cat', 'bob');
  const changed = Buffer.from(real, 'base64');
  changed[changed.length - 140] ^= 1;
  const refused = async (mikey) => expect((await invite(mikey).final()).verdict).toMatch(/^488 136 /);
  for (const mikey of [changed.toString('base64'), await offer('ann', 'bob'), await offer('cat', 'ann')])
    await refused(mikey);
  const call = await invite(real).established();
  await call.bye();
  await refused(real);
});

test('speech is encrypted over pre-established sessions too', async () => {
  const dan = await rig.client('dan');
  const sessions = await Promise.all([ann.preEstablish(), dan.preEstablish()]);
  const { taken, preEstablished } = await speakTo(dan, { encrypted: true });
  expect([preEstablished, taken.length, readable(taken)]).toEqual([[true, true], frames.length, 0]);
  await Promise.all(sessions.map((session) => session.release()));
});
