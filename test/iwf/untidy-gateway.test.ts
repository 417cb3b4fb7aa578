// Gateways and talkers that use the freedom which RTP and SDP give them.
import { afterAll, afterEach, beforeAll, expect, test, vi } from 'vitest';
import { Transcoders } from '../../nodes/media/context/transcoders.ts';
import { decodeRtp } from '../../shared/rtp/packet.ts';
import { decodeReport, encodeReport } from '../../shared/rtp/rtcp.ts';
import { tone } from '../security/speech.ts';
import { Handset } from '../support/handset/index.ts';
import { writeSdpText } from '../support/handset/sdp.ts';
import { bound } from './gateway.ts';
import { eventually, id, openRig, person, radio } from './rig.ts';

const frames = Array.from({ length: 6 }, () => Buffer.alloc(18, 0x04));
let rig, gateway, ann, bob;

beforeAll(async () => {
  const users = [person('ann', { answerMode: 'auto' }), person('bob'), radio('radio7', { answerMode: 'auto' })];
  rig = await openRig({ users }, { voice: { hangTime: '400ms' } });
  ({ gateway } = rig);
  ann = await rig.client('ann');
  bob = await Handset.ready(rig.edge, { user: 'bob', password: person('bob').password });
});
afterEach(() => rig.reset());
afterAll(async () => {
  bob?.close();
  await rig?.close();
});

const sent = async (leg, count: number) => {
  await eventually(() => expect(leg.packets.length).toBeGreaterThanOrEqual(count));
  return leg.packets.map(decodeRtp);
};

test("the timestamps that a gateway gets follow the talker's through DTX", async () => {
  const dialling = gateway.dial('radio7', 'bob');
  const { media } = await bob.answer({ sdp: { octetAlign: true } });
  const leg = await dialling;
  await media.press();
  const [speech, comfortNoise] = [Buffer.from([0xf0, 0x04, ...Buffer.alloc(17)]), Buffer.of(0xf0, 0x4c, 0, 0, 0, 0, 0)];
  const frameTimes = [0, 1, 2, 10, 18, 19];
  for (const at of frameTimes) media.sendRtp(at === 2 || at === 10 ? comfortNoise : speech, { timestamp: 320 * at });
  const packets = await sent(leg, 6);
  const spurts = packets
    .filter(({ marker }) => marker)
    .map(({ timestamp }) => (timestamp - packets[0].timestamp) >>> 0);
  const last = packets.at(-1);
  expect(spurts).toHaveLength(3);
  // The resampler holds a few samples back.
  expect(((last.timestamp - packets[0].timestamp) >>> 0) + last.payload.length).toBeCloseTo(20 * 160, -2);
});

test('restamped end packets of 9 and 1 raise no emergency, and 9 1 1 still does', async () => {
  const leg = await gateway.dial('radio7', 'ann;ptt=dtmf');
  const call = await ann.nextCall();
  leg.key('91*', { restamp: 160 });
  await eventually(() => expect(call.talker).toBe(id('radio7')));
  expect(call.priority).toBe('normal');
  leg.key('#911', { restamp: 160 });
  await eventually(() => expect(call.priority).toBe('emergency'));
  leg.key('910');
  await eventually(() => expect(call.priority).toBe('normal'));
});

test("a gateway's first G.711 line is taken, with its ptime", async () => {
  const rtp = await bound();
  const packets = [];
  rtp.on('message', (packet) => packets.push(packet));
  const lines = [
    'm=audio 4000 RTP/AVP 97',
    'a=rtpmap:97 AMR-WB/16000',
    `m=audio ${rtp.address().port} RTP/AVP 8`,
    'a=ptime:30',
  ];
  const sdp = ['v=0', 'o=- 1 1 IN IP4 127.0.0.1', 's=-', 'c=IN IP4 127.0.0.1', 't=0 0', ...lines, ''].join('\r\n');
  const leg = await gateway.invite('radio7', 'ann', { sdp });
  expect((await leg.final()).sdp).toMatch(/m=audio 0 [^]*m=audio [1-9]\d* RTP\/AVP 8\r/);
  await (await ann.nextCall()).talk(frames);
  expect((await sent({ packets }, 3)).slice(0, 3).map(({ payload }) => payload.length)).toEqual([240, 240, 240]);
  rtp.close();
  await leg.bye();
});

