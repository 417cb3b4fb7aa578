import { hash, timingSafeEqual } from 'node:crypto';
import { randomToken } from './dialog.ts';
import { type Parameters, parseParameters, quote } from './grammar.ts';
import { type HasHeaders, type Header, headerLines, type SipResponse } from './message.ts';

export type DigestAlgorithm = 'MD5' | 'SHA-256';

export interface Challenge {
  readonly realm: string;
  readonly nonce: string;
  readonly algorithm: DigestAlgorithm;
  /** Whether qop=auth is offered. */
  readonly qop: boolean;
  readonly stale?: boolean;
  readonly opaque?: string;
  /** It came in Proxy-Authenticate. */
  readonly proxy?: boolean;
}

export interface Credentials {
  readonly username: string;
  readonly realm: string;
  readonly nonce: string;
  readonly uri: string;
  readonly response: string;
  readonly algorithm: DigestAlgorithm;
  /** Present with qop=auth. `nc` is as written: eight hex digits. */
  readonly counted?: { readonly nc: string; readonly cnonce: string };
}

const md5Digits = 32;

function digest(algorithm: DigestAlgorithm, text: string): string {
  return hash(algorithm === 'MD5' ? 'md5' : 'sha256', text);
}

/** H(A1) of RFC 7616 3.4.2: what a server stores in place of the password. */
export function passwordDigest(algorithm: DigestAlgorithm, username: string, realm: string, password: string): string {
  return digest(algorithm, `${username}:${realm}:${password}`);
}

/** RFC 7616 3.4.1, and the form without qop that RFC 3261 22.4 keeps. */
export function digestResponse(credentials: Omit<Credentials, 'response'>, method: string, secret: string): string {
  const { algorithm, nonce, uri, counted } = credentials;
  const count = counted ? `${counted.nc}:${counted.cnonce}:auth:` : '';
  return digest(algorithm, `${secret}:${nonce}:${count}${digest(algorithm, `${method}:${uri}`)}`);
}

/** `secret` is the user's `passwordDigest`. */
export function verifyCredentials(credentials: Credentials, method: string, secret: string): boolean {
  const expected = Buffer.from(digestResponse(credentials, method, secret));
  const given = Buffer.from(credentials.response.toLowerCase());
  return given.length === expected.length && timingSafeEqual(given, expected);
}

export function writeChallenge({ realm, nonce, algorithm, qop, stale }: Challenge): Header {
  const options = `${qop ? ', qop="auth"' : ''}${stale ? ', stale=true' : ''}`;
  return ['WWW-Authenticate', `Digest realm=${quote(realm)}, nonce=${quote(nonce)}, algorithm=${algorithm}${options}`];
}

/** The strongest challenge of a 401 or 407 that can be answered. */
export function readChallenge(response: SipResponse): Challenge | undefined {
  const proxy = response.status === 407;
  const challenges = digestHeaders(response, proxy ? 'Proxy-Authenticate' : 'WWW-Authenticate').flatMap(
    (fields): Challenge[] => {
      const [realm, nonce, algorithm] = [fields.get('realm'), fields.get('nonce'), algorithmOf(fields)];
      const qop = fields.get('qop')?.split(',');
      if (realm === undefined || nonce === undefined || algorithm === undefined) return [];
      if (qop?.every((option) => option.trim() !== 'auth')) return [];
      const stale = fields.get('stale')?.toLowerCase() === 'true';
      return [{ realm, nonce, algorithm, qop: qop !== undefined, stale, opaque: fields.get('opaque'), proxy }];
    },
  );
  return challenges.find(({ algorithm }) => algorithm === 'SHA-256') ?? challenges[0];
}

/** The Authorization header for a request. `count` is 1 for a nonce's first use, and goes up with each further one. */
export function answerChallenge(
  challenge: Challenge,
  { method, uri }: { readonly method: string; readonly uri: string },
  { username, password }: { readonly username: string; readonly password: string },
  count = 1,
): Header {
  const { realm, nonce, algorithm, opaque } = challenge;
  const counted = challenge.qop ? { nc: count.toString(16).padStart(8, '0'), cnonce: randomToken() } : undefined;
  const secret = passwordDigest(algorithm, username, realm, password);
  const response = digestResponse({ username, realm, nonce, uri, algorithm, counted }, method, secret);
  const fields = Object.entries({ username, realm, nonce, uri, response, opaque, cnonce: counted?.cnonce }).flatMap(
    ([name, value]) => (value === undefined ? [] : [`${name}=${quote(value)}`]),
  );
  fields.push(`algorithm=${algorithm}`, ...(counted ? ['qop=auth', `nc=${counted.nc}`] : []));
  return [challenge.proxy ? 'Proxy-Authorization' : 'Authorization', `Digest ${fields.join(', ')}`];
}

/** The credentials for a realm. An IMS client's first attempt names the user, with an empty nonce and response. */
export function readCredentials(request: HasHeaders, realm: string): Credentials | undefined {
  for (const fields of digestHeaders(request, 'Authorization')) {
    const [username, algorithm] = [fields.get('username'), algorithmOf(fields)];
    if (fields.get('realm')?.toLowerCase() !== realm || username === undefined || algorithm === undefined) continue;
    const field = (name: string): string => fields.get(name) ?? '';
    const counted = fields.has('qop') ? { nc: field('nc'), cnonce: field('cnonce') } : undefined;
    return {
      username,
      realm,
      nonce: field('nonce'),
      uri: field('uri'),
      response: field('response'),
      // The MCOP client always computes MD5, and repeats the algorithm name of the last challenge. The length shows it.
      algorithm: field('response').length === md5Digits ? 'MD5' : algorithm,
      counted,
    };
  }
  return undefined;
}

function digestHeaders(message: HasHeaders, name: string): Parameters[] {
  return headerLines(message, name)
    .filter((value) => /^Digest\s/i.test(value))
    .map((value) => parseParameters(value.slice('Digest '.length), ','));
}

function algorithmOf(fields: Parameters): DigestAlgorithm | undefined {
  const name = (fields.get('algorithm') ?? 'MD5').toUpperCase();
  return name === 'MD5' || name === 'SHA-256' ? name : undefined;
}
