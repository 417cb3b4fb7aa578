import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { Keyring } from '../../nodes/client/security/keyring.ts';
import { masterKeys } from '../../shared/security/key-derivation.ts';
import { openKey } from '../../shared/security/key-transport.ts';
import { readIMessage } from '../../shared/security/mikey.ts';
import { toHex } from '../../shared/security/octets.ts';
import { fromNtpSeconds, uidOf } from '../../shared/security/uid.ts';
import { referenceFile } from '../support/reference.ts';
import { VirtualClock } from '../support/virtual-clock.ts';

const hex = (text) => Buffer.from(text, 'hex');
const vectors = (context, name) => JSON.parse(readFileSync(referenceFile(context, 'spec/facts/vectors', name), 'utf8'));

function thirdParty(context, name) {
  const { kms, users, messages } = vectors(context, 'mikey-sakke-i-messages.json');
  const message = messages.find((each) => each.name === name);
  const user = users.find(({ UserUri }) => UserUri === message.responder);
  return {
    message,
    kms: {
      kmsUri: kms.KmsUri,
      keyPeriod: Number(kms.UserKeyPeriod),
      keyOffset: Number(kms.UserKeyOffset),
      encryptionKey: hex(kms.PubEncKey),
      authenticationKey: hex(kms.PubAuthKey),
    },
    keys: {
      userUri: user.UserUri,
      uid: hex(user.UserID),
      period: Number(user.KeyPeriodNo),
      decryptionKey: hex(user.UserDecryptKey),
      signingKey: hex(user.UserSigningKeySSK),
      validationToken: hex(user.UserPubTokenPVT),
    },
  };
}

test.for(['GMK', 'CSK', 'PCK', 'GMK (legacy format for IWF)'])(
  "another implementation's I_MESSAGE verifies and opens: %s",
  async (name, context) => {
    const { message, ...credentials } = thirdParty(context, name);
    const read = readIMessage(Buffer.from(message.iMessageBase64, 'base64'));
    expect(read).toMatchObject({
      csbId: parseInt(message.csbId, 16),
      rand: hex(message.rand),
      ntpSeconds: message.ntpSeconds,
    });
    expect(toHex(await openKey(credentials, read, message.initiator))).toBe(message.key);
    await expect(openKey(credentials, read, 'sip:eve@example.org')).rejects.toThrow('forged');
  },
);

test("a keyring takes another implementation's keys and PCK, with the SRTP profile that it asks for", async (context) => {
  const { message, kms, keys } = thirdParty(context, 'PCK');
  const source = { certificate: async () => kms, keySet: async () => keys };
  const clock = new VirtualClock(fromNtpSeconds(message.ntpSeconds));
  const keyring = new Keyring({ user: message.responder, source, clock });
  const { send } = await keyring.accept(message.iMessageBase64, message.initiator);
  expect(toHex(send.protect(hex('806000010000000000000001')).subarray(-8))).toBe(`${message.keyId}00000000`);
});

test.for(['GMK', 'GMK (legacy format for IWF)'])(
  "a keyring takes another implementation's %s, with its parameters",
  async (name, context) => {
    const { message, kms, keys } = thirdParty(context, name);
    const source = { certificate: async () => kms, keySet: async () => keys };
    const keyring = new Keyring({
      user: message.responder,
      source,
      clock: new VirtualClock(fromNtpSeconds(message.ntpSeconds)),
    });
    const read = readIMessage(Buffer.from(message.iMessageBase64, 'base64'));
    const { terms } = await keyring.openGroupKey(read, message.initiator, 'sip:any@example.org');
    expect([terms.id, toHex(terms.key), terms.expiresAt]).toEqual([parseInt(message.keyId, 16), message.key, Infinity]);
  },
);

test('UIDs', (context) => {
  const { cases } = vectors(context, 'ts33180-uid.json');
  expect(cases).toHaveLength(6);
  for (const each of cases) expect(toHex(uidOf(each.uri, each, each.periodNo))).toBe(each.uid);
});

test('SRTP master keys and salts', (context) => {
  const { derivations } = vectors(context, 'srtp-key-derivation.json');
  expect(derivations).toHaveLength(5);
  for (const { key, csId, csbId, rand, masterKey, masterSalt } of derivations)
    expect(masterKeys(hex(key), csId, parseInt(csbId, 16), hex(rand))).toEqual({
      key: hex(masterKey),
      salt: hex(masterSalt),
    });
});
