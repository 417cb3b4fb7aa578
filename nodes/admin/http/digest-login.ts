import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { LRUCache } from 'lru-cache';
import type { User } from '../../../shared/actor/directory.ts';
import type { NodeContext } from '../../../shared/cluster/node.ts';
import { nodePassword } from '../../../shared/cluster/node-password.ts';
import {
  type Credentials,
  passwordDigest,
  readCredentials,
  verifyCredentials,
  writeChallenge,
} from '../../../shared/sip/digest.ts';
import { HttpError } from './http-error.ts';
import { acceptsOwnPassword, type PasswordThrottle } from './passwords.ts';

const nonceLifetime = 300_000;

/** HTTP Digest (RFC 7616) with a user's SIP password. A nonce is good only at the node that made it. */
export class DigestLogin {
  readonly #context: NodeContext;
  readonly #nodeSecret: Buffer;
  readonly #key = randomBytes(32);
  readonly #throttle: PasswordThrottle;
  /** Nonces issued up to this time are stale: one of them was evicted from `#counts`, so a replay could not be told. */
  #evictedUpTo = 0;
  readonly #counts = new LRUCache<string, number>({
    max: 100_000,
    dispose: (_count, nonce, reason) => {
      if (reason === 'evict') this.#evictedUpTo = Math.max(this.#evictedUpTo, parseInt(nonce));
    },
  });

  constructor(context: NodeContext, nodeSecret: Buffer, throttle: PasswordThrottle) {
    this.#context = context;
    this.#nodeSecret = nodeSecret;
    this.#throttle = throttle;
  }

  /** Throws an HttpError. */
  user(request: IncomingMessage): User {
    const { config, directory } = this.#context;
    const headers = [['Authorization', request.headers.authorization ?? '']] as const;
    const credentials = readCredentials({ headers }, config.domain);
    if (!credentials?.counted || !config.sip.digest.includes(credentials.algorithm)) {
      throw this.#challenge(config.oidc ? 'an access token is needed' : "a user's name and password are needed");
    }
    const { username, nonce, uri, counted } = credentials;
    if (uri !== request.url) throw new HttpError(400, 'the digest is for another URI');
    if (!this.#isFresh(nonce)) throw this.#challenge('the nonce has expired', true);

    const user = directory.userByDigestName(username);
    const isCorrect = (): boolean => user !== undefined && this.#isCorrect(request, credentials, user);
    if (!this.#throttle.attempt(request, user?.id ?? username, isCorrect) || !user) {
      throw this.#challenge('the user name or password is wrong');
    }
    const count = parseInt(counted.nc, 16);
    if (!(count > (this.#counts.get(nonce) ?? 0))) throw this.#challenge('this digest was used before', true);
    this.#counts.set(nonce, count);
    return user;
  }

  #isCorrect(request: IncomingMessage, credentials: Credentials, user: User): boolean {
    const { config } = this.#context;
    const { username, algorithm } = credentials;
    return [
      acceptsOwnPassword(config, request, user) ? user.digest(username, algorithm) : undefined,
      passwordDigest(algorithm, username, config.domain, nodePassword(this.#nodeSecret, user.id)),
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
