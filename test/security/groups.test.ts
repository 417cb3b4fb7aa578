import { Socket } from 'node:dgram';
import { afterAll, afterEach, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { Client, kmsClient } from '../../nodes/client/index.ts';
import { Port } from '../../nodes/client/media/port.ts';
import { GroupKey } from '../../nodes/client/security/group-key.ts';
import { Keyring } from '../../nodes/client/security/keyring.ts';
import { SignallingProtection } from '../../nodes/client/security/signalling.ts';
import { decodeSpeech } from '../../shared/audio/amr-decoder.ts';
import { encodeSpeech } from '../../shared/audio/amr-encoder.ts';
import * as xcapDiff from '../../shared/bodies/xcap-diff.ts';
import { addressOf } from '../../shared/messages/address.ts';
import { apiAt } from '../admin/requests.ts';
import { converse, eventually, expectHeard, incoming, placed, refusedWith, sample, watch } from '../client/rig.ts';
import { openPage } from '../console/page.ts';
import { pitchesIn, tone } from '../console/stage.ts';
import { framesOf, historyAt } from '../history/reading.ts';
import { logIn } from '../identity/login.ts';
import { startTestPlatform } from '../support/platform.ts';

const id = (name) => `sip:${name}@example.org`;
const names = ['ann', 'bob', 'cat', 'dan'];
let platform;
const clients = [];

beforeAll(async () => {
  const groups = ['fire', 'watch', 'yard', 'north', 'plain', 'taped', 'guard', 'east', 'west'].map((name) => ({
    id: id(name),
    encrypted: !['plain', 'west'].includes(name),
    members: names.map(id),
  }));
  groups.push(
    { id: id('desk'), encrypted: true, members: ['ann', 'cat', 'dispatcher'].map(id) },
    { id: id('closed'), encrypted: true, members: ['ann', 'bob'].map(id) },
  );
  const users = [...names, 'dispatcher'].map((name) => ({
    id: id(name),
    password: 'secret',
    role: name === 'dispatcher' ? name : undefined,
  }));
  const config = { kms: { clientKeys: 'advertised' }, history: { record: true }, calls: { hangTime: '5m' } };
  const roles = ['recorder', 'edge', 'core', 'media', 'admin'];
  platform = await startTestPlatform({ mode: 'embedded', roles, directory: { users, groups }, config });
});
afterEach(async () => {
  vi.restoreAllMocks();
  await Promise.all(clients.splice(0).map((client) => client.close()));
});
afterAll(() => platform?.stop());

async function radio(name, group, options = {}) {
  const keys = kmsClient({ url: platform.admin, credentials: { username: name, password: 'secret' } });
  const client = new Client({
    user: id(name),
    password: 'secret',
    servers: [platform.sip],
    keys,
    protectSignalling: true,
    ...options,
  });
  const seen = { incoming: [], problems: [] };
  client
    .on('call', (call) => seen.incoming.push(watch(call)))
    .on('warning', (error) => seen.problems.push(error.message));
  clients.push(client);
  await client.register();
  if (group) await client.affiliate(id(group));
  return Object.assign(client, seen);
}

const keyless = { keys: undefined, protectSignalling: false };

async function api(method, path, body?) {
  const headers = {
    authorization: `Bearer ${platform.adminToken}`,
    ...(body && { 'content-type': 'application/json' }),
  };
  expect((await fetch(`${platform.admin}/api/v1/${path}`, { method, headers, body: JSON.stringify(body) })).ok).toBe(
    true,
  );
}

function disableCat() {
  onTestFinished(() => api('PATCH', `users/${id('cat')}`, { disabled: false }));
  return api('PATCH', `users/${id('cat')}`, { disabled: true });
}

async function switchOnPage(page) {
  page.send({ type: 'listen', group: id('desk'), on: true });
  await page.until('report', ({ report }) => report.listening.includes(id('desk')));
}

/** Talks without a break until `done`, and returns the frames. */
async function talkUntil(call, done) {
  const said = [];
  await call.talk(
    (function* () {
      while (!done() && said.length < 1200) yield (said[said.length] = sample[said.length % sample.length]);
    })(),
  );
  return said;
}

/** The GMK-ID of each speech packet that a client sends, with the packet. */
function speechSent() {
  const sends = vi.spyOn(Port.prototype, 'send');
  return () =>
    sends.mock.calls.flatMap(([packet]) =>
      (packet[1] & 0x7f) === 97 ? { packet, key: packet.readUInt32BE(packet.length - 12) } : [],
    );
}

test('a whole call, with late entry and a pre-established session, shows no speech, talker or group on the wire', async () => {
  const datagrams = vi.spyOn(Socket.prototype, 'send');
  const received = vi.spyOn(Socket.prototype, 'emit');
  const [ann, bob] = await Promise.all([radio('ann', 'fire', { octetAligned: true }), radio('bob', 'fire')]);
  await bob.preEstablish();
  const [call, atBob] = [await placed(ann.callGroup(id('fire'))), await incoming(bob)];
  expect([call.encrypted, atBob.encrypted, atBob.preEstablished]).toEqual([true, true, true]);
  await converse(call, [atBob]);
  const atCat = await incoming(await radio('cat', 'fire'));
  const frames = sample.slice(10, 15);
  await atBob.talk(frames);
  await eventually(() => expect(atCat.speeches[0]?.talker).toBe(bob.user));
  await expectHeard([call, atCat], frames);

  // Dan frames speech otherwise than the call does, and joins by a call of his own.
  const dan = await radio('dan', 'fire');
  await (await incoming(dan)).hangUp();
  const atDan = await placed(dan.callGroup(id('fire')));
  await converse(atDan, [call, atBob, atCat]);

  const wire = [...datagrams.mock.calls.map(([one]) => one), ...received.mock.calls.map(([, one]) => one)].filter(
    Buffer.isBuffer,
  );
  const [sip, media] = [wire.filter((one) => one.includes('SIP/2.0')), wire.filter((one) => !one.includes('SIP/2.0'))];
  expect(media.filter((one) => one[1] === 204).length).toBeGreaterThan(10);
  for (const secret of [...frames.map((frame) => frame.subarray(1)), 'example.org', 'MCPT', 'MCPC']) {
    expect(media.some((one) => one.includes(secret))).toBe(false);
  }
  expect(sip.some((one) => one.includes('mcptt-request-uri'))).toBe(true);
  expect(sip.filter((one) => one.includes('<mcpttURI')).map(String)).toEqual([]);
  expect(clients.flatMap(({ problems }) => problems)).toEqual([]);
});

test('a client with no key can neither call nor be called in an encrypted group, and is told why', async () => {
  const [ann, bob, cat] = await Promise.all([
    radio('ann', 'fire'),
    radio('bob', 'fire'),
    radio('cat', 'fire', keyless),
  ]);
  await expect(cat.callGroup(id('fire'))).rejects.toThrow(/488: the group is encrypted/);
  await ann.callGroup(id('fire'));
  await incoming(bob);
  await eventually(() => expect(cat.problems.join()).toMatch(/needs keys/));
  expect(cat.incoming).toEqual([]);
});

test.each([
  ['a member is removed', 'watch', () => api('DELETE', `groups/${id('watch')}/members/${id('cat')}`)],
  ['a member is disabled', 'guard', disableCat],
  ['a device is reported lost', 'yard', () => api('DELETE', `registrations/${id('cat')}`)],
])(
  'when %s, the talker changes key as soon as it has one, with no gap for a listener who gets it later',
  async (_, group, remove) => {
    const { openGroupKey } = Keyring.prototype;
    const opened = vi.spyOn(Keyring.prototype, 'openGroupKey');
    const cat = await radio('cat', group);
    await eventually(() => expect(opened.mock.settledResults).toHaveLength(1));
    const stolen = new GroupKey((await opened.mock.results[0].value).terms);
    const [ann, bob] = await Promise.all([radio('ann', group), radio('bob', group)]);
    const [call, atBob] = [await placed(ann.callGroup(id(group))), await incoming(bob), await incoming(cat)];

    const sent = speechSent();
    let sentBeforeKey, bobHasKey;
    const sentSinceKey = () => sent().slice(sentBeforeKey ?? Infinity);
    opened.mockImplementation(async function (message, ...rest) {
      const key = await openGroupKey.call(this, message, ...rest);
      if (message.responder.uri === ann.user) sentBeforeKey = sent().length;
      if (message.responder.uri !== bob.user) return key;
      await eventually(() => expect(sentSinceKey().length).toBeGreaterThan(5));
      bobHasKey = sent().length;
      return key;
    });
    const talking = talkUntil(call, () => sent().length > bobHasKey + 5);
    await eventually(() => expect(sent().length).toBeGreaterThan(3));
    await remove();
    await expectHeard([atBob], await talking);
    expect(stolen.unprotect(sent()[0].packet)).toBeDefined();
    expect(sentSinceKey().length).toBeGreaterThan(10);
    expect(sentSinceKey().filter(({ packet, key }) => key === stolen.terms.id || stolen.unprotect(packet))).toEqual([]);
  },
);

test('the recorder stores a group only while it is entitled, also across a change of key', async () => {
  const group = id('taped');
  const opened = vi.spyOn(Keyring.prototype, 'openGroupKey');
  const [ann, bob, cat] = await Promise.all(['ann', 'bob', 'cat'].map((name) => radio(name, 'taped')));
  const [call, atBob] = [await placed(ann.callGroup(group)), await incoming(bob), await incoming(cat)];
  const sent = speechSent();
  const burst = async (count) => (await historyAt(platform, { group, type: 'talk' }, count))[count - 1];
  const keysOfRecorder = async () => {
    const question = { type: 'find-recording-keys', group, ids: [...new Set(sent().map(({ key }) => key))] };
    return (await platform.cluster.ask(addressOf('group', group), question)).seeds.map((seed) => seed.id);
  };
  await converse(call, [atBob]);
  expect(await burst(1)).toEqual(expect.objectContaining({ encrypted: true }));
  expect(await burst(1)).not.toHaveProperty('recording');
  expect(await keysOfRecorder()).toEqual([]);

  await api('PATCH', `groups/${group}`, { recordEncrypted: true });
  await eventually(async () => expect(await keysOfRecorder()).toHaveLength(1));
  const talking = talkUntil(call, () => sent().at(-3).key !== sent()[0].key);
  await eventually(() => expect(sent().length).toBeGreaterThan(8));
  await api('DELETE', `groups/${group}/members/${cat.user}`);
  const said = await talking;
  const stored = await framesOf(platform, await burst(2));
  // A talker that stalls leaves a pause, which is stored as empty frames.
  expect(stored.filter(({ length }) => length > 1)).toEqual(said);
  const entitled = await keysOfRecorder();
  expect(entitled).toHaveLength(2);

  await expectHeard([atBob], said);
  opened.mockClear();
  await api('PATCH', `groups/${group}`, { recordEncrypted: false });
  await eventually(() => expect(opened.mock.settledResults.filter(({ value }) => value)).toHaveLength(2));
  await call.talk(sample.slice(0, 5));
  expect(await burst(3)).not.toHaveProperty('recording');
  expect(entitled).not.toContain(sent().at(-1).key);
  expect(await keysOfRecorder()).toEqual(entitled);
});

test.each([
  ['console', (page) => page.take('dispatcher', 'desk'), () => platform.adminToken, 'dispatcher'],
  ['radio', switchOnPage, async () => (await logIn(platform.admin, 'cat', 'secret')).access_token, 'cat'],
])('the %s talks and listens as a member, and gets no key of another group', async (app, join, token, name) => {
  const opened = vi.spyOn(Keyring.prototype, 'openGroupKey');
  const page = await openPage(platform.admin, await token(), { app, device: app === 'radio' ? 'phone' : undefined });
  page.socket.on('message', (bytes) => /^{"type":"beat"/.test(bytes) && page.send({ type: 'beat' }));
  await page.until('welcome');
  await join(page);
  const ann = await radio('ann', 'desk');
  page.press('desk', 700);
  const call = await incoming(ann);
  await eventually(() => expect(call.speeches.length).toBeGreaterThan(10));
  page.release();
  expect(call.encrypted).toBe(true);
  expect(pitchesIn(await decodeSpeech(call.speeches.map(({ frame }) => frame)))).toContain(700);
  await eventually(() => expect(call.talker).toBeUndefined());
  await call.talk(await encodeSpeech(tone(1200, 200)));
  await eventually(() => expect(page.speech.get(id('desk'))?.flatMap(pitchesIn)).toContain(1200));

  page.send({ type: 'press', channel: id('closed'), press: 2 });
  await page.until('talk', ({ talk }) => /not a member/.test(talk.reason));
  const given = opened.mock.calls.filter(([{ responder }]) => responder.uri === id(name));
  expect(new Set(given.map(([, , group]) => group))).toEqual(new Set([id('desk')]));
  page.socket.close(1000);
  await ann.close();
  await eventually(async () =>
    expect((await apiAt(platform.admin, platform.adminToken)('GET /registrations')).body.items).toEqual([]),
  );
});

test('a patch of an encrypted and a clear group is encrypted, under a key of its own, and recorded if its encrypted groups are', async () => {
  await api('PATCH', `groups/${id('north')}`, { recordEncrypted: true });
  await api('POST', 'groups', { id: id('storm'), constituents: [id('north'), id('plain')] });
  const opened = vi.spyOn(Keyring.prototype, 'openGroupKey');
  const [ann, bob] = await Promise.all([radio('ann', 'north'), radio('bob', 'plain')]);
  const sent = speechSent();
  const [call, atBob] = [await placed(bob.callGroup(id('storm'))), await incoming(ann)];
  await converse(call, [atBob]);
  await converse(atBob, [call]);
  const patchKey = await opened.mock.results[opened.mock.calls.findIndex(([, , group]) => group === id('storm'))].value;
  expect(new Set(sent().map(({ key }) => key))).toEqual(new Set([patchKey.terms.id]));
  const bursts = await historyAt(platform, { group: id('storm'), type: 'talk' }, 2);
  expect(bursts.map(({ recording }) => recording)).toEqual([expect.any(String), expect.any(String)]);
});

test('a running call ends when its group is patched to an encrypted one, and when it is no longer encrypted', async () => {
  const [ann, bob, cat] = await Promise.all([radio('ann', 'west'), radio('bob', 'west'), radio('cat', 'east')]);
  await ann.callGroup(id('west'));
  expect((await incoming(bob)).encrypted).toBe(false);
  await api('POST', 'groups', { id: id('flood'), constituents: [id('east'), id('west')] });
  await eventually(() => expect([ann.calls, bob.calls]).toEqual([[], []]));
  expect(cat.incoming).toEqual([]);

  const patched = await placed(ann.callGroup(id('west')));
  expect(patched.encrypted).toBe(true);
  await converse(patched, [await incoming(bob), await incoming(cat)]);
  await api('PATCH', `groups/${id('east')}`, { encrypted: false });
  await eventually(() => expect(clients.flatMap(({ calls }) => calls)).toEqual([]));
});

test('a key that has been replaced is refused as replayed', async () => {
  const notified = vi.spyOn(xcapDiff, 'readXcapDiff');
  const opened = vi.spyOn(Keyring.prototype, 'openGroupKey');
  const keysOpened = (count) =>
    eventually(() => expect(opened.mock.settledResults.filter(({ value }) => value)).toHaveLength(count));
  const ann = await radio('ann', 'closed');
  await keysOpened(1);
  const first = notified.mock.results.map(({ value }) => value).find(({ elements }) => elements.length > 0);
  await radio('bob', 'closed');
  await keysOpened(2);
  await api('DELETE', `registrations/${id('bob')}`);
  await eventually(() =>
    expect(opened.mock.calls.filter(([{ responder }]) => responder.uri === ann.user)).toHaveLength(2),
  );
  notified.mockReturnValue(first);
  await ann.affiliate(id('desk'));
  await eventually(() => expect(ann.problems.join()).toMatch(/replayed I_MESSAGE: its key has been replaced/));
});

test('in a first-to-answer call, whoever answers makes the key', async () => {
  const [ann, bob] = await Promise.all([radio('ann'), radio('bob')]);
  const placing = placed(ann.callFirstToAnswer([bob.user, id('cat')], { encrypted: true }));
  const atBob = await incoming(bob, 'ringing');
  await atBob.answer();
  const call = await placing;
  expect([call.encrypted, atBob.encrypted]).toEqual([true, true]);
  await converse(call, [atBob]);
  await converse(atBob, [call]);
});

test('a client that has uploaded a key is refused XML that is unsigned, changed or undecryptable', async () => {
  const ann = await radio('ann');
  const { protect } = SignallingProtection.prototype;
  const spy = vi.spyOn(SignallingProtection.prototype, 'protect');
  const edited = (from, to) =>
    function (message) {
      const sealed = protect.call(this, message);
      return { ...sealed, body: Buffer.from(String(sealed.body).replace(from, to)) };
    };
  for (const [change, warning] of [
    [(message) => message, 139],
    [edited('automatic', 'manual'), 139],
    [edited(/<KeyName>[^<]*/g, '<KeyName>IAAAAA=='), 140],
  ]) {
    spy.mockImplementation(change);
    await expect(ann.setAnswerMode('auto')).rejects.toMatchObject(refusedWith(403, warning));
  }
});

test('a replayed and a forged upload of a key are refused with their cause', async () => {
  const uploads = vi.spyOn(SignallingProtection.prototype, 'upload');
  await (await radio('ann')).close();
  uploads.mockResolvedValue(await uploads.mock.results[0].value);
  await expect(radio('ann')).rejects.toThrow(/136 .*replayed I_MESSAGE/);
  await expect(radio('bob')).rejects.toThrow(/136 .*forged I_MESSAGE/);
});
