import { randomBytes, randomInt } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { type ClientKey, floorSession } from '../../../shared/security/client-key.ts';
import { CryptoBusyError, inCryptoThread } from '../../../shared/security/crypto-thread.ts';
import { KmsError, MikeyError } from '../../../shared/security/errors.ts';
import {
  masterKeys,
  purposes,
  purposeShift,
  sessionKeys,
  withUserSalt,
} from '../../../shared/security/key-derivation.ts';
import { openKeyParameters, requireValid } from '../../../shared/security/key-parameters.ts';
import { GroupKey } from './group-key.ts';
import { type Credentials, openKey, sealKey } from '../../../shared/security/key-transport.ts';
import type { KeySource, KmsCertificate } from '../../../shared/security/keys.ts';
import { type IMessage, readIMessage, type SignedIMessage } from '../../../shared/security/mikey.ts';
import { unsigned } from '../../../shared/security/octets.ts';
import { ReplayGuard } from '../../../shared/security/replay-guard.ts';
import { SrtpReceiver, SrtpSender, type SrtpSettings } from './srtp.ts';
import { privateCallPolicy, rolloverRateOf } from '../../../shared/security/srtp-policy.ts';
import { fromNtpSeconds, periodAt, toNtpSeconds, uidOf } from '../../../shared/security/uid.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import { type Clock, timeOfDay } from '../../../shared/time/clock.ts';

/** What one end of a call protects its speech with. */
export interface CallKeys {
  /** Of a private call: the I_MESSAGE in base64, as in `a=key-mgmt:mikey`, and the PCK-ID. */
  readonly mikey?: string;
  readonly keyId?: number;
  readonly send: Pick<SrtpSender, 'protect'>;
  readonly receive: Pick<SrtpReceiver, 'unprotect'>;
  /** True if the packet is under a group key that has yet to come. `play` is then called if it does. */
  holdForKey?(packet: Buffer, play: () => void): boolean;
}

export interface KeyringOptions {
  readonly user: Identity;
  readonly source: KeySource;
  readonly clock: Clock;
}

/** TS 33.180 E.1.3: each direction is a crypto session with its own keys. */
const sessions = { caller: 0, callee: 1 };
/** The next period's keys are fetched this many seconds ahead, so that no call waits for them. */
const renewAhead = 3600;

function callKeys(
  end: keyof typeof sessions,
  mikey: string,
  pck: Uint8Array,
  { csbId, rand, policy }: Pick<IMessage, 'csbId' | 'rand' | 'policy'>,
): CallKeys {
  const sentBy = (sender: keyof typeof sessions): SrtpSettings => ({
    keys: sessionKeys(masterKeys(pck, sessions[sender], csbId, rand)),
    mki: unsigned(csbId, 4),
    rolloverRate: rolloverRateOf(policy),
  });
  const other = end === 'caller' ? 'callee' : 'caller';
  return { mikey, keyId: csbId, send: new SrtpSender(sentBy(end)), receive: new SrtpReceiver(sentBy(other)) };
}

/** One user's keys, fetched as their periods come, and the keying of that user's private calls (TS 33.180 7.2). */
export class Keyring {
  readonly #options: KeyringOptions;
  readonly #replays = new ReplayGuard();
  readonly #periods = new LRUCache<number, Promise<Credentials>>({ max: 4 });
  #certificate: Promise<KmsCertificate> | undefined;

  constructor(options: KeyringOptions) {
    this.#options = options;
  }

  /** Fetches keys ahead of the first call. Rejects with KmsError. */
  async prepare(): Promise<void> {
    await this.#credentials(this.#now());
  }

  /** Makes a PCK for a call to `callee`. With `hideIdentities` the message names both users by UID only. */
  async offer(callee: Identity, { hideIdentities = false } = {}): Promise<CallKeys> {
    const ntpSeconds = this.#now();
    const credentials = await this.#credentials(ntpSeconds);
    const pck = randomBytes(16);
    const csbId = (purposes.privateCall << purposeShift) | randomInt(2 ** purposeShift);
    const fields = { csbId, ntpSeconds, rand: randomBytes(16), policy: privateCallPolicy };
    const message = await sealKey(credentials, { ...fields, secret: pck, responder: callee, hideIdentities });
    return callKeys('caller', message.toString('base64'), pck, fields);
  }

