import { bytesToNumberBE } from '@noble/curves/utils.js';
import { describe, expect, test } from 'vitest';
import { decapsulate, encapsulate, isReceiverKey, prepareForBulk, publicKeyOf, receiverKeyOf } from './sakke.ts';
import { pairing, powerOfG } from './sakke-pairing.ts';
import { g, Px, Py } from './sakke-parameters.ts';

const hex = (text) => Buffer.from(text.replace(/\s/g, ''), 'hex');

// RFC 6508 appendix A.
const identity = Buffer.from('2011-02\0tel:+447700900123\0');
const z = 0xaff429d35f84b110d094803b3595a6e2998bc99fn;
const Z = hex(`
  045958ef1b1679bf099b3a030df255aa6a23c1d8f143d4d23f753e69bd27a832f38cb4ad53ddef4260b0fe8bb45c4c1f
  f510effe300367a37b61f701d914aef09724825fa0707d61a6dff4fbd7273566cdde352a0b04b7c16a78309be640697d
  e747613a5fc195e8b9f328852a579db8f99b1d0034479ea9c5595f47c4b2f54ff21508d37514dcf7a8e143a6058c09a6
  bf2c9858ca37c258065ae6bf7532bc8b5b63383866e0753c5ac0e72709f8445f2e6178e065857e0eda10f68206b63505
  ed87e534fb2831ff957fb7dc619dae61301eeacc2fda3680ea4999258a833cea8fc67c6d19487fb449059f26cc8aab65
  5ab58b7cc796e24e9a394095754f5f8bae`);
const K = hex(`
  0493af67e5007ba6e6a80da793da300fa4b52d0a74e25e6e7b2b3d6ee9d18a9b5c5023597bd82d8062d34019563ba1d2
  5c0dc56b7b979d74aa50f29fbf11cc2c93f5dfca615e609279f6175ceadb00b58c6bee1e7a2a47c4f0c456f05259a6fa
  94a634a40dae1df593d4fecf688d5fc678be7efc6df3d6835325b83b2c6e69036b155f0a27241094b04bfb0bdfac6c67
  0a65c325d39a069f03659d44ca27d3be8df311172b554160181cbe94a2a783320ced590bc42644702cf371271e496bf2
  0f588b78a1bc01ecbb6559934bdd2fb65d2884318a33d1a42adf5e33cc5800280b28356497f87135bab9612a17260424
  409ac15fee996b744c332151235decb0f5`);
const SSV = hex('123456789abcdef0123456789abcdef0');
const r = hex(`
  13ee3e1b8dac5db168b1ceb32f0566a4c273693f78baffa2a2ee6a686e6bd90f8206ccab84e7f42ed39bd4fb131012ec
  ca2ecd2119414560c17cab46b956a80f58a3302eb3e2c9a228fba7ed34d8aca2392da1ffb0b17b2320ae09aaedfd0235
  f6fe0eb65337a63f9cc97728b8e5ad0460fade144369aa5b2166213247712096`);
const gToR = hex(`
  7d2a8438e6291c649b6579eb3b79eae948b1de9e5f7d1f4070a08f8db6b3c5156f2201affbb5cb9d82aa3ec0d0398b89
  abc78a13a760c0bf3f77e63d0df3f1a341a41b8811df197fd6cd0f003125606f4f109f400f7292a10d255e3c0ebccb42
  53fb182c68f09cf6cd9c4a53da6c74ad007af36b8bca979d5895e282f483fcd6`);
const R = hex(`
  0444e8ad44ab8592a6a5a3ddca5cf896c718043606a01d650def37a01f37c228c332fc317354e2c274d4daf8ad001054
  c76ce57971c6f4486d5723043261c506ebf5be438f53de04f067c776e0dd3b71a6290133283725a532f21af145126dc1
  d777ecc27be50835bd28098b8a73d9f801d893793a41ff5c49b87e79f2be4d56ce557e134ad85bb1d4b9ce4f8be4b08a
  12babf55b1d6f1d7a638019ea28e15ab1c9f76375fdd1210d4f4351b9a009486b7f3ed46c965ded2d80dade4f38c6721
  d52c3ad103a10ebd2959248b4ef006836bf097448e6107c9edee9fb704823df199f832c905ae45f8a247a072d8ef729e
  abc5e27574b07739b34be74a532f747b86`);
const H = hex('89e0bc661aa1e91638e6acc84e496507');
const data = Buffer.concat([R, H]);

describe('RFC 6508 appendix A', () => {
  test('the pairing of P with itself is g', () => expect(pairing({ x: Px, y: Py }, { x: Px, y: Py })).toBe(g));
  test('g to the power r', () => expect(powerOfG(bytesToNumberBE(r))).toBe(bytesToNumberBE(gToR)));
  test('the public key', () => expect(publicKeyOf(z)).toEqual(Z));
  test('the receiver key', () => expect(receiverKeyOf(z, identity)).toEqual(K));
  test('encapsulation', () => expect(encapsulate(SSV, identity, Z)).toEqual(data));
  test('decapsulation', () => expect(decapsulate(data, identity, Z, K)).toEqual(SSV));
});

test('a receiver key is valid for its own identity only', () => {
  expect(isReceiverKey(K, identity, Z)).toBe(true);
  expect(isReceiverKey(K, Buffer.from('someone else'), Z)).toBe(false);
});

test('another user cannot decapsulate', () => {
  const other = Buffer.from('someone else');
  expect(decapsulate(data, other, Z, receiverKeyOf(z, other))).toBeUndefined();
});

test.each([
  ['a changed hint', Buffer.concat([R, SSV])],
  ['another point', Buffer.concat([Z, H])],
  ['a point off the curve', Buffer.concat([R.subarray(0, -1), Buffer.of(0), H])],
  ['the point of order 2', Buffer.concat([Buffer.of(4), Buffer.alloc(256), H])],
  ['no hint', R],
  ['nothing', Buffer.alloc(0)],
])('%s gives no secret', (_, bad) => expect(decapsulate(bad, identity, Z, K)).toBeUndefined());

test('the larger tables give the same encapsulation', () => {
  prepareForBulk(Z);
  expect(encapsulate(SSV, identity, Z)).toEqual(data);
});
