import { LRUCache } from 'lru-cache';
import type { SipAddress } from '../../shared/address/host-port.ts';
import { TokenBuckets, networkOf } from '../../shared/security/token-buckets.ts';
import { keyOf } from '../../shared/sip/stack/link.ts';
import type { Clock } from '../../shared/time/clock.ts';

const minute = 60_000;

/**
 * Slows password guessing by where it comes from and never by user alone, so that a guesser cannot lock a user out.
 * A guesser behind the user's own NAT is limited by port first, and a flow that has given the right password is exempt
 * from the limits by address.
 */
export class LoginThrottle {
  readonly #ofFlow: TokenBuckets;
  readonly #ofAddress: TokenBuckets;
  readonly #ofAddressForAnyone: TokenBuckets;
  readonly #proven = new LRUCache<string, true>({ maxSize: 200_000, sizeCalculation: () => 1 });

  constructor(clock: Clock, failures: number) {
    this.#ofFlow = new TokenBuckets(clock, failures, minute);
    this.#ofAddress = new TokenBuckets(clock, 10 * failures, minute);
    this.#ofAddressForAnyone = new TokenBuckets(clock, 100 * failures, 1000);
  }

  /** Milliseconds until this source may try a password for this user; 0 if it may now. */
  wait(user: string, source: SipAddress): number {
    const flow = `${keyOf(source)} ${user}`;
    const own = this.#ofFlow.wait(flow);
    if (this.#proven.get(flow)) return own;
    const network = networkOf(source.address);
    return Math.max(own, this.#ofAddress.wait(`${network} ${user}`), this.#ofAddressForAnyone.wait(network));
  }

  wrong(user: string, source: SipAddress): void {
    const network = networkOf(source.address);
    this.#ofFlow.spend(`${keyOf(source)} ${user}`);
    this.#ofAddress.spend(`${network} ${user}`);
    this.#ofAddressForAnyone.spend(network);
  }

  right(user: string, source: SipAddress): void {
    this.#proven.set(`${keyOf(source)} ${user}`, true);
  }
}
