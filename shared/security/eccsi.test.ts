import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { isSigningPair, publicKeyOf, sign, signingPairOf, verify } from './eccsi.ts';

const hex = (text) => Uint8Array.from(Buffer.from(text.replace(/\s/g, ''), 'hex'));

// RFC 6507 appendix A.
const identity = Buffer.from('2011-02\0tel:+447700900123\0');
const message = Buffer.from('message\0');
const KPAK = hex(`
  0450d4670bde75244f28d2838a0d25558a7a72686d4522d4c8273fb6442aebfa93dbdd37551afd263b5dfd617f3960c6
  5a8c298850ff99f20366dce7d4367217f4`);
const PVT = hex(`
  04758a142779be89e829e71984cb40ef758cc4ad775fc5b9a3e1c8ed52f6fa36d9a79d247692f4eda3a6bdab77d6aa64
  74a464ae4934663c5265ba7018ba091f79`);
const SSK = hex('23f374ae1f4033f3e9dbddaaef20f4cf0b86bbd5a138a5ae9e7e006b34489a0d');
const r = hex('269d4c8fdeb66a74e4ef8c0d5dcc597ddfe6029c2affc4936008cd2cc1045d81');
const s = hex('e09b528d0ef8d6df1aa3ecbf80110cfcec9fc68252cebb679f4134846940ccfd');
const pair = { signingKey: SSK, validationToken: PVT };
const signature = Buffer.concat([r, s, PVT]);

describe('RFC 6507 appendix A', () => {
  test('the public key', () => expect(publicKeyOf(0x12345n)).toEqual(KPAK));
  test('the signing pair', () => expect(signingPairOf(0x12345n, identity, 0x23456n)).toEqual(pair));
  test('signing', () => expect(sign(message, identity, KPAK, pair, 0x34567n)).toEqual(signature));
  test('verification', () => expect(verify(message, identity, KPAK, signature)).toBe(true));
});

test('a signing pair is valid for its own identity only', () => {
  expect(isSigningPair(pair, identity, KPAK)).toBe(true);
  expect(isSigningPair(pair, message, KPAK)).toBe(false);
});

test('each signature has a fresh nonce', () => {
  const [first, second] = [1, 2].map(() => sign(message, identity, KPAK, pair));
  expect(first.subarray(0, 32)).not.toEqual(second.subarray(0, 32));
  expect(verify(message, identity, KPAK, second)).toBe(true);
});

test.each([
  ['another message', identity, identity, KPAK, signature],
  ['another signer', message, message, KPAK, signature],
  ['another server', message, identity, publicKeyOf(7n), signature],
  ['r and s of zero', message, identity, KPAK, Buffer.concat([Buffer.alloc(64), PVT])],
  ['s of zero', message, identity, KPAK, Buffer.concat([r, Buffer.alloc(32), PVT])],
  ['no signature', message, identity, KPAK, Buffer.alloc(0)],
])('%s does not verify', (_, ...parameters) => expect(verify(...parameters)).toBe(false));

test('a signature with any bit changed does not verify', () => {
  const bits = fc.nat(signature.length * 8 - 1);
  const flipped = (bit) => signature.map((octet, index) => (index === bit >> 3 ? octet ^ (1 << (bit % 8)) : octet));
  fc.assert(
    fc.property(bits, (bit) => !verify(message, identity, KPAK, flipped(bit))),
    { seed: 6507, numRuns: 25 },
  );
});
