import { randomBytes, randomInt } from 'node:crypto';
import { type ClientKey, type XmlKeys, xmlKeysOf } from '../../../shared/security/client-key.ts';
import { ProtectionError } from '../../../shared/security/errors.ts';
import { purposes, purposeShift } from '../../../shared/security/key-derivation.ts';
import { mikeyType, protectBody, unprotectBody } from '../../../shared/security/protected-body.ts';
import type { OpaquePart } from '../../../shared/sip-content/content.ts';
import { ContentError } from '../../../shared/sip-content/error.ts';
import { opaquePart } from '../../../shared/sip-content/opaque-parts.ts';
import { SipSyntaxError } from '../../../shared/sip/error.ts';
import type { RawContent } from '../../../shared/sip/message.ts';
import type { Protection } from '../api/protection.ts';
import type { Settings } from '../api/options.ts';
import type { Keyring } from './keyring.ts';

/** This client's CSK (TS 33.180 5.4), which lasts as long as the client, and its XML under that key. */
export class SignallingProtection implements Protection {
  readonly key: ClientKey = {
    id: (purposes.clientServer << purposeShift) | randomInt(2 ** purposeShift),
    key: randomBytes(16),
    rand: randomBytes(16),
  };
  readonly #keyring: Keyring;
  readonly #service: string;
  readonly #xmlKeys: XmlKeys;

  constructor(keyring: Keyring, { user, service }: Settings) {
    this.#keyring = keyring;
    this.#service = service;
    this.#xmlKeys = xmlKeysOf(this.key, user);
  }

  async upload(): Promise<OpaquePart> {
    const message = await this.#keyring.sealClientKey(this.key, this.#service);
    return opaquePart(mikeyType, Buffer.from(message.toString('base64')));
  }

  protect<Message extends RawContent>(message: Message): Message {
    return protectBody(message, this.#xmlKeys);
  }

  unprotect<Message extends RawContent>(message: Message): Message {
    try {
      return unprotectBody(message, this.#xmlKeys);
    } catch (error) {
      if (error instanceof SipSyntaxError) throw new ContentError(error.message);
      throw error instanceof ProtectionError ? new ContentError(`${error.warning}: ${error.message}`, 403) : error;
    }
  }
}
