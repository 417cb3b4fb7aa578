import { isLoopback } from '../../../shared/address/ip.ts';
import { KmsError } from '../../../shared/security/errors.ts';
import type { KeySource } from '../../../shared/security/keys.ts';
import { kmsPath, readCertificate, readKeySet, readRefusal } from '../../../shared/security/kms-documents.ts';
import { toHex, unsigned } from '../../../shared/security/octets.ts';
import { answerChallenge, readChallenge } from '../../../shared/sip/digest.ts';
import { noBody } from '../../../shared/sip/message.ts';

export type KmsCredentials =
  | { readonly token: string | (() => string | Promise<string>) }
  | { readonly username: string; readonly password: string };

export interface KmsClientOptions {
  /** Such as `https://mcptt.example.org`. `/keymanagement/identity/v1` is added unless it is there. */
  readonly url: string;
  readonly credentials: KmsCredentials;
  /** Allows `http:` to another host. Anyone on the path can then read the user's secret keys. */
  readonly insecure?: boolean;
}

const timeout = 10_000;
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

async function readBody(response: Response): Promise<string> {
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
    length += chunk.length;
    if (length > maxResponse) throw new Error(`its response is longer than ${maxResponse} octets`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}

async function post(url: URL, credentials: KmsCredentials): Promise<Response> {
  const send = (headers: Record<string, string>): Promise<Response> =>
    fetch(url, { method: 'POST', headers, redirect: 'error', signal: AbortSignal.timeout(timeout) });
  if ('token' in credentials) {
    const { token } = credentials;
    const bearer = typeof token === 'string' ? token : await token();
    // fetch would quote a bad header value in its error.
    if (!/^[!-~]+$/.test(bearer)) throw new Error('the access token is empty or has a space or control character');
    return send({ authorization: `Bearer ${bearer}` });
  }
  const first = await send({});
  // fetch joins repeated headers with commas.
  const offered = first.headers.get('www-authenticate')?.split(/,\s*(?=(?:Digest|Bearer|Basic)\b)/i) ?? [];
  const headers = offered.map((value) => ['WWW-Authenticate', value] as const);
  const challenge = first.status === 401 && readChallenge({ status: 401, reason: '', headers, body: noBody });
  if (!challenge) return first;
  await first.body?.cancel();
  const [, authorization] = answerChallenge(challenge, { method: 'POST', uri: url.pathname }, credentials);
  return send({ authorization });
}

/** Fetches a user's keys from a key management server (TS 33.180 D.2). Throws KmsError if the URL is unfit. */
export function kmsClient(options: KmsClientOptions): KeySource {
  const root = rootOf(options);

  async function ask<Value>(resource: string, read: (document: string) => Value): Promise<Value> {
    try {
      const response = await post(new URL(`${root}/${resource}`), options.credentials);
      const body = await readBody(response);
      if (!response.ok) throw new Error(`${response.status} ${readRefusal(body) ?? response.statusText}`);
      return read(body);
    } catch (error) {
      const cause = error instanceof Error && error.cause instanceof Error ? error.cause : error;
      throw new KmsError(`no keys from ${root}: ${cause instanceof Error ? cause.message : String(cause)}`, { cause });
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