  /** Opens the I_MESSAGE of a call from `caller`, once. Rejects with MikeyError, or KmsError. */
  async accept(mikey: string, caller: Identity): Promise<CallKeys> {
    const message = readIMessage(Buffer.from(mikey, 'base64'));
    if (message.csbId >>> purposeShift !== purposes.privateCall)
      throw new MikeyError('misaddressed', 'its key is not for a private call');
    this.#replays.checkTime(message, this.#now());
    const pck = await openKey(await this.#credentials(message.ntpSeconds), message, caller);
    this.#replays.admit(message);
    return callKeys('callee', mikey, pck, message);
  }

  /** Opens a GMK that the group server has signed (TS 33.180 5.7). Rejects with MikeyError, or KmsError. */
  async openGroupKey(message: SignedIMessage, signer: string, group: string): Promise<GroupKey> {
    const { user, clock } = this.#options;
    const { csbId: ownId, rand, ntpSeconds } = message;
    const receivedAt = clock.now();
    if (ownId >>> purposeShift !== purposes.group) throw new MikeyError('misaddressed', 'its key is not for a group');
    this.#replays.checkTime(message, this.#now());
    const key = await openKey(await this.#credentials(ntpSeconds), message, signer);
    const parameters = openKeyParameters(key, ownId, message.parameters);
    requireValid(parameters, receivedAt);
    if (!parameters.isFor(group)) throw new MikeyError('misaddressed', 'its key is for another group');
    const signedAt = fromNtpSeconds(ntpSeconds);
    const order = parameters.activatesAt * 1000 || signedAt;
    // Counted from the message's own time, so that a client whose clock is off changes key with the others.
    const activatesAt = receivedAt + order - signedAt;
    const terms = { id: withUserSalt(ownId, key, user), ownId, key, rand, order, activatesAt };
    return new GroupKey({
      ...terms,
      rolloverRate: rolloverRateOf(message.policy),
      expiresAt: parameters.expiresAt * 1000 || Infinity,
    });
  }

  /** The I_MESSAGE that gives this client's CSK to the service. */
  async sealClientKey({ id, key, rand }: ClientKey, service: string): Promise<Buffer> {
    const ntpSeconds = this.#now();
    const fields = {
      csbId: id,
      ntpSeconds,
      rand,
      policy: privateCallPolicy,
      session: { id: floorSession, mki: unsigned(id, 4) },
    };
    return sealKey(await this.#credentials(ntpSeconds), {
      ...fields,
      secret: key,
      responder: service,
      hideIdentities: false,
    });
  }

  #now(): number {
    return toNtpSeconds(timeOfDay(this.#options.clock));
  }

  async #credentials(time: number): Promise<Credentials> {
    const kms = await (this.#certificate ??= this.#options.source.certificate().catch((error: unknown) => {
      this.#certificate = undefined;
      throw error;
    }));
    const credentials = await this.#cached(kms, time);
    // A failure here is met again, and reported, when those keys are needed.
    this.#cached(kms, time + Math.min(renewAhead, Math.floor(kms.keyPeriod / 2))).catch(() => undefined);
    return credentials;
  }

  #cached(kms: KmsCertificate, time: number): Promise<Credentials> {
    const period = periodAt(kms, time);
    let credentials = this.#periods.get(period);
    if (!credentials) {
      credentials = this.#fetch(kms, time);
      this.#periods.set(period, credentials);
      credentials.catch(() => this.#periods.delete(period));
    }
    return credentials;
  }

  /** RFC 6507 5.1.2 and RFC 6508 6.1.2: keys are checked before use. */
  async #fetch(kms: KmsCertificate, time: number): Promise<Credentials> {
    const { source, user } = this.#options;
    const period = periodAt(kms, time);
    const keys = { ...(await source.keySet(user, time)), userUri: user, period, uid: uidOf(user, kms, period) };
    const valid = await inCryptoThread('validate', keys, keys.uid, kms).catch((error: unknown) => {
      if (error instanceof CryptoBusyError) throw error;
      return false;
    });
    if (valid) return { kms, keys };
    // The server may have new master secrets: start afresh next time.
    this.#certificate = undefined;
    this.#periods.clear();
    throw new KmsError(`the keys issued for ${user} do not match the key management server's certificate`);
  }
}
