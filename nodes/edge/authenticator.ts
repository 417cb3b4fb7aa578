import { hash } from 'node:crypto';
import type { User } from '../../shared/actor/directory.ts';
import type { SipAddress } from '../../shared/address/host-port.ts';
import { isLoopback } from '../../shared/address/ip.ts';
import type { NodeContext } from '../../shared/cluster/node.ts';
import { nodePassword } from '../../shared/cluster/node-password.ts';
import { hasSamplePassword } from '../../shared/directory/sample-passwords.ts';
import { type Credentials, passwordDigest, verifyCredentials, writeChallenge } from '../../shared/sip/digest.ts';
import { type Header, header } from '../../shared/sip/message.ts';
import type { ServerTransaction } from '../../shared/sip/stack/seam.ts';
import { type ErrorResponse, unavailable } from './error-response.ts';
import { LoginThrottle } from './login-throttle.ts';
import type { EdgeMetrics } from './metrics.ts';
import { Nonces } from './nonces.ts';

export type Proof =
  | { readonly outcome: 'accepted'; readonly user: User; readonly byNode: boolean }
  /** The digest was not looked at, so this says nothing of the password. */
  | { readonly outcome: 'stale' }
  | { readonly outcome: 'wrong' | 'throttled'; readonly refusal: ErrorResponse };

/** Also for a user that does not exist, so that the response does not reveal which users do. */
const wrong: Proof = { outcome: 'wrong', refusal: { status: 403, cause: 'the user name or password is wrong' } };

/** User agents that give up on a 401 with any SHA-256 challenge, though an MD5 one stands beside it. */
const failsOnSha256 = /\b(?:baresip|libre)\b/i;

/** Digest authentication (RFC 3261 22, RFC 8760). */
export class Authenticator {
  readonly #context: NodeContext;
  readonly #metrics: EdgeMetrics;
  readonly #nodeSecret: Buffer;
  readonly #nonces: Nonces;
  readonly #throttle: LoginThrottle;

  constructor(context: NodeContext, metrics: EdgeMetrics, nodeSecret: Buffer) {
    this.#context = context;
    this.#metrics = metrics;
    this.#nodeSecret = nodeSecret;
    this.#nonces = new Nonces(context.clock);
    this.#throttle = new LoginThrottle(context.clock, context.config.sip.limits.passwordFailures);
  }

  challenges({ request, source }: ServerTransaction, stale: boolean): Header[] {
    const { domain: realm, sip } = this.#context.config;
    const nonce = this.#nonces.issue(source.address);
    const md5Only = sip.digest.includes('MD5') && failsOnSha256.test(header(request, 'User-Agent') ?? '');
    return (md5Only ? (['MD5'] as const) : sip.digest).map((algorithm) =>
      writeChallenge({ realm, nonce, algorithm, qop: true, stale }),
    );
  }

  verify(credentials: Credentials, method: string, source: SipAddress): Proof {
    const proof = this.#verify(credentials, method, source);
    this.#metrics.authentications.inc({ outcome: proof.outcome });
    return proof;
  }

  #verify(credentials: Credentials, method: string, source: SipAddress): Proof {
    const { config, directory, telemetry } = this.#context;
    const { username, algorithm } = credentials;
    if (!config.sip.digest.includes(algorithm)) {
      return { outcome: 'wrong', refusal: { status: 403, cause: `the digest algorithm ${algorithm} is not offered` } };
    }
    if (!this.#nonces.isFresh(credentials, source.address)) return { outcome: 'stale' };

    const user = directory.userByDigestName(username);
    const account = user?.id ?? hash('sha256', username.split('@')[0] ?? '');
    const wait = this.#throttle.wait(account, source);
    if (wait > 0) {
      telemetry.limitReached('sip-password-failures');
      return { outcome: 'throttled', refusal: unavailable('too many wrong passwords', Math.ceil(wait / 1000)) };
    }
    const own = user !== undefined && this.#isOwnPassword(user, credentials, method, source);
    if (user === undefined || !(own || this.#isNodePassword(user, credentials, method))) {
      this.#throttle.wrong(account, source);
      telemetry.log.info({ user: user?.id, address: source.address }, 'wrong SIP user name or password');
      return wrong;
    }
    this.#nonces.use(credentials);
    this.#throttle.right(account, source);
    return { outcome: 'accepted', user, byNode: !own };
  }

  #isOwnPassword(user: User, credentials: Credentials, method: string, source: SipAddress): boolean {
    const secret = user.digest(credentials.username, credentials.algorithm);
    if (secret === undefined || !verifyCredentials(credentials, method, secret)) return false;
    return isLoopback(source.address) || !hasSamplePassword(user, credentials.realm);
  }

  #isNodePassword(user: User, credentials: Credentials, method: string): boolean {
    const { algorithm, username, realm } = credentials;
    const secret = passwordDigest(algorithm, username, realm, nodePassword(this.#nodeSecret, user.id));
    return verifyCredentials(credentials, method, secret);
  }
}
