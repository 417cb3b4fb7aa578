import { LRUCache } from 'lru-cache';
import type { NodeContext } from '../../shared/cluster/node.ts';
import { addressOf } from '../../shared/messages/address.ts';
import { type FlowKey, type ServiceKeys, serviceKeysTopic } from '../../shared/messages/client-keys.ts';
import {
  decodeClientKey,
  encodeClientKey,
  keyNameOf,
  type XmlKeys,
  xmlKeysOf,
} from '../../shared/security/client-key.ts';
import { CryptoBusyError } from '../../shared/security/crypto-thread.ts';
import { KmsError, MikeyError, ProtectionError } from '../../shared/security/errors.ts';
import { purposes, purposeShift } from '../../shared/security/key-derivation.ts';
import { kmsTerms } from '../../shared/security/key-issuer.ts';
import { openKeyParameters, requireValid } from '../../shared/security/key-parameters.ts';
import { type Credentials, openKey } from '../../shared/security/key-transport.ts';
import { readCertificate, readKeySet } from '../../shared/security/kms-documents.ts';
import { readIMessage, type SignedIMessage } from '../../shared/security/mikey.ts';
import { keyClaimOf, unprotectBody } from '../../shared/security/protected-body.ts';
import { ReplayGuard } from '../../shared/security/replay-guard.ts';
import { periodAt, toNtpSeconds } from '../../shared/security/uid.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import type { SipRequest } from '../../shared/sip/message.ts';
import { type ErrorResponse, unavailable } from './error-response.ts';

export function xmlKeysOfFlow({ key, user }: FlowKey): XmlKeys {
  return xmlKeysOf(decodeClientKey(key), user);
}

/** Opens the CSKs that clients upload (TS 24.379 7.3.3), and the requests that they protect with them. */
export class ClientKeys {
  readonly #context: NodeContext;
  readonly #replays = new ReplayGuard(65_536);
  /** By user and key name. `from` is the flow that uploaded it here, which may repeat its request after a challenge. */
  readonly #known = new LRUCache<string, { readonly csk: FlowKey; readonly from?: string }>({
    maxSize: 200_000,
    sizeCalculation: () => 1,
  });
  readonly #serviceKeys = new LRUCache<number, Promise<Credentials>>({ max: 3 });

  constructor(context: NodeContext) {
    this.#context = context;
  }

  /** The request as it would be in the clear, and its key. A refusal names its cause after the warning's text. */
  async open(
    request: SipRequest,
    user: Identity,
    from: string,
  ): Promise<{ request: SipRequest; csk: FlowKey } | ErrorResponse> {
    try {
      const { upload, name = '' } = keyClaimOf(request) ?? {};
      const csk = upload ? await this.#uploaded(readIMessage(upload), user, from) : await this.#find(user, name);
      if (!csk) throw new ProtectionError('decryption', 'the key is not known');
      return { request: unprotectBody(request, xmlKeysOfFlow(csk)), csk };
    } catch (error) {
      if (error instanceof KmsError || error instanceof CryptoBusyError) return unavailable(error.message, 2);
      if (!(error instanceof ProtectionError || error instanceof MikeyError)) throw error;
      this.#context.telemetry.log.info({ user, cause: error.message }, 'refused a protected request');
      const warning =
        error instanceof MikeyError ? '136 authentication of the MIKEY-SAKKE I_MESSAGE failed' : error.warning;
      return { status: 403, cause: `${warning}: ${error.message}` };
    }
  }

  async #find(user: Identity, name: string): Promise<FlowKey | undefined> {
    return this.#known.get(`${user} ${name}`)?.csk ?? this.#ask(user, name);
  }

  async #ask(user: Identity, name: string): Promise<FlowKey | undefined> {
    const csk = await this.#context.cluster.ask(addressOf('user', user), {
      type: 'find-client-key',
      name: name.slice(0, 16),
    });
    if (csk) this.#known.set(`${user} ${name}`, { csk });
    return csk;
  }

  /** A key that the client has already is not opened again: the signatures show that the sender holds it. */
  async #uploaded(message: SignedIMessage, user: Identity, from: string): Promise<FlowKey> {
    const { csbId: id, rand } = message;
    const name = keyNameOf(id);
    const here = this.#known.get(`${user} ${name}`);
    const known = here?.from === from ? here.csk : await this.#ask(user, name);
    if (known) return known;

    const now = this.#context.clock.now();
    if (id >>> purposeShift !== purposes.clientServer) throw new MikeyError('misaddressed', 'its key is not a CSK');
    this.#replays.checkTime(message, toNtpSeconds(now));
    const key = await openKey(await this.#credentials(message.ntpSeconds), message, user).catch((error: unknown) => {
      // The key server may have a new master secret.
      if (error instanceof MikeyError && error.fault === 'forged') this.#serviceKeys.clear();
      throw error;
    });
    requireValid(openKeyParameters(key, id, message.parameters), now);
    this.#replays.admit(message);
    const csk = { user, name, key: encodeClientKey({ id, key, rand }) };
    this.#known.set(`${user} ${name}`, { csk, from });
    return csk;
  }

  /** An edge never holds the master secret, only the keys of the service's identity. */
  #credentials(ntpSeconds: number): Promise<Credentials> {
    const { config, cluster } = this.#context;
    const period = periodAt(kmsTerms(config), ntpSeconds);
    const known = this.#serviceKeys.get(period);
    if (known) return known;
    const fetched = cluster.gather(serviceKeysTopic, ntpSeconds).then((answers): Credentials => {
      const found = answers.find(Boolean) as ServiceKeys | undefined;
      if (!found) throw new KmsError('no key server gave the keys of the service');
      return { kms: readCertificate(found.certificate), keys: readKeySet(found.keySet, `sip:mcptt@${config.domain}`) };
    });
    this.#serviceKeys.set(period, fetched);
    fetched.catch(() => this.#serviceKeys.delete(period));
    return fetched;
  }
}
