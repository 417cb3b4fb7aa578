import { LRUCache } from 'lru-cache';
import type { KeyOrder, KeySeed, WrappedKeys } from '../../../shared/messages/group-keys.ts';
import { inCryptoThread } from '../../../shared/security/crypto-thread.ts';
import { deriveGroupKey } from '../../../shared/security/group-master-key.ts';
import { groupSession, withUserSalt } from '../../../shared/security/key-derivation.ts';
import { sealGroupParameters } from '../../../shared/security/key-parameters.ts';
import { type Credentials, sealKey } from '../../../shared/security/key-transport.ts';
import type { KeySource, KmsCertificate } from '../../../shared/security/keys.ts';
import type { MasterSecret } from '../../../shared/security/master-secret.ts';
import { unsigned } from '../../../shared/security/octets.ts';
import { groupCallPolicy } from '../../../shared/security/srtp-policy.ts';
import { periodAt, toNtpSeconds, uidOf } from '../../../shared/security/uid.ts';
import type { Clock } from '../../../shared/time/clock.ts';

/** About 100 MB at most. Beyond it, a key is encrypted to its member again when that is needed. */
const maxRemembered = 200_000;

/** Makes the I_MESSAGEs of group keys. Encrypting a key to a member costs over 10 times what signing does, so it is done once. */
export class GroupKeyWrapper {
  readonly #master: Pick<MasterSecret, 'get'>;
  readonly #issuer: KeySource;
  readonly #clock: Clock;
  readonly #onEncrypted: () => void;
  readonly #encrypted = new LRUCache<string, { readonly period: number; readonly octets: Uint8Array }>({
    maxSize: maxRemembered,
    sizeCalculation: () => 1,
  });
  #bulkFor: KmsCertificate | undefined;
  #signer: Credentials | undefined;

  constructor(master: Pick<MasterSecret, 'get'>, issuer: KeySource, clock: Clock, onEncrypted: () => void) {
    this.#master = master;
    this.#issuer = issuer;
    this.#clock = clock;
    this.#onEncrypted = onEncrypted;
  }

  /** Whether only signing is left to do. */
  isPrepared({ user }: KeyOrder, seeds: readonly KeySeed[]): boolean {
    return seeds.every(({ seed }) => this.#encrypted.has(`${seed} ${user}`));
  }

  /** Speeds up encryption, at the cost of holding up the cryptography thread once. */
  async prepareForBulk(): Promise<void> {
    const kms = await this.#issuer.certificate();
    if (this.#bulkFor === kms) return;
    this.#bulkFor = kms;
    await inCryptoThread('prepareForBulk', kms.encryptionKey);
  }

  async prepareSpare(order: KeyOrder): Promise<void> {
    await this.#encrypt(await this.#credentials(order.signer, toNtpSeconds(this.#clock.now())), order, order.spare);
  }

  async wrap(order: KeyOrder): Promise<WrappedKeys['messages']> {
    const { user, group } = order;
    const ntpSeconds = toNtpSeconds(this.#clock.now());
    const credentials = await this.#credentials(order.signer, ntpSeconds);
    const master = await this.#master.get();
    const messages = order.current.map(async (named) => {
      const { key, rand } = deriveGroupKey(master, group, named);
      const csbId = withUserSalt(named.id, key, user);
      const times = { activatesAt: named.activatesAt / 1000, expiresAt: Math.ceil(named.expiresAt / 1000) };
      const message = await sealKey(credentials, {
        ...{ csbId, ntpSeconds, rand, policy: groupCallPolicy, secret: key, responder: user, hideIdentities: false },
        session: { id: groupSession, mki: Buffer.concat([unsigned(named.id, 4), unsigned(csbId, 4)]) },
        parameters: sealGroupParameters(key, csbId, { group, ...times }),
        encapsulated: await this.#encrypt(credentials, order, named),
      });
      return { id: named.id, mikey: message.toString('base64') };
    });
    return Promise.all(messages);
  }

  async #encrypt(
    { kms, keys: { period } }: Credentials,
    { user, group }: KeyOrder,
    named: KeySeed,
  ): Promise<Uint8Array> {
    const name = `${named.seed} ${user}`;
    const known = this.#encrypted.get(name);
    if (known?.period === period) return known.octets;
    const { key } = deriveGroupKey(await this.#master.get(), group, named);
    // A copy, since the thread's answer may share a larger buffer.
    const octets = Uint8Array.from(
      await inCryptoThread('encapsulate', key, uidOf(user, kms, period), kms.encryptionKey),
    );
    this.#encrypted.set(name, { period, octets });
    this.#onEncrypted();
    return octets;
  }

  async #credentials(signer: string, ntpSeconds: number): Promise<Credentials> {
    const kms = await this.#issuer.certificate();
    const known = this.#signer;
    if (known?.kms === kms && known.keys.userUri === signer && known.keys.period === periodAt(kms, ntpSeconds))
      return known;
    if (known && known.kms !== kms) this.#encrypted.clear();
    return (this.#signer = { kms, keys: await this.#issuer.keySet(signer, ntpSeconds) });
  }
}
