import type { IncomingMessage } from 'node:http';
import type { User } from '../../../shared/actor/directory.ts';
import { isLoopback } from '../../../shared/address/ip.ts';
import type { NodeContext } from '../../../shared/cluster/node.ts';
import type { Config } from '../../../shared/config/config.ts';
import { hasSamplePassword } from '../../../shared/directory/sample-passwords.ts';
import { networkOf, TokenBuckets } from '../../../shared/security/token-buckets.ts';
import { clientAddress } from './client-address.ts';
import { HttpError } from './http-error.ts';

const failureTopic = 'password-failed';
/** One address may fail this many times more often in all than for one user, so that it cannot try every user. */
const usersPerAddress = 10;

interface Failure {
  readonly node: string;
  readonly network: string;
  readonly user: string;
}

/** False with an outside issuer, and for a published sample password that comes from another machine. */
export function acceptsOwnPassword(config: Config, request: IncomingMessage, user: User): boolean {
  const { domain, oidc, admin } = config;
  // Behind a proxy every peer looks local, so `admin.url` must be loopback too, and no proxy must have left its mark.
  // The Host header gives away a foreign page whose name has been pointed at this machine.
  const urls = [admin.url ?? [], `http://${request.headers.host ?? 'localhost'}`].flat();
  const names = urls.map((url) => (URL.canParse(url) ? new URL(url).hostname.replace(/[[\]]/g, '') : ''));
  const hosts = [clientAddress(config, request), ...names];
  const isLocal = hosts.every(isLoopback) && request.headers['x-forwarded-for'] === undefined;
  return !oidc && (isLocal || !hasSamplePassword(user, domain));
}

/** Slows the guessing of passwords at every admin node. It goes by address, so a guesser cannot lock the real user out. */
export class PasswordThrottle {
  readonly #context: NodeContext;
  readonly #byUser: TokenBuckets;
  readonly #byAddress: TokenBuckets;
  readonly close: () => void;

  constructor(context: NodeContext) {
    const { clock, cluster, config } = context;
    const { passwordFailures } = config.sip.limits;
    this.#context = context;
    this.#byUser = new TokenBuckets(clock, passwordFailures, 60_000);
    this.#byAddress = new TokenBuckets(clock, usersPerAddress * passwordFailures, 60_000 / usersPerAddress);
    this.close = cluster.subscribe(failureTopic, (failure) => {
      if ((failure as Failure).node !== cluster.node) this.#count(failure as Failure);
    });
  }

  /** Returns what `isCorrect` does. Throws a 429, without asking it, after too many failures. */
  attempt(request: IncomingMessage, name: string, isCorrect: () => boolean): boolean {
    const { cluster, config, telemetry } = this.#context;
    const failure = {
      node: cluster.node,
      network: networkOf(clientAddress(config, request)),
      user: name.slice(0, 255),
    };
    const wait = Math.max(this.#byUser.wait(keyOf(failure)), this.#byAddress.wait(failure.network));
    if (wait > 0) {
      telemetry.limitReached('password-failures');
      const retryAfter = String(Math.ceil(wait / 1000));
      throw new HttpError(429, 'too many wrong passwords from this address', { 'retry-after': retryAfter });
    }
    if (isCorrect()) return true;
    this.#count(failure);
    cluster.publish(failureTopic, failure);
    return false;
  }

  #count(failure: Failure): void {
    this.#byUser.spend(keyOf(failure));
    this.#byAddress.spend(failure.network);
  }
}

const keyOf = ({ network, user }: Failure): string => `${network} ${user}`;
