import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { Keyring } from '../../nodes/client/security/keyring.ts';
import { probeInterval } from '../../nodes/iwf/gateway-leg.ts';
import { encodeSpeech } from '../../shared/audio/amr-encoder.ts';
import { addressOf } from '../../shared/messages/address.ts';
import { correlation, spoken, tone } from '../security/speech.ts';
import { uriIn } from '../support/handset/index.ts';
import { bound, Gateway } from './gateway.ts';
import { eventually, id, narrow, openRig, person, radio, recorded } from './rig.ts';

const fromRadio = spoken('Four here', 8000);
const wide = spoken('Go ahead', 16_000);
const group = (name, type, ...members) => ({ id: id(name), type, members: members.map(id) });
let rig, gateway, stranger, ann, frames;

beforeAll(async () => {
  stranger = await Gateway.open();
  rig = await openRig(
    {
      users: [
        person('ann', { answerMode: 'auto', autoAffiliate: [id('fire'), id('works'), id('covert')] }),
        radio('radio7', { answerMode: 'auto', autoAffiliate: [id('fire')] }),
        radio('radio8', { answerMode: 'manual' }),
        radio('urgent'),
        radio('astray', { gateway: `udp:${stranger.host}` }),
        radio('retired', { disabled: true }),
      ],
      groups: [
        group('fire', 'prearranged', 'ann', 'radio7'),
        group('works', 'prearranged', 'ann', 'radio8'),
        group('lobby', 'chat', 'ann', 'radio8'),
        { ...group('covert', 'prearranged', 'ann', 'radio8'), encrypted: true },
      ],
    },
    { maxCalls: 2, voice: { hangTime: '400ms' } },
  );
  ({ gateway } = rig);
  stranger.port = gateway.port;
  [ann, frames] = await Promise.all([rig.client('ann'), encodeSpeech(wide)]);
});
afterEach(() => rig.reset());
afterAll(async () => {
  stranger.close();
  await rig?.close();
});

async function expectRadioHeard(leg, call) {
  await leg.speak(fromRadio);
  expect(correlation(fromRadio, await call.talkBurst())).toBeGreaterThan(0.8);
}

async function expectRadioHears(leg, call) {
  await call.talk(frames);
  await eventually(() => expect(leg.packets.length).toBeGreaterThanOrEqual(frames.length - 1));
  expect(correlation(narrow(wide), leg.heard)).toBeGreaterThan(0.8);
}

describe('group calls', () => {
  test('a radio starts one, in A-law, and speech goes both ways', async () => {
    const leg = await gateway.dial('radio7', 'fire', { payloadType: 8 });
    const call = await ann.nextCall();
    expect(call).toMatchObject({ group: id('fire'), peer: id('radio7') });
    await expectRadioHeard(leg, call);
    await expectRadioHears(leg, call);
    expect(new Set(leg.packets.map((packet) => packet[1] & 127))).toEqual(new Set([8]));
  });

  test('in an encrypted group speech goes both ways, and only a member is given the key', async () => {
    // Ann's key and its spare. A call waits only 10 s for a key, which a cold key server on a busy machine may need.
    const wrapped = rig.context.telemetry.registry.getSingleMetric('mcptt_kms_group_keys_wrapped_total');
    await eventually(async () => expect((await wrapped.get()).values[0].value).toBe(2));
    const opened = vi.spyOn(Keyring.prototype, 'openGroupKey');
    onTestFinished(() => opened.mockRestore());
    expect((await (await gateway.invite('radio7', 'covert;encrypt')).final()).status).toBe(403);
    const leg = await gateway.dial('radio8', 'covert;encrypt');
    const call = await ann.nextCall();
    expect(call).toMatchObject({ group: id('covert'), encrypted: true });
    await expectRadioHeard(leg, call);
    await expectRadioHears(leg, call);
    const recipients = opened.mock.calls.map(([{ responder }]) => responder.uri);
    expect(new Set(recipients.filter((uri) => uri !== id('ann')))).toEqual(new Set([id('radio8')]));
  });

  test("one reaches an affiliated radio, whose own call to the group then takes that one's place", async () => {
    const calling = ann.callGroup(id('fire'));
    const invite = await gateway.next('INVITE');
    expect(['From', 'To', 'P-Asserted-Identity'].map((name) => uriIn(invite.header(name)))).toEqual(
      ['fire', 'radio7', 'ann'].map(id),
    );
    const leg = await gateway.answer(invite);
    await expectRadioHeard(leg, recorded(await calling));
    await gateway.dial('radio7', 'fire');
    await leg.next('BYE');
    expect(await rig.iwf.metric('mcptt_iwf_calls')).toBe(1);
  });

  test('a radio is affiliated to the group that it dials for as long as its call lasts', async () => {
    const affiliated = async () =>
      (await rig.context.cluster.ask(addressOf('group', id('works')), { type: 'inspect' })).affiliated;
    await (await gateway.dial('radio8', 'works')).bye();
    await gateway.dial('radio8', 'works');
    const leg = await gateway.dial('radio8', 'works');
    expect(await affiliated()).toContain(id('radio8'));
    await leg.bye();
    await eventually(async () => expect(await affiliated()).toEqual([id('ann')]));
  });

  test('in a chat group, DTMF works the talk button, as events and in INFO', async () => {
    const call = recorded(await ann.callGroup(id('lobby'), { type: 'chat' }));
    const leg = await gateway.dial('radio8', 'lobby;ptt=dtmf');
    await leg.speak(tone(400, 8000, 1600));
    leg.key('*');
    await eventually(() => expect(call.talker).toBe(id('radio8')));
    expect(call.frames).toEqual([]);
    await leg.speak(fromRadio);
    await leg.final(leg.request('INFO', { 'Content-Type': 'application/dtmf-relay' }, 'Signal=#\r\nDuration=100\r\n'));
    expect(correlation(fromRadio, await call.talkBurst())).toBeGreaterThan(0.8);
  });
});

