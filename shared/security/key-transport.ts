import { anonymous, toIdentity } from '../sip/identity.ts';
import { inCryptoThread } from './crypto-thread.ts';
import { MikeyError } from './errors.ts';
import type { KeySet, KmsCertificate } from './keys.ts';
import { type IMessage, type Party, type SignedIMessage, writeIMessage } from './mikey.ts';
import { same } from './octets.ts';
import { uidOf } from './uid.ts';

/** A user's keys for the period of a message's timestamp. */
export interface Credentials {
  readonly kms: KmsCertificate;
  readonly keys: KeySet;
}

export interface Sealing extends Pick<IMessage, 'csbId' | 'ntpSeconds' | 'rand' | 'policy' | 'parameters' | 'session'> {
  readonly secret: Uint8Array;
  readonly responder: string;
  readonly hideIdentities: boolean;
  /** The secret as already encrypted to this responder for this key period, which is most of the work. */
  readonly encapsulated?: Uint8Array;
}

/** Encrypts a key to its responder and signs the I_MESSAGE that carries it (TS 33.180 5.2.2). */
export async function sealKey({ kms, keys }: Credentials, sealing: Sealing): Promise<Buffer> {
  const { secret, responder, hideIdentities, ...fields } = sealing;
  const responderUid = uidOf(responder, kms, keys.period);
  const signed = writeIMessage({
    ...fields,
    initiator: hideIdentities ? { uid: keys.uid } : { uri: keys.userUri },
    responder: hideIdentities ? { uid: responderUid } : { uri: responder },
    initiatorKms: kms.kmsUri,
    responderKms: kms.kmsUri,
    encapsulated:
      sealing.encapsulated ?? (await inCryptoThread('encapsulate', secret, responderUid, kms.encryptionKey)),
  });
  return Buffer.concat([signed, await inCryptoThread('sign', signed, keys.uid, kms.authenticationKey, keys)]);
}

/** The key in a message that `initiator` signed for this user. Any user of the KMS may be the anonymous one. */
export async function openKey(
  { kms, keys }: Credentials,
  message: SignedIMessage,
  initiator: string,
): Promise<Uint8Array> {
  const uid = (party: Party): Uint8Array => ('uid' in party ? party.uid : uidOf(party.uri, kms, keys.period));
  const { initiatorKms = kms.kmsUri, responderKms = kms.kmsUri } = message;
  if (responderKms !== kms.kmsUri || !same(uid(message.responder), keys.uid))
    throw new MikeyError('misaddressed', 'its key is encrypted to someone else');
  if (initiatorKms !== kms.kmsUri) throw new MikeyError('unsupported', 'its signer has another key management server');

  const signer = uid(message.initiator);
  const named = 'uri' in message.initiator && toIdentity(message.initiator.uri) === initiator;
  if (!named && initiator !== anonymous && !same(signer, uid({ uri: initiator })))
    throw new MikeyError('forged', 'its initiator is not the sender');
  if (!(await inCryptoThread('verify', message.signed, signer, kms.authenticationKey, message.signature)))
    throw new MikeyError('forged', 'its signature is wrong');

  const secret = await inCryptoThread(
    'decapsulate',
    message.encapsulated,
    keys.uid,
    kms.encryptionKey,
    keys.decryptionKey,
  );
  if (!secret) throw new MikeyError('misaddressed', 'its key does not decrypt');
  return secret;
}
