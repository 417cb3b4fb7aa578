import { describe, expect, test, vi } from 'vitest';
import { CryptoBusyError, inCryptoThread, maxPendingJobs } from '../../../shared/security/crypto-thread.ts';
import { order } from '../../../shared/security/eccsi.ts';
import { KmsError } from '../../../shared/security/errors.ts';
import { readIMessage } from '../../../shared/security/mikey.ts';
import { ReplayGuard } from '../../../shared/security/replay-guard.ts';
import { fromNtpSeconds, toNtpSeconds } from '../../../shared/security/uid.ts';
import { anonymous } from '../../../shared/sip/identity.ts';
import { testIssuer } from '../../../test/security/issuer.ts';
import { VirtualClock } from '../../../test/support/virtual-clock.ts';
import { Keyring } from './keyring.ts';

const [annId, bobId, eveId] = ['ann', 'bob', 'eve'].map((name) => `sip:${name}@example.org`);
const issuer = testIssuer();
const period = 30 * 86_400;
const periodStart = fromNtpSeconds(1545 * period);
const keyring = (user, clock = new VirtualClock(periodStart), source = issuer) => new Keyring({ user, source, clock });
const [ann, bob, eve] = [annId, bobId, eveId].map((user) => keyring(user));
const packet = Buffer.concat([Buffer.from('806000010000000000000001', 'hex'), Buffer.from('speech')]);
const faultOf = (promise) =>
  promise.then(
    () => 'accepted',
    (error) => error.fault ?? error,
  );

function changed(mikey, change) {
  const octets = Buffer.from(mikey, 'base64');
  change(octets);
  return octets.toString('base64');
}

test('caller and callee hear each other, under a different key each way', async () => {
  const caller = await ann.offer(bobId);
  const callee = await bob.accept(caller.mikey, annId);
  const [there, back] = [caller.send.protect(packet), callee.send.protect(packet)];
  expect(there).not.toEqual(back);
  expect(caller.receive.unprotect(there)).toBeUndefined();
  expect(callee.receive.unprotect(there)).toEqual(packet);
  expect(caller.receive.unprotect(back)).toEqual(packet);
  expect(there.readUInt32BE(there.length - 4)).toBe(caller.keyId);
  expect(caller.keyId >>> 28).toBe(1);
  expect(readIMessage(Buffer.from(caller.mikey, 'base64'))).toMatchObject({
    csbId: caller.keyId,
    initiator: { uri: annId },
    responder: { uri: bobId },
  });
});

test('hidden identities are not in the message, and are still checked', async () => {
  const { mikey } = await ann.offer(bobId, { hideIdentities: true });
  expect(Buffer.from(mikey, 'base64').includes('sip:')).toBe(false);
  expect(await faultOf(bob.accept(mikey, eveId))).toBe('forged');
  expect(await faultOf(eve.accept(mikey, annId))).toBe('misaddressed');
  expect(await faultOf(bob.accept(mikey, anonymous))).toBe('accepted');
});

