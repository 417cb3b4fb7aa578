import fc from 'fast-check';
import { expect, test } from 'vitest';
import { XmlError } from '../bodies/xml.ts';
import {
  readCertificate,
  readKeySet,
  readRefusal,
  writeCertificate,
  writeKeySet,
  writeRefusal,
} from './kms-documents.ts';

const userUri = "sip:o'neil&co@example.org";
const exchange = { userUri, kmsUri: 'kms.example.org', requestUrl: '/init', now: 0 };
const octets = (length) => fc.uint8Array({ minLength: length, maxLength: length }).map((value) => Buffer.from(value));
const certificates = fc.record({
  kmsUri: fc.domain(),
  keyPeriod: fc.integer({ min: 1, max: 2 ** 25 }),
  keyOffset: fc.nat(1000),
  encryptionKey: octets(257),
  authenticationKey: octets(65),
});
const keySets = fc.record({
  userUri: fc.constant(userUri),
  uid: octets(32),
  period: fc.nat(2000),
  decryptionKey: octets(257),
  signingKey: octets(32),
  validationToken: octets(65),
});
const [[kms, keys]] = fc.sample(fc.tuple(certificates, keySets), { seed: 1, numRuns: 1 });
const provided = writeKeySet(exchange, kms, keys);

test('certificates and key sets are read as they were written', () => {
  fc.assert(
    fc.property(certificates, keySets, (certificate, keySet) => {
      expect(readCertificate(writeCertificate(exchange, certificate))).toEqual(certificate);
      expect(readKeySet(writeKeySet(exchange, certificate, keySet), userUri)).toEqual(keySet);
    }),
    { seed: 33_180, numRuns: 50 },
  );
});

test.each([
  ['a UID in hex', provided.replace(keys.uid.toString('base64'), keys.uid.toString('hex'))],
  ['a signed response', provided.replace(/<KmsResponse.*/s, '<SignedKmsResponse>$&<Signature/></SignedKmsResponse>')],
])("another server's way: %s", (_, document) => expect(readKeySet(document, userUri)).toEqual(keys));

test('the error names what is wrong', () => {
  const wrapped = provided.replace(keys.signingKey.toString('hex'), '<EncryptedKey/>');
  const refusal = writeRefusal(exchange, 403, 'not <yours>');
  expect(() => readKeySet(wrapped, userUri)).toThrow('UserSigningKeySSK is under a transport key');
  expect(() => readKeySet(provided, 'sip:bob@example.org')).toThrow('no key set');
  expect(() => readCertificate(writeCertificate(exchange, { ...kms, keyPeriod: 0 }))).toThrow('UserKeyPeriod is 0');
  expect(() => readCertificate(refusal)).toThrow('refused: not <yours>');
  expect([refusal, 'Bad Gateway'].map(readRefusal)).toEqual(['not <yours>', undefined]);
});

test('a damaged document gives keys or an XmlError', () => {
  fc.assert(
    fc.property(fc.nat(provided.length), fc.nat(40), fc.string(), (at, length, text) => {
      try {
        expect(readKeySet(provided.slice(0, at) + text + provided.slice(at + length), userUri).userUri).toBe(userUri);
      } catch (error) {
        expect(error).toBeInstanceOf(XmlError);
      }
    }),
    { seed: 2, numRuns: 500 },
  );
});
