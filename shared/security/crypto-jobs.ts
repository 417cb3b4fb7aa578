import { hkdfSync } from 'node:crypto';
import { bytesToNumberBE } from '@noble/curves/utils.js';
import * as eccsi from './eccsi.ts';
import type { KeySet, KmsCertificate } from './keys.ts';
import { toHex } from './octets.ts';
import * as sakke from './sakke.ts';
import { q } from './sakke-parameters.ts';

type PublicKeys = Pick<KmsCertificate, 'encryptionKey' | 'authenticationKey'>;
type UserKeys = Pick<KeySet, 'decryptionKey' | 'signingKey' | 'validationToken'>;

/** A number from 2 to order - 1. Reducing 160 octets leaves a negligible bias. Changing a label changes every key. */
function derive(seed: Uint8Array, label: string, order: bigint): bigint {
  const octets = new Uint8Array(hkdfSync('sha256', seed, '', `mcptt kms 1 ${label}`, 160));
  return 2n + (bytesToNumberBE(octets) % (order - 2n));
}

const sakkeMaster = (seed: Uint8Array): bigint => derive(seed, 'sakke', q);
const eccsiMaster = (seed: Uint8Array): bigint => derive(seed, 'eccsi', eccsi.order);

/** The curve arithmetic, which takes tens of milliseconds a job. Call it through crypto-thread.ts. */
export const jobs = {
  encapsulate: sakke.encapsulate,
  prepareForBulk: sakke.prepareForBulk,
  decapsulate: sakke.decapsulate,
  sign: eccsi.sign,
  verify: eccsi.verify,

  publicKeys: (seed: Uint8Array): PublicKeys => ({
    encryptionKey: sakke.publicKeyOf(sakkeMaster(seed)),
    authenticationKey: eccsi.publicKeyOf(eccsiMaster(seed)),
  }),

  /** The same on every node and after every restart, so that nothing is stored for a user. */
  userKeys: (seed: Uint8Array, uid: Uint8Array): UserKeys => ({
    decryptionKey: sakke.receiverKeyOf(sakkeMaster(seed), uid),
    ...eccsi.signingPairOf(eccsiMaster(seed), uid, derive(seed, `token ${toHex(uid)}`, eccsi.order)),
  }),

  validate: (keys: UserKeys, uid: Uint8Array, kms: PublicKeys): boolean =>
    eccsi.isSigningPair(keys, uid, kms.authenticationKey) &&
    sakke.isReceiverKey(keys.decryptionKey, uid, kms.encryptionKey),
};

export type Jobs = typeof jobs;

export interface JobRequest {
  readonly id: number;
  readonly name: keyof Jobs;
  readonly parameters: readonly unknown[];
}

export type JobResult = { readonly id: number } & ({ readonly value: unknown } | { readonly failure: string });
