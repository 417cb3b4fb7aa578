import { isLoopback } from '../../../shared/address/ip.ts';
import { KmsError } from '../../../shared/security/errors.ts';
import type { KeySource } from '../../../shared/security/keys.ts';
import { kmsPath, readCertificate, readKeySet, readRefusal } from '../../../shared/security/kms-documents.ts';
import { toHex, unsigned } from '../../../shared/security/octets.ts';

import { authenticatedFetch, type HttpCredentials, readBody, reasonOf } from '../api/http.ts';

export interface KmsClientOptions {
  /** Such as `https://mcptt.example.org`. `/keymanagement/identity/v1` is added unless it is there. */
  readonly url: string;
  readonly credentials: HttpCredentials;
  /** Authorities to trust as well as the system's, in PEM. */
  readonly ca?: string | Buffer;
  /** Allows `http:` to another host. Anyone on the path can then read the user's secret keys. */
  readonly insecure?: boolean;
}

const maxResponse = 256 * 1024;

function rootOf({ url, insecure }: KmsClientOptions): string {
  const parsed = URL.canParse(url) ? new URL(url) : undefined;
  if (!parsed || !/^https?:$/.test(parsed.protocol) || parsed.username || parsed.password)
    throw new KmsError("the key management server's URL must start with https:// or http://, and hold no password");
  const { protocol, hostname, origin, pathname } = parsed;
  if (protocol === 'http:' && !isLoopback(hostname.replace(/[[\]]/g, '')) && !insecure)
    throw new KmsError(`${origin} would send secret keys in the clear: use https, or set insecure`);
  const path = pathname.replace(/\/$/, '');
  return origin + path + (path.endsWith(kmsPath) ? '' : kmsPath);
}

/** Fetches a user's keys from a key management server (TS 33.180 D.2). Throws KmsError if the URL is unfit. */
export function kmsClient(options: KmsClientOptions): KeySource {
  const root = rootOf(options);

  async function ask<Value>(resource: string, read: (document: string) => Value): Promise<Value> {
    try {
      const response = await authenticatedFetch(new URL(`${root}/${resource}`), options.credentials, {
        method: 'POST',
        ca: options.ca,
      });
      const body = await readBody(response, maxResponse);
      if (!response.ok) throw new Error(`${response.status} ${readRefusal(body) ?? response.statusText}`);
      return read(body);
    } catch (cause) {
      throw new KmsError(`no keys from ${root}: ${reasonOf(cause)}`, { cause });
    }
  }

  return {
    certificate: () => ask('init', readCertificate),
    keySet(userUri, ntpSeconds) {
      const time = `${toHex(unsigned(ntpSeconds % 2 ** 32, 4))}00000000`;
      return ask(`keyprov/${encodeURIComponent(userUri)}/${time}`, (document) => readKeySet(document, userUri));
    },
  };
}
