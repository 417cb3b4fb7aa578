import { MikeyError } from './errors.ts';
import type { SignedIMessage } from './mikey.ts';
import { sha256 } from './octets.ts';

/** How far, in seconds, a message's time may be from ours. */
export const allowedSkew = 300;

type Stamped = Pick<SignedIMessage, 'ntpSeconds' | 'signed'>;

/** Accepts each I_MESSAGE only once (RFC 3830 5.4). Times are seconds since 1900. */
export class ReplayGuard {
  readonly #capacity: number;
  readonly #seen = new Map<string, number>();
  /** Messages up to this time may have been forgotten, so they are refused. */
  #forgotten = 0;

  constructor(capacity = 4096) {
    this.#capacity = capacity;
  }

  checkTime({ ntpSeconds }: Stamped, now: number): void {
    const age = now - ntpSeconds;
    if (Math.abs(age) > allowedSkew)
      throw new MikeyError('stale', `its time is ${Math.abs(age)} s ${age > 0 ? 'behind' : 'ahead of'} this clock`);
  }

  /** For a message whose signature has been verified, so that a forgery cannot fill the record. */
  admit({ ntpSeconds, signed }: Stamped): void {
    // The signature is left out: anyone can turn (r, s) into the equally valid (r, -s).
    const digest = sha256(signed).toString('base64');
    if (this.#seen.has(digest)) throw new MikeyError('replayed', 'it has been used before');
    if (ntpSeconds <= this.#forgotten) throw new MikeyError('stale', 'it is older than the record of used messages');
    this.#seen.set(digest, ntpSeconds);
    for (const [oldest, time] of this.#seen) {
      if (this.#seen.size <= this.#capacity) return;
      this.#seen.delete(oldest);
      this.#forgotten = Math.max(this.#forgotten, time);
    }
  }
}
