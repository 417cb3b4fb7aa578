import { afterAll, afterEach, beforeAll, expect, it, onTestFinished } from 'vitest';
import { decodeSpeech } from '../../shared/audio/amr-decoder.ts';
import { encodeSpeech } from '../../shared/audio/amr-encoder.ts';
import { apiAt, startIssuer } from '../admin/requests.ts';
import { openPage } from '../console/page.ts';
import { count, holdFloor, pitchesIn, radio, sampleDirectory, sip, tone } from '../console/stage.ts';
import { logIn, post } from '../identity/login.ts';
import { eventually, startTestPlatform } from '../support/platform.ts';
import { VirtualClock } from '../support/virtual-clock.ts';

const fire = sip('fire');
const roles = ['edge', 'core', 'media', 'admin'] as const;
let platform, api;
let [clients, pages] = [[], []];

/** Plays the part of the radio's page, and answers its beats unless it is `frozen`. */
async function connect(token, device = 'phone', url = platform.admin) {
  const page = await openPage(url, token, { app: 'radio', device });
  page.socket.on(
    'message',
    (bytes, binary) => !binary && !page.frozen && /^{"type":"beat"/.test(bytes) && page.send({ type: 'beat' }),
  );
  page.report = async (holds) => (await page.until('report', ({ report }) => holds(report))).report;
  pages.push(page);
  return page;
}

async function switchOn(name, password?) {
  const tokens = await logIn(platform.admin, name, password);
  const page = await connect(tokens.access_token);
  await page.report(({ registered }) => registered);
  return Object.assign(page, { tokens });
}

const sipRadio = async (name) => clients[clients.push(await radio(platform, name)) - 1];
const heardBy = async ({ heard }) => pitchesIn(await decodeSpeech(heard.map(({ frame }) => frame)));

function say(page, pitch, frames) {
  for (let frame = 0; frame < frames; frame++) page.speak(tone(pitch, 20));
}

async function addUser(name, settings, groups = []) {
  await api(`PUT /users/${sip(name)}`, { password: `${name}-secret`, ...settings });
  for (const group of groups) await api(`PUT /groups/${group}/members/${sip(name)}`, {});
}

beforeAll(async () => {
  platform = await startTestPlatform({ directory: sampleDirectory(), roles, config: { calls: { hangTime: '5m' } } });
  api = apiAt(platform.admin, platform.adminToken);
});
afterEach(async () => {
  for (const page of pages) page.socket.close(1000);
  await Promise.all(clients.map((client) => client.close()));
  [clients, pages] = [[], []];
  await eventually('all to de-register', async () => (await api('GET /registrations')).body.items.length === 0);
  await platform.expectNoCalls();
});
afterAll(() => platform?.stop());

it('sends all of a word that was said, and the button released, before there was a call', async () => {
  const [ann, bob] = await Promise.all([switchOn('ann'), sipRadio('bob')]);
  ann.send({ type: 'press', channel: fire, press: 1 });
  say(ann, 0, 40);
  say(ann, 500, 10);
  say(ann, 1200, 10);
  ann.send({ type: 'release' });
  ann.send({ type: 'press', channel: fire, press: 2 });
  say(ann, 2000, 10);
  ann.send({ type: 'release' });
  await ann.until('talk', ({ talk, press }) => press === 2 && talk.state === 'idle' && !talk.reason);
  // The first frame of a tone is partly what the codec had before.
  await eventually('all of it', async () => count(await heardBy(bob), 2000) >= 9);
  const pitches = await heardBy(bob);
  expect(Math.min(count(pitches, 500), count(pitches, 1200))).toBeGreaterThanOrEqual(9);
  expect(bob.heard.length, 'the silence before the word is left out').toBeLessThanOrEqual(36);
});

it('says that a short word was not sent if somebody else had the floor, and hears them at under 40 kbit/s', async () => {
  const [ann, bob] = await Promise.all([switchOn('ann'), sipRadio('bob')]);
  const packets = [];
  ann.socket.on('message', (bytes, binary) => binary && packets.push(bytes.length));
  await holdFloor(await bob.callGroup(fire), await encodeSpeech(tone(400, 200)));
  await ann.report(({ groupCalls }) => groupCalls[0]?.talker?.name === 'Bob');
  ann.send({ type: 'press', channel: fire, press: 1 });
  say(ann, 500, 5);
  ann.send({ type: 'release' });
  expect((await ann.until('talk', ({ talk }) => talk.state === 'idle')).talk.reason).toMatch(/^Not sent/);

  await eventually('a second of speech', () => ann.speech.get(fire)?.length >= 50);
  expect(ann.last('stream')).toMatchObject({ talkerName: 'Bob', channelName: 'Fire' });
  // Of WebSocket, TLS 1.3, TCP with timestamps, and IPv4.
  const headers = 4 + 22 + 32 + 20;
  const bits = 8 * packets.filter((length) => length > 100).reduce((sum, length) => sum + length + headers, 0);
  const frames = packets.filter((length) => length > 100).reduce((sum, length) => sum + (length - 4) / 61, 0);
  expect(bits / (frames * 20)).toBeLessThan(40);
});

it("has the user's own rights, and shows nobody outside their groups", async () => {
  await api(`PUT /groups/${sip('police')}`, { members: [sip('bob')] });
  await addUser('eve', { name: 'Eve Müller', deny: ['private-call'] }, [sip('police')]);
  const [eve] = await Promise.all([switchOn('eve'), sipRadio('ann')]);
  expect(eve.last('groups').groups.map(({ id }) => id)).toEqual([sip('police')]);
  for (const message of [
    { type: 'listen', group: fire, on: true },
    { type: 'call', user: sip('ann') },
    { type: 'take', user: sip('ann') },
  ]) {
    eve.messages.length = 0;
    eve.send(message);
    await eve.until('problem');
  }
  eve.send({ type: 'press', channel: fire });
  expect((await eve.until('talk', ({ talk }) => talk.state === 'idle')).talk.reason).toBeDefined();
  eve.send({ type: 'people', group: fire, search: '' });
  const people = await eve.until('people');
  expect([people.present, people.others]).toEqual([undefined, [{ id: sip('bob'), name: 'Bob' }]]);

  const bob = await switchOn('bob');
  bob.send({ type: 'people', group: fire, search: 'muller e' });
  expect(await bob.until('people')).toMatchObject({ presentCount: 1, present: [], others: [{ name: 'Eve Müller' }] });
  for (const token of [
    platform.adminToken,
    'wrong',
    (await logIn(platform.admin, 'bob', undefined, { scope: 'openid' })).access_token,
  ]) {
    expect(await (await connect(token)).closed).toMatchObject({ code: 4401 });
  }
});

it('keeps its call over a change of network, answers nothing meanwhile, and notes what it missed', async () => {
  const [ann, bob, dan] = await Promise.all([switchOn('ann'), sipRadio('bob'), sipRadio('dan')]);
  ann.socket.terminate();
  await eventually('the radio to be away', () => platform.metric('mcptt_browser_radios', { state: 'away' }));
  const giveUp = new AbortController();
  const missed = dan.callUser(sip('ann'), {
    signal: giveUp.signal,
    onProgress: ({ status }) => status === 180 && giveUp.abort(),
  });
  await expect(missed).rejects.toMatchObject({ code: 'cancelled' });

  const back = await connect(ann.tokens.access_token);
  expect(await back.until('welcome')).toMatchObject({ resumed: true });
  await back.report(({ missed }) => missed[0]?.peer.name === 'Dan');
  const calling = bob.callUser(sip('ann'));
  await back.report(({ privateCall }) => privateCall?.automatic);
  back.send({ type: 'answer' });
  await holdFloor(await calling, await encodeSpeech(tone(400, 200)));
  await expect(dan.callUser(sip('ann'))).rejects.toMatchObject({ status: 486 });

  const again = await connect(ann.tokens.access_token);
  expect(await back.closed).toMatchObject({ code: 4409 });
  await again.report(({ privateCall, missed }) => privateCall.peerTalks && missed.length === 2);
  await eventually('Bob to be heard', () => again.speech.get(sip('bob'))?.length > 5);
});

it('is switched off at once by a sign-out or a new password', async () => {
  await addUser('finn', {});
  const first = await switchOn('finn');
  await post(`${platform.admin}/idms/revoke`, { client_id: 'mcptt', token: first.tokens.refresh_token });
  expect(await first.closed).toMatchObject({ code: 4401, reason: expect.stringContaining('session has ended') });
  const second = await switchOn('finn');
  await api(`PATCH /users/${sip('finn')}`, { password: 'another one' });
  expect(await second.closed).toMatchObject({ code: 4401 });
});

it.each([
  ['in a running call', { autoAffiliate: [fire] }, [fire]],
  ['with no group', {}, []],
  ['with no right to it', { deny: ['emergency-call', 'emergency-alert'] }, [fire]],
])('raises an alarm %s, shows it again after a reload, and cancels it', async (title, settings, groups) => {
  const name = title.replaceAll(' ', '-');
  await addUser(name, settings, groups);
  const [page, bob] = await Promise.all([switchOn(name), sipRadio('bob'), sipRadio('dan')]);
  const call = await bob.callGroup(fire);
  page.send({ type: 'emergency', group: groups[0] });
  page.send({ type: 'emergency-location', location: { latitude: 48, longitude: 11 } });
  await page.report(({ emergency }) => emergency?.located && Boolean(emergency.problem) === !settings.autoAffiliate);
  if (settings.autoAffiliate) await eventually('the call to be an emergency', () => call.priority === 'emergency');
  const alarm = (await api('GET /alarms')).body.items.find(({ user }) => user === sip(name));
  expect(alarm.location).toEqual({ latitude: 48, longitude: 11 });

  page.socket.close(1001);
  await page.closed;
  const dispatcher = apiAt(platform.admin, (await logIn(platform.admin, 'dispatcher')).access_token);
  await (groups.length > 0 ? dispatcher : api)(`POST /alarms/${alarm.id}/acknowledge`);
  const reloaded = await connect(page.tokens.access_token);
  const { emergency } = await reloaded.report(({ emergency }) => emergency?.acknowledgedBy);
  expect(emergency.acknowledgedBy).toMatch(groups.length > 0 ? /^Dispatcher$/ : /^admin token/);
  reloaded.send({ type: 'cancel-emergency' });
  await reloaded.report(({ emergency }) => !emergency);
  expect((await api('GET /alarms')).body.items).toEqual([]);
  await eventually('the call to be normal', () => call.priority === 'normal');
});

it('outlives its first token, leaves the calls of a frozen page, rejoins them, and at last de-registers', async () => {
  const [clock, issuer] = [new VirtualClock(), await startIssuer()];
  const config = { oidc: { issuer: issuer.url, clockTolerance: '0s' }, calls: { hangTime: '1h', maxDuration: '1h' } };
  const slow = await startTestPlatform({ directory: sampleDirectory(), roles, clock, config });
  onTestFinished(() => slow.stop());
  const tokenOf = (name, seconds) =>
    issuer.sign({ mcptt_id: sip(name), scope: '3gpp:mc:ptt_service', exp: Math.floor(clock.now() / 1000) + seconds });
  const advanceUntil = (what, holds, step = 1000) =>
    eventually(what, async () => (await holds()) || void (await slow.advance(step, 1000)), 60_000);
  const inCall = async () => {
    const { call } = (await apiAt(slow.admin, slow.adminToken)(`GET /groups/${fire}/state`)).body;
    return call?.participants.filter(({ state }) => state === 'connected').length;
  };
  const [ann, bob, dan] = await Promise.all(
    ['ann', 'bob', 'dan'].map(async (name) =>
      connect(await tokenOf(name, name === 'ann' ? 10 : 3600), name, slow.admin),
    ),
  );
  await Promise.all([ann, bob, dan].map((page) => page.report(({ listening }) => listening.length === 1)));
  ann.send({ type: 'token', token: await tokenOf('ann', 3600) });
  bob.send({ type: 'press', channel: fire });
  await eventually('all three to be in the call', async () => (await inCall()) === 3);

  // A step of the time of day is not a silence: the next beat comes, and has the new time.
  const stepped = clock.now() + 600_000;
  clock.step(600_000);
  await advanceUntil('a beat after the step', () => [ann, bob, dan].every((page) => page.last('beat').now >= stepped));
  expect(await inCall()).toBe(3);

  ann.frozen = true;
  await advanceUntil('Ann to leave the call', async () => (await inCall()) === 2);
  ann.frozen = false;
  ann.send({ type: 'beat' });
  await eventually('Ann to be back in it', async () => (await inCall()) === 3);
  dan.send({ type: 'token', token: await tokenOf('ann', 3600) });
  expect(await dan.closed).toMatchObject({ code: 4401 });

  for (const page of [ann, bob]) page.socket.terminate();
  await eventually(
    'two radios to be away',
    async () => (await slow.metric('mcptt_browser_radios', { state: 'away' })) === 2,
  );
  await advanceUntil('no radio to be left', async () => (await slow.metric('mcptt_browser_radios')) === 0, 60_000);
});
