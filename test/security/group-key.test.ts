// What a client does with a group key that is not as it should be.
import { expect, test, vi } from 'vitest';
import { GroupKeyWrapper } from '../../nodes/admin/kms/group-key-wrapper.ts';
import { GroupKey } from '../../nodes/client/security/group-key.ts';
import { Keyring } from '../../nodes/client/security/keyring.ts';
import { readIMessage } from '../../shared/security/mikey.ts';
import { VirtualClock } from '../support/virtual-clock.ts';
import { testIssuer } from './issuer.ts';

const [ann, bob, fire] = ['ann', 'bob', 'fire'].map((name) => `sip:${name}@example.org`);
const signer = 'https://example.org/xcap/org.3gpp.MCPTT-GKTP/';
const issuer = testIssuer();
const start = 1_800_000_000_000;

async function wrapped(changes = {}, onEncrypted = () => {}) {
  const clock = new VirtualClock(start);
  const wrapper = new GroupKeyWrapper({ get: async () => Buffer.alloc(32, 1) }, issuer, clock, onEncrypted);
  const current = [{ id: 5, seed: 'one', activatesAt: start + 2000, expiresAt: start + 60_000 }];
  const order = { user: ann, group: fire, signer, current, spare: { id: 6, seed: 'two' }, ...changes };
  const [{ mikey }] = await wrapper.wrap(order);
  return { wrapper, order, octets: Buffer.from(mikey, 'base64') };
}

const open = (octets, now = start) =>
  new Keyring({ user: ann, source: issuer, clock: new VirtualClock(now) }).openGroupKey(
    readIMessage(octets),
    signer,
    fire,
  );

test.each([
  ['forged I_MESSAGE: its initiator is not the sender', { signer: bob }, start],
  ['misaddressed I_MESSAGE: its key is encrypted to someone else', { user: bob }, start],
  ['misaddressed I_MESSAGE: its key is for another group', { group: 'sip:fire2@example.org' }, start],
  ['expired I_MESSAGE: its key is past its expiry time', {}, start + 60_000],
  ['stale I_MESSAGE: its time is 301 s behind this clock', {}, start + 301_000],
])('%s', async (cause, changes, now) => {
  await expect(open((await wrapped(changes)).octets, now)).rejects.toThrow(cause);
});

test('a changed message is forged', async () => {
  const { octets } = await wrapped();
  octets[octets.length - 140] ^= 1;
  await expect(open(octets)).rejects.toThrow('forged I_MESSAGE: its signature is wrong');
});

test('a client whose clock is off takes up a key as long after its message as any other', async () => {
  const { terms } = await open((await wrapped()).octets, start - 40_000);
  expect(terms).toMatchObject({ id: 5, activatesAt: start - 38_000 });
});

test('a key is encrypted to a member once, and a spare ahead of its use', async () => {
  const onEncrypted = vi.fn();
  const { wrapper, order } = await wrapped({}, onEncrypted);
  await wrapper.prepareSpare(order);
  await wrapper.wrap({ ...order, current: [{ ...order.current[0], ...order.spare }, ...order.current] });
  expect(onEncrypted).toHaveBeenCalledTimes(2);
});

test('a later call that repeats an SSRC and a sequence number does not repeat a nonce', async () => {
  const { terms } = await open((await wrapped()).octets);
  const [talker, listener] = [new GroupKey(terms), new GroupKey(terms)];
  const packet = Buffer.from('80610007000001400000002af014', 'hex');
  const sent = [talker.sender.protect(packet), talker.sender.protect(packet)];
  expect(sent.map((one) => one.readUInt32BE(one.length - 4))).toEqual([0, 1]);
  expect(sent.map((one) => listener.unprotect(one))).toEqual([packet, packet]);
});
