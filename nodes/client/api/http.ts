import { answerChallenge, readChallenge } from '../../../shared/sip/digest.ts';
import { noBody } from '../../../shared/sip/message.ts';
import { fetchTrusting } from '../../../shared/system/https.ts';

export type HttpCredentials =
  | { readonly token: string | (() => string | Promise<string>) }
  | { readonly username: string; readonly password: string };

export interface HttpRequest {
  readonly method: 'GET' | 'POST';
  readonly body?: { readonly type: string; readonly text: string };
  /** Authorities to trust as well as the system's, in PEM. */
  readonly ca?: string | Buffer;
}

const timeout = 10_000;

/** With a bearer token, or with HTTP Digest after a challenge. A redirect is an error. */
export async function authenticatedFetch(
  url: URL,
  credentials: HttpCredentials,
  { method, body, ca }: HttpRequest,
): Promise<Response> {
  const send = (headers: Record<string, string>): Promise<Response> => {
    const request = {
      method,
      body: body?.text,
      headers: body ? { ...headers, 'content-type': body.type } : headers,
      signal: AbortSignal.timeout(timeout),
    };
    return ca ? fetchTrusting(url, { ...request, ca }) : fetch(url, { ...request, redirect: 'error' });
  };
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
  const [, authorization] = answerChallenge(challenge, { method, uri: url.pathname }, credentials);
  return send({ authorization });
}

export async function readBody(response: Response, maxLength: number): Promise<string> {
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
    length += chunk.length;
    if (length > maxLength) throw new Error(`its response is longer than ${maxLength} octets`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}

/** fetch hides the reason for a network failure in its error's cause. */
export function reasonOf(error: unknown): string {
  const cause = error instanceof Error && error.cause instanceof Error ? error.cause : error;
  return cause instanceof Error ? cause.message : String(cause);
}
