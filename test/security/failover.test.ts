import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { Client, kmsClient } from '../../nodes/client/index.ts';
import { Srtcp } from '../../shared/security/srtcp.ts';
import { converse, eventually, incoming, placed, watch } from '../client/rig.ts';
import { startTestPlatform } from '../support/platform.ts';

const [ann, bob, fire] = ['ann', 'bob', 'fire'].map((name) => `sip:${name}@example.org`);
let platform;

beforeAll(async () => {
  const users = [ann, bob].map((id) => ({ id, password: 'secret', autoAffiliate: [fire] }));
  const directory = { users, groups: [{ id: fire, encrypted: true, members: [ann, bob] }] };
  const roles = ['edge', 'core', 'media', 'admin'];
  platform = await startTestPlatform({
    mode: 'cluster',
    roles,
    directory,
    config: { kms: { clientKeys: 'required' } },
  });
});
afterAll(() => platform?.stop());

function radio(user, protectSignalling = true) {
  const keys = kmsClient({ url: platform.admin, credentials: { username: user.slice(4), password: 'secret' } });
  const client = Object.assign(
    new Client({ user, password: 'secret', servers: [platform.sip], keys, protectSignalling }),
    { incoming: [] },
  );
  onTestFinished(() => client.close());
  return client.on('call', (call) => client.incoming.push(watch(call)));
}

test('an encrypted call outlives its media node, and no SRTCP nonce repeats under a key', async () => {
  const [sent, received] = [vi.spyOn(Srtcp.prototype, 'protect'), vi.spyOn(Srtcp.prototype, 'unprotect')];
  const [caller, callee] = [radio(ann), radio(bob)];
  await Promise.all([caller.register(), callee.register()]);
  const [call, atBob] = [await placed(caller.callGroup(fire)), await incoming(callee)];
  await converse(call, [atBob]);
  const [doomed] = platform.nodesOf('media');
  await platform.start('media');
  await doomed.kill();
  await eventually(() => expect([call.moves.length, atBob.moves.length]).not.toContain(0));
  await converse(atBob, [call]);

  const packets = [...sent.mock.results.map(({ value }) => value), ...received.mock.calls.map(([packet]) => packet)];
  const fields = (packet) => ({
    ssrc: packet.readUInt32BE(4),
    nonce: `${packet.readUInt32BE(4)} ${packet.subarray(-8).toString('hex')}`,
  });
  const all = packets.filter((packet) => packet[1] === 204).map(fields);
  // Two clients, and two media nodes towards each.
  expect(new Set(all.map(({ ssrc }) => ssrc)).size).toBe(6);
  expect(new Set(all.map(({ nonce }) => nonce)).size).toBe(all.length);
});

test('where a key is required, a client without one is told so', async () => {
  await expect(radio(ann, false).register()).rejects.toThrow(/101 .*needs a client-server key/);
});

test('a node that takes over an SSRC which the client chose starts above the indexes used before', () => {
  const key = { id: 0x20000001, key: Buffer.alloc(16), rand: Buffer.alloc(16) };
  const packet = Buffer.from('85cc0002000000074d435054', 'hex');
  const [first, client] = [new Srtcp(key, 1_800_000_000_000), new Srtcp(key, 0)];
  const before = Array.from({ length: 99 }, () => first.protect(packet));
  const after = new Srtcp(key, 1_800_000_001_000).protect(packet);
  expect([...before, after].map((one) => client.unprotect(one))).toEqual(Array(100).fill(packet));
});
