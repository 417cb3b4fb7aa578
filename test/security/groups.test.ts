import { Socket } from 'node:dgram';
import { afterAll, afterEach, beforeAll, expect, test, vi } from 'vitest';
import { Client, kmsClient } from '../../nodes/client/index.ts';
import { Port } from '../../nodes/client/media/port.ts';
import { GroupKey } from '../../nodes/client/security/group-key.ts';
import { Keyring } from '../../nodes/client/security/keyring.ts';
import { SignallingProtection } from '../../nodes/client/security/signalling.ts';
import { converse, eventually, expectHeard, incoming, placed, refusedWith, sample, watch } from '../client/rig.ts';
import { startTestPlatform } from '../support/platform.ts';

const id = (name) => `sip:${name}@example.org`;
const names = ['ann', 'bob', 'cat', 'dan'];
let platform;
const clients = [];

beforeAll(async () => {
  const groups = ['fire', 'watch', 'yard', 'north', 'plain'].map((name) => ({
    id: id(name),
    encrypted: name !== 'plain',
    members: names.map(id),
  }));
  const users = names.map((name) => ({ id: id(name), password: 'secret' }));
  const roles = ['edge', 'core', 'media', 'admin'];
  platform = await startTestPlatform({ mode: 'embedded', roles, directory: { users, groups } });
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
  ['a device is reported lost', 'yard', () => api('DELETE', `registrations/${id('cat')}`)],
])('when %s, the key changes with no gap, and the old keys open nothing after that', async (_, group, remove) => {
  const opened = vi.spyOn(Keyring.prototype, 'openGroupKey');
  const cat = await radio('cat', group);
  await eventually(() => expect(opened.mock.settledResults).toHaveLength(1));
  const stolen = new GroupKey((await opened.mock.results[0].value).terms);
  const [ann, bob] = await Promise.all([radio('ann', group), radio('bob', group)]);
  const [call, atBob] = [await placed(ann.callGroup(id(group))), await incoming(bob), await incoming(cat)];

  const sent = speechSent();
  const underNewKey = () => sent().filter(({ key }) => key !== stolen.terms.id);
  const talking = talkUntil(call, () => underNewKey().length >= 10);
  await eventually(() => expect(sent().length).toBeGreaterThan(3));
  await remove();
  await expectHeard([atBob], await talking);
  expect(stolen.unprotect(sent()[0].packet)).toBeDefined();
  expect(sent().slice(-10)).toEqual(underNewKey());
  expect(underNewKey().map(({ packet }) => stolen.unprotect(packet))).toEqual(Array(10).fill(undefined));
});

test('a patch of an encrypted and a clear group is encrypted, under a key of its own', async () => {
  await api('POST', 'groups', { id: id('storm'), constituents: [id('north'), id('plain')] });
  const opened = vi.spyOn(Keyring.prototype, 'openGroupKey');
  const [ann, bob] = await Promise.all([radio('ann', 'north'), radio('bob', 'plain')]);
  const sent = speechSent();
  const [call, atBob] = [await placed(bob.callGroup(id('storm'))), await incoming(ann)];
  await converse(call, [atBob]);
  await converse(atBob, [call]);
  const patchKey = await opened.mock.results[opened.mock.calls.findIndex(([, , group]) => group === id('storm'))].value;
  expect(new Set(sent().map(({ key }) => key))).toEqual(new Set([patchKey.terms.id]));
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
