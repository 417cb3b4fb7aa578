import { expect, test } from 'vitest';
import { fromNtpSeconds, periodAt, toNtpSeconds, uidOf, widenNtpSeconds } from './uid.ts';

test('the example of TS 33.180 F.2.1', () => {
  const kms = { kmsUri: 'kms.example.org', keyPeriod: 2592000, keyOffset: 0 };
  expect(periodAt(kms, 3599719634)).toBe(1388);
  expect(uidOf('sip:user@example.org', kms, 1388).toString('hex')).toBe(
    '3a81fb14c3b1d0fe43c9c577104d55a6d81788bfd2f09743c4557746a5a0353b',
  );
});

test.each(['2026-01-01', '2036-02-07T06:28:15Z', '2036-02-07T06:28:16Z', '2100-01-01'])(
  '%s survives a 32-bit timestamp',
  (date) => expect(fromNtpSeconds(widenNtpSeconds(toNtpSeconds(Date.parse(date)) % 2 ** 32))).toBe(Date.parse(date)),
);