describe('an I_MESSAGE is refused', () => {
  test('when it is not one', async () => {
    expect(await faultOf(bob.accept('', annId))).toBe('malformed');
    expect(await faultOf(bob.accept('not base64!', annId))).toBe('unsupported');
  });

  test('when another user signed it, under either name', async () => {
    const { mikey } = await eve.offer(bobId);
    expect(await faultOf(bob.accept(mikey, annId))).toBe('forged');
    const renamed = changed(mikey, (octets) => octets.write(annId, octets.indexOf(eveId)));
    expect(await faultOf(bob.accept(renamed, annId))).toBe('forged');
  });

  test('when its keys come from another server of the same name', async () => {
    const { mikey } = await keyring(annId, undefined, testIssuer({ stored: 2 })).offer(bobId);
    expect(await faultOf(bob.accept(mikey, annId))).toBe('forged');
  });

  test('when it was changed, without spoiling the real one', async () => {
    const { mikey } = await ann.offer(bobId);
    expect(
      await faultOf(
        bob.accept(
          changed(mikey, (octets) => (octets[25] ^= 1)),
          annId,
        ),
      ),
    ).toBe('forged');
    expect(await faultOf(bob.accept(mikey, annId))).toBe('accepted');
  });

  test('when it is for another user or another purpose', async () => {
    const { mikey } = await ann.offer(eveId);
    expect(await faultOf(bob.accept(mikey, annId))).toBe('misaddressed');
    expect(
      await faultOf(
        eve.accept(
          changed(mikey, (octets) => (octets[4] = 0x20)),
          annId,
        ),
      ),
    ).toBe('misaddressed');
  });

  test('the second time, even at once or with its signature negated', async () => {
    const { mikey } = await ann.offer(bobId);
    const negated = changed(mikey, (octets) => {
      const s = octets.subarray(-97, -65);
      s.write((order - BigInt(`0x${s.toString('hex')}`)).toString(16).padStart(64, '0'), 'hex');
    });
    const outcomes = await Promise.all([mikey, mikey, negated].map((each) => faultOf(bob.accept(each, annId))));
    expect(outcomes).toEqual(['accepted', 'replayed', 'replayed']);
  });

  test.each([301, -301])('when the clocks are %i s apart', async (seconds) => {
    const { mikey } = await ann.offer(bobId);
    const late = keyring(bobId, new VirtualClock(periodStart + seconds * 1000));
    expect(await faultOf(late.accept(mikey, annId))).toBe('stale');
  });

  test('when the record of used messages has had to forget its time', () => {
    const guard = new ReplayGuard(2);
    const [first, ...later] = [1, 2, 3].map((ntpSeconds) => ({ ntpSeconds, signed: Buffer.of(ntpSeconds) }));
    for (const message of [first, ...later]) guard.admit(message);
    expect(() => guard.admit(first)).toThrow('stale');
    expect(() => guard.admit(later[0])).toThrow('replayed');
  });
});

describe('keys', () => {
  test("are fetched once a period, ahead of time, and a call may straddle a period's end", async () => {
    const clock = new VirtualClock(periodStart - 7_200_000);
    const source = { ...issuer, keySet: vi.fn(issuer.keySet) };
    const caller = keyring(annId, clock, source);
    await Promise.all([caller.prepare(), caller.prepare()]);
    expect(source.keySet).toHaveBeenCalledTimes(1);
    clock.advance(7_199_000);
    const before = await caller.offer(bobId);
    expect(source.keySet).toHaveBeenCalledTimes(2);
    clock.advance(2000);
    const after = await caller.offer(bobId);
    expect(source.keySet).toHaveBeenCalledTimes(2);
    for (const { mikey } of [before, after]) expect(await faultOf(bob.accept(mikey, annId))).toBe('accepted');
  });

  test('are asked for again after a failure', async () => {
    const failOnce = (method) => vi.fn(method).mockRejectedValueOnce(new KmsError('down'));
    const ring = keyring(annId, undefined, {
      certificate: failOnce(issuer.certificate),
      keySet: failOnce(issuer.keySet),
    });
    await expect(ring.prepare()).rejects.toThrow('down');
    await expect(ring.prepare()).rejects.toThrow('down');
    await expect(ring.prepare()).resolves.toBeUndefined();
  });

  test('of another user are not used', async () => {
    const source = { ...issuer, keySet: (_, time) => issuer.keySet(eveId, time) };
    await expect(keyring(annId, undefined, source).prepare()).rejects.toThrow(KmsError);
  });

  test('depend on the master secret, and on nothing else', async () => {
    const time = toNtpSeconds(periodStart);
    expect(await testIssuer().keySet(annId, time)).toEqual(await issuer.keySet(annId, time));
    const issuers = [issuer, testIssuer({ stored: 2 })];
    const certificates = await Promise.all(issuers.map((each) => each.certificate()));
    const publicKeys = certificates.flatMap((each) => [each.encryptionKey.join(), each.authenticationKey.join()]);
    expect(new Set(publicKeys).size).toBe(4);
  });
});

test('the thread refuses more work than its bound, and survives a job that fails', async () => {
  const empty = new Uint8Array();
  const jobs = Array.from({ length: maxPendingJobs }, () => inCryptoThread('verify', empty, empty, empty, empty));
  await expect(inCryptoThread('publicKeys', empty)).rejects.toThrow(CryptoBusyError);
  await Promise.all(jobs);
  await expect(inCryptoThread('encapsulate', empty, Uint8Array.of(1), empty)).rejects.toThrow();
  expect(await inCryptoThread('verify', empty, empty, empty, empty)).toBe(false);
});