test('IPv6 media from a gateway that signals over IPv4 is refused', async () => {
  const leg = await gateway.dial('radio7', 'ann');
  const sdp = leg.sdp.replaceAll('IP4 127.0.0.1', 'IP6 ::1');
  const refusals = [
    await leg.final(leg.request('INVITE', {}, sdp)),
    await (await gateway.invite('radio7', 'bob', { sdp })).final(),
  ];
  expect(refusals.map(({ verdict }) => verdict)).toEqual(
    Array(2).fill('488 the SDP must have the IP version of the SIP'),
  );
});

test('a gateway that answers with its own number for digits is understood by ours', async () => {
  const leg = await gateway.invite('radio7', 'ann;ptt=dtmf', { sdp: '' });
  await leg.final(leg.invitation, leg.sdp.replace('RTP/AVP 0 101', 'RTP/AVP 0 96').replace(':101 ', ':96 '));
  await leg.final(leg.request('OPTIONS'));
  const call = await ann.nextCall();
  leg.key('*', { payloadType: 101 });
  await eventually(() => expect(call.talker).toBe(id('radio7')));
});

test('after a re-INVITE speech follows a new NAT mapping, and a late packet does not bring it back', async () => {
  const [first, second] = [await bound(), await bound()];
  const heard = { first: 0, second: 0 };
  first.on('message', () => heard.first++);
  second.on('message', () => heard.second++);
  const leg = await gateway.dial('radio7', 'ann');
  const call = await ann.nextCall();
  const silence = new Int16Array(320);
  await leg.speak(silence, first);
  await leg.speak(silence, second);
  await call.talk(frames);
  await eventually(() => expect(heard).toEqual({ first: 6, second: 0 }));

  await leg.final(leg.request('INVITE', {}, leg.sdp));
  await leg.speak(silence, second);
  await leg.speak(silence, first);
  await call.talk(frames);
  await eventually(() => expect(heard.second).toBeGreaterThanOrEqual(5));
  expect(heard.first).toBe(6);
  for (const socket of [first, second]) socket.close();
});

test("a radio's speech is encoded within the caller's mode-set", async () => {
  const sdp = writeSdpText(bob.sockets.ports, {}, 1).replace('octet-align=1', '$&;mode-set=0,1');
  const call = bob.invite({ callee: 'radio7', sdp });
  const leg = await gateway.answer(await gateway.next('INVITE'));
  await call.established();
  const transcoding = vi.spyOn(Transcoders.prototype, 'take');
  await leg.speak(tone(400, 8000, 2400));
  expect(((await call.media.nextRtp()).payload[1] >> 3) & 15).toBe(1);
  expect(transcoding).not.toHaveBeenCalled();
  transcoding.mockRestore();
});

test('RTCP goes both ways on the port after that of speech', async () => {
  const { after } = rig.iwf.clock;
  const hurried = vi.spyOn(rig.iwf.clock, 'after');
  hurried.mockImplementation((delay, action) => after(delay >= 2500 && delay <= 7500 ? 50 : delay, action));
  const rtcp = await bound();
  const reports = [];
  rtcp.on('message', (datagram, { port }) => reports.push({ port, ...decodeReport(datagram) }));
  const leg = await gateway.invite('radio7', 'ann', { sdp: '' });
  await leg.final(leg.invitation, `${leg.sdp}a=rtcp:${rtcp.address().port}\r\n`);
  await leg.final(leg.request('OPTIONS'));
  await leg.speak(new Int16Array(320));
  await (await ann.nextCall()).talk(frames);
  await eventually(() =>
    expect(reports).toContainEqual(expect.objectContaining({ port: leg.remotePort + 1, sender: expect.anything() })),
  );
  expect(reports.flatMap(({ blocks }) => blocks)[0]).toMatchObject({ ssrc: 7, totalLost: 0 });
  hurried.mockRestore();

  const block = {
    ssrc: 1,
    fractionLost: 64,
    totalLost: 1,
    highestSequence: 0,
    jitter: 0,
    lastSenderReport: 0,
    delay: 0,
  };
  rtcp.send(encodeReport({ ssrc: 7, blocks: [block] }, 'gateway'), leg.remotePort + 1, '127.0.0.1');
  await eventually(async () =>
    expect(await rig.iwf.exposition()).toContain('mcptt_iwf_loss_ratio_sum{direction="out"} 0.25'),
  );
  rtcp.close();
});