describe('private calls to a radio user', () => {
  test('an encrypted one goes out to the gateway, and speech goes both ways', async () => {
    const calling = ann.callUser(id('radio7'), { encrypted: true });
    const invite = await gateway.next('INVITE');
    expect(invite.uri).toBe(`sip:radio7@${gateway.host}`);
    expect([uriIn(invite.header('From')), invite.header('Answer-Mode')]).toEqual([id('ann'), 'Auto']);
    expect(invite.sdp).toMatch(/m=audio \d+ RTP\/AVP 0 8 101/);
    const leg = await gateway.answer(invite);
    const call = recorded(await calling);
    expect(call.encrypted).toBe(true);
    await expectRadioHears(leg, call);
    await expectRadioHeard(leg, call);
    await call.hangUp();
    await leg.next('BYE');
  });

  test("the gateway's ringing and refusal reach the caller", async () => {
    const progress = [];
    const calling = ann.callUser(id('radio8'), { onProgress: ({ status }) => progress.push(status) });
    const invite = await gateway.next('INVITE');
    expect(invite.header('Answer-Mode')).toBe('Manual');
    gateway.respond(invite, 180);
    await eventually(() => expect(progress).toContain(180));
    gateway.respond(invite, 486);
    await expect(calling).rejects.toMatchObject({ status: 486 });
  });

  test('an emergency is shown to the gateway, and a caller who gives up cancels', async () => {
    const abort = new AbortController();
    const calling = ann.callUser(id('radio8'), { priority: 'emergency', signal: abort.signal });
    const invite = await gateway.next('INVITE');
    expect(invite.header('Priority')).toBe('emergency');
    gateway.respond(invite, 180);
    abort.abort();
    await expect(calling).rejects.toMatchObject({ code: 'cancelled' });
    await gateway.next('CANCEL');
    gateway.respond(invite, 487);
    ann.inEmergency = false;
  });
});

describe('gateways that are not listed', () => {
  test('get 403 for a call and for OPTIONS', async () => {
    const call = await stranger.invite('radio7', 'ann');
    expect((await call.final()).verdict).toBe('403 this address is not in iwf.gateways');
    expect([(await stranger.ask('OPTIONS')).status, (await gateway.ask('OPTIONS')).status]).toEqual([403, 200]);
    expect(await rig.iwf.metric('mcptt_iwf_unlisted_requests_total')).toBe(2);
  });

  test('are not called', async () => {
    await expect(ann.callUser(id('astray'))).rejects.toMatchObject({ status: 480 });
    expect(stranger.arrived.all.filter(({ status }) => !status)).toEqual([]);
  });

  test('neither get nor give speech, even when an offer names them', async () => {
    const elsewhere = await bound('127.0.0.2');
    const received = [];
    elsewhere.on('message', (packet) => received.push(packet));
    const leg = await gateway.dial('radio7', 'ann');
    const call = await ann.nextCall();
    const moved = leg.sdp
      .replaceAll('127.0.0.1', '127.0.0.2')
      .replace(/m=audio \d+/, `m=audio ${elsewhere.address().port}`);
    await leg.final(leg.request('INVITE', {}, moved));
    await leg.speak(tone(400, 8000, 1600), elsewhere);
    // The gateway's own packets, as from behind NAT, show where speech should go.
    await leg.speak(new Int16Array(320));
    await call.talk(frames.slice(0, 5));
    await eventually(() => expect(leg.packets.length).toBeGreaterThan(0));
    elsewhere.close();
    expect([received, call.frames]).toEqual([[], []]);
  });
});

