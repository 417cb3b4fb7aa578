import { scrypt } from 'node:crypto';
import type { NodeContext } from '../cluster/node.ts';
import { inCryptoThread } from './crypto-thread.ts';
import type { KeySource, KmsCertificate } from './keys.ts';
import { periodAt, uidOf } from './uid.ts';

export const passphraseVariable = 'MCPTT_KMS_PASSPHRASE';

/** 32 MB and a tenth of a second a guess. Changing these changes every key. */
const scryptCost = { N: 2 ** 15, r: 8, p: 1, maxmem: 2 ** 26 };

function withPassphrase(stored: Buffer, passphrase: string | undefined): Promise<Buffer> {
  if (!passphrase) return Promise.resolve(stored);
  return new Promise((resolve, reject) =>
    scrypt(passphrase.normalize(), stored, 32, scryptCost, (error, seed) => (error ? reject(error) : resolve(seed))),
  );
}

/**
 * The key management server's arithmetic. It issues anyone's keys, so its caller decides who may have them.
 * The master secrets are derived when needed from the cluster's stored secret and the passphrase, and are never written.
 */
export function keyIssuer(
  { config, cluster }: Pick<NodeContext, 'config' | 'cluster'>,
  passphrase = process.env[passphraseVariable],
): KeySource {
  const terms = {
    kmsUri: config.kms.uri ?? `kms.${config.domain}`,
    keyPeriod: config.kms.keyPeriod / 1000,
    keyOffset: 0,
  };

  async function open(): Promise<{ seed: Buffer; certificate: KmsCertificate }> {
    const seed = await withPassphrase(await cluster.secret('kms'), passphrase);
    return { seed, certificate: { ...terms, ...(await inCryptoThread('publicKeys', seed)) } };
  }

  let opened: ReturnType<typeof open> | undefined;
  const master = (): ReturnType<typeof open> =>
    (opened ??= open().catch((error: unknown) => {
      opened = undefined;
      throw error;
    }));

  return {
    certificate: async () => (await master()).certificate,
    async keySet(userUri, ntpSeconds) {
      const period = periodAt(terms, ntpSeconds);
      const uid = uidOf(userUri, terms, period);
      return { userUri, uid, period, ...(await inCryptoThread('userKeys', (await master()).seed, uid)) };
    },
  };
}
