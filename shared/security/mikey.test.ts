import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MikeyError } from './errors.ts';
import { readIMessage, writeIMessage } from './mikey.ts';
import { privateCallPolicy, rolloverRateOf } from './srtp-policy.ts';

const octets = (length) => fc.uint8Array({ minLength: length, maxLength: length }).map((value) => Buffer.from(value));
const party = fc.oneof(fc.record({ uri: fc.string({ unit: 'grapheme' }) }), fc.record({ uid: octets(32) }));
const messages = fc.record({
  csbId: fc.integer({ min: 0, max: 2 ** 32 - 1 }),
  ntpSeconds: fc.integer({ min: 2 ** 31, max: 2 ** 32 + 2 ** 31 - 1 }),
  rand: octets(16),
  initiator: party,
  responder: party,
  initiatorKms: fc.option(fc.domain(), { nil: undefined }),
  responderKms: fc.option(fc.domain(), { nil: undefined }),
  policy: fc.array(fc.tuple(fc.nat(255), fc.nat(255))).map((pairs) => new Map(pairs)),
  encapsulated: octets(273),
});
const signature = Buffer.alloc(129, 7);
const signedOctets = (message) => Buffer.concat([writeIMessage(message), signature]);
const [sample] = fc.sample(messages, { seed: 1, numRuns: 1 }).map(signedOctets);

test('a message is read as it was written', () => {
  fc.assert(
    fc.property(messages, (message) => {
      expect(readIMessage(signedOctets(message))).toEqual({ ...message, signed: writeIMessage(message), signature });
    }),
    { seed: 6509 },
  );
});

test('arbitrary and damaged octets give a message or a MikeyError', () => {
  const damaged = fc.array(fc.tuple(fc.nat(150), fc.nat(255)), { maxLength: 4 }).map((changes) => {
    const copy = Buffer.from(sample);
    for (const [at, value] of changes) copy[at] = value;
    return copy;
  });
  fc.assert(
    fc.property(fc.oneof(fc.uint8Array(), damaged), (input) => {
      try {
        expect(readIMessage(Buffer.from(input)).signature).toHaveLength(129);
      } catch (error) {
        expect(error).toBeInstanceOf(MikeyError);
      }
    }),
    { seed: 3830, numRuns: 2000 },
  );
});

test('a message cut anywhere is malformed, and so is one with unsigned octets after it', () => {
  for (let length = 0; length < sample.length; length++)
    expect(() => readIMessage(sample.subarray(0, length))).toThrow('cut short');
  expect(() => readIMessage(Buffer.concat([sample, Buffer.of(0)]))).toThrow('octets follow the signature');
});

test('the SRTP policy is AES-128-GCM, with or without the rollover counter', () => {
  expect(rolloverRateOf(privateCallPolicy)).toBe(0);
  expect(rolloverRateOf(new Map())).toBe(0);
  expect(rolloverRateOf(new Map([[2, 4]]))).toBe(1);
  expect(
    rolloverRateOf(
      new Map([
        [2, 4],
        [13, 10],
      ]),
    ),
  ).toBe(10);
  expect(() => rolloverRateOf(new Map([[0, 0]]))).toThrow('the SRTP cipher is 0, not 6');
  expect(() => rolloverRateOf(new Map([[20, 8]]))).toThrow('AEAD tag length');
});