describe('requests that cannot be served', () => {
  const g722 = 'v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio 9 RTP/AVP 9\r\n';

  test.each([
    ['ann', 'radio7', {}, '403 From names no enabled user with homedIn: iwf'],
    ['retired', 'ann', {}, '403 From names no enabled user with homedIn: iwf'],
    ['radio7', 'nobody', {}, '404 no user or group has that name'],
    ['radio7', 'ann;commencement=now', {}, '400 the parameter commencement takes auto or manual or forced'],
    ['radio7', 'fire;encrypt', {}, '488 the group is not encrypted'],
    ['radio7', 'covert', {}, expect.stringMatching(/^403 116 /)],
    ['radio7', 'ann', { sdp: g722 }, '488 the radio side takes PCMU or PCMA over RTP/AVP'],
    ['radio7', 'ann', { headers: { Require: '100rel' } }, '420 the radio side takes no extension'],
    ['radio7', 'works', {}, expect.stringMatching(/^403 1\d\d /)],
  ])('%s dialling %s with %j', async (from, dialled, options, verdict) => {
    expect((await (await gateway.invite(from, dialled, options)).final()).verdict).toEqual(verdict);
  });

  test('REGISTER, and BYE outside a call', async () => {
    expect([(await gateway.ask('REGISTER')).status, (await gateway.ask('BYE')).status]).toEqual([405, 481]);
  });

  test('past iwf.maxCalls, only an emergency gets through', async () => {
    await gateway.dial('radio7', 'ann');
    await gateway.dial('radio8', 'ann');
    expect((await (await gateway.invite('urgent', 'ann')).final()).verdict).toBe('503 iwf.maxCalls (2) is reached');
    await gateway.dial('urgent', 'ann;priority=emergency');
  });
});

test('an INVITE without an offer gets one, and the answer comes in the ACK', async () => {
  const leg = await gateway.invite('radio7', 'ann', { sdp: '' });
  expect((await leg.final(leg.invitation, leg.sdp)).sdp).toMatch(/RTP\/AVP 0 8 101/);
  await leg.final(leg.request('OPTIONS'));
  await (await ann.nextCall()).talk(frames.slice(0, 5));
  await eventually(() => expect(leg.packets.length).toBeGreaterThan(0));
});

test('a call that the gateway no longer knows is ended', async () => {
  const { after } = rig.iwf.clock;
  const hurried = vi.spyOn(rig.iwf.clock, 'after');
  hurried.mockImplementation((delay, action) => after(delay === probeInterval ? 20 : delay, action));
  const leg = await gateway.dial('radio7', 'ann');
  const call = await ann.nextCall();
  gateway.respond(await leg.next('OPTIONS'), 501);
  gateway.respond(await leg.next('OPTIONS'), 481);
  hurried.mockRestore();
  expect((await call.ended).reason).toBe('remote');
});

test('a radio user that is added can call at once, and its call ends when it is removed', async () => {
  const { directory } = rig.context;
  await directory.change('test', (draft) => draft.put('user', id('spare'), radio('spare')));
  const leg = await gateway.dial('spare', 'ann');
  await directory.change('test', (draft) => draft.put('user', id('spare'), undefined));
  await leg.next('BYE');
});

test('a gateway can call over TCP', async () => {
  const node = await rig.addNode({ listen: 'tcp:127.0.0.1:0', gateways: ['127.0.0.0/8'] });
  const viaTcp = await Gateway.connect(node.port);
  const leg = await viaTcp.dial('radio8', 'ann');
  await (await ann.nextCall()).hangUp();
  await leg.next('BYE');
  viaTcp.close();
  await node.stop();
});
