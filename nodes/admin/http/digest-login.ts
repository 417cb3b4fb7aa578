import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { LRUCache } from 'lru-cache';
import type { User } from '../../../shared/actor/directory.ts';
import { isLoopback } from '../../../shared/address/ip.ts';
import type { NodeContext } from '../../../shared/cluster/node.ts';
import { nodePassword } from '../../../shared/cluster/node-password.ts';
import { hasSamplePassword } from '../../../shared/directory/sample-passwords.ts';
import { TokenBuckets, networkOf } from '../../../shared/security/token-buckets.ts';
import {
  type Credentials,
  passwordDigest,
  readCredentials,
  verifyCredentials,
  writeChallenge,
} from '../../../shared/sip/digest.ts';
import { HttpError } from './http-error.ts';

const nonceLifetime = 300_000;

export function addressOfPeer(request: IncomingMessage): string {
  return request.socket.remoteAddress?.replace(/^::ffff:/, '') ?? '';
}

/** HTTP Digest (RFC 7616) with a user's SIP password. A nonce is good only at the node that made it. */
export class DigestLogin {
  readonly #context: NodeContext;
  readonly #nodeSecret: Buffer;
  readonly #key = randomBytes(32);
  readonly #failures: TokenBuckets;
  /** Nonces issued up to this time are stale: one of them was evicted from `#counts`, so a replay could not be told. */
  #evictedUpTo = 0;
  readonly #counts = new LRUCache<string, number>({
    max: 100_000,
    dispose: (_count, nonce, reason) => {
      if (reason === 'evict') this.#evictedUpTo = Math.max(this.#evictedUpTo, parseInt(nonce));
    },
  });

  constructor(context: NodeContext, nodeSecret: Buffer) {
    this.#context = context;
    this.#nodeSecret = nodeSecret;
    this.#failures = new TokenBuckets(context.clock, context.config.sip.limits.passwordFailures, 60_000);
  }

  /** Throws an HttpError. */
  user(request: IncomingMessage): User {
    const { config, directory, telemetry } = this.#context;
    const headers = [['Authorization', request.headers.authorization ?? '']] as const;
    const credentials = readCredentials({ headers }, config.domain);
    if (!credentials?.counted || !config.sip.digest.includes(credentials.algorithm)) {
      throw this.#challenge(config.oidc ? 'an access token is needed' : "a user's name and password are needed");
    }
    const { username, nonce, uri, counted } = credentials;
    if (uri !== request.url) throw new HttpError(400, 'the digest is for another URI');
    if (!this.#isFresh(nonce)) throw this.#challenge('the nonce has expired', true);

    const user = directory.userByDigestName(username);
    const throttleKey = `${networkOf(addressOfPeer(request))} ${user?.id ?? username.slice(0, 255)}`;
    const wait = this.#failures.wait(throttleKey);
    if (wait > 0) {
      telemetry.limitReached('password-failures');
      throw new HttpError(429, 'too many wrong passwords from this address', {
        'retry-after': String(Math.ceil(wait / 1000)),
      });
    }
    if (!user || !this.#isCorrect(request, credentials, user)) {
      this.#failures.spend(throttleKey);
      throw this.#challenge('the user name or password is wrong');
    }
    const count = parseInt(counted.nc, 16);
    if (!(count > (this.#counts.get(nonce) ?? 0))) throw this.#challenge('this digest was used before', true);
    this.#counts.set(nonce, count);
    return user;
  }

  #isCorrect(request: IncomingMessage, credentials: Credentials, user: User): boolean {
    const { domain, oidc, admin } = this.#context.config;
    const { username, algorithm } = credentials;
    // Behind a proxy every peer looks local, so `admin.url` must be loopback too for a sample password to work.
    const hosts = [addressOfPeer(request), ...(admin.url ? [new URL(admin.url).hostname.replace(/[[\]]/g, '')] : [])];
    const acceptsOwnPassword = !oidc && (hosts.every(isLoopback) || !hasSamplePassword(user, domain));
    return [
      acceptsOwnPassword ? user.digest(username, algorithm) : undefined,
      passwordDigest(algorithm, username, domain, nodePassword(this.#nodeSecret, user.id)),
    ].some((secret) => secret !== undefined && verifyCredentials(credentials, request.method ?? '', secret));
  }

  #challenge(message: string, stale = false): HttpError {
    const { config, clock } = this.#context;
    const nonce = this.#signed(`${clock.now()}.${randomBytes(9).toString('base64url')}`);
    const digests = config.sip.digest.map(
      (algorithm) => writeChallenge({ realm: config.domain, nonce, algorithm, qop: true, stale })[1],
    );
    const bearer = config.oidc ? [`Bearer realm="${config.domain}"`] : [];
    return new HttpError(401, message, { 'www-authenticate': [...bearer, ...digests] });
  }

  #signed(text: string): string {
    return `${text}.${createHmac('sha256', this.#key).update(text).digest('base64url')}`;
  }

  #isFresh(nonce: string): boolean {
    const [given, expected] = [Buffer.from(nonce), Buffer.from(this.#signed(nonce.slice(0, nonce.lastIndexOf('.'))))];
    if (given.length !== expected.length || !timingSafeEqual(given, expected)) return false;
    return parseInt(nonce) > Math.max(this.#evictedUpTo, this.#context.clock.now() - nonceLifetime);
  }
}
