import type { Config } from '../config/config.ts';
import { inCryptoThread } from './crypto-thread.ts';
import type { KeySource, KmsCertificate } from './keys.ts';
import type { MasterSecret } from './master-secret.ts';
import { periodAt, uidOf } from './uid.ts';

/** What is known of a key management server without its secret. */
export function kmsTerms(config: Config): Pick<KmsCertificate, 'kmsUri' | 'keyPeriod' | 'keyOffset'> {
  return { kmsUri: config.kms.uri ?? `kms.${config.domain}`, keyPeriod: config.kms.keyPeriod / 1000, keyOffset: 0 };
}

/** Derives the key management server's certificate and key sets. It issues anyone's keys, so its caller decides who may have them. */
export function keyIssuer(config: Config, master: Pick<MasterSecret, 'get'>): KeySource {
  const terms = kmsTerms(config);
  let published: { readonly secret: Buffer; readonly certificate: Promise<KmsCertificate> } | undefined;
  return {
    async certificate() {
      const secret = await master.get();
      if (published?.secret.equals(secret)) return published.certificate;
      const certificate = inCryptoThread('publicKeys', secret).then((keys) => ({ ...terms, ...keys }));
      published = { secret, certificate };
      certificate.catch(() => (published = undefined));
      return certificate;
    },
    async keySet(userUri, ntpSeconds) {
      const period = periodAt(terms, ntpSeconds);
      const uid = uidOf(userUri, terms, period);
      return { userUri, uid, period, ...(await inCryptoThread('userKeys', await master.get(), uid)) };
    },
  };
}
