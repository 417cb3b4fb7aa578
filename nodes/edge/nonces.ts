import { randomBytes } from 'node:crypto';
import type { Credentials } from '../../shared/sip/digest.ts';
import { type Clock, monotonicClock } from '../../shared/time/clock.ts';
import { hasMac, macOf, macLength } from './mac.ts';

const lifetime = 300_000;
const digits = 12;

/**
 * Digest nonces. A challenge costs no memory: its nonce is a time and a serial number, with a MAC that ties it to one address. The key
 * lasts as long as the process, so a digest is good at one edge only, and that edge alone has to remember its use.
 */
export class Nonces {
  readonly #key = randomBytes(32);
  readonly #clock: Clock;
  readonly #capacity: number;
  /** The highest nonce count of each serial number that was answered rightly, in two generations. */
  #used = new Map<number, number>();
  #usedBefore = new Map<number, number>();
  #serial = 0;
  #serialAtRotation = 0;
  #rotatedAt: number;
  /** The use of a nonce up to this serial number may have been forgotten. */
  #forgotten = 0;

  constructor(clock: Clock, capacity = 250_000) {
    this.#clock = monotonicClock(clock);
    this.#capacity = capacity;
    this.#rotatedAt = this.#clock.now();
  }

  issue(address: string): string {
    const stamp = hex(Math.floor(this.#clock.now())) + hex(++this.#serial);
    return stamp + macOf(this.#key, stamp + address);
  }

  /** Whether the nonce is ours, young, for this address, and has not been used with this count or a higher one. */
  isFresh(credentials: Credentials, address: string): boolean {
    const { nonce } = credentials;
    const stamp = nonce.slice(0, -macLength);
    if (stamp.length !== 2 * digits || !hasMac(this.#key, stamp + address, nonce.slice(-macLength))) return false;
    if (this.#clock.now() - parseInt(stamp.slice(0, digits), 16) > lifetime) return false;
    const serial = serialOf(nonce);
    const last = this.#used.get(serial) ?? this.#usedBefore.get(serial);
    return last === undefined ? serial > this.#forgotten && countOf(credentials) > 0 : countOf(credentials) > last;
  }

  use(credentials: Credentials): void {
    const now = this.#clock.now();
    if (this.#used.size >= this.#capacity || now - this.#rotatedAt > lifetime) {
      [this.#usedBefore, this.#used] = [this.#used, new Map<number, number>()];
      [this.#forgotten, this.#serialAtRotation, this.#rotatedAt] = [this.#serialAtRotation, this.#serial, now];
    }
    this.#used.set(serialOf(credentials.nonce), countOf(credentials));
  }
}

function hex(value: number): string {
  return value.toString(16).padStart(digits, '0');
}

function serialOf(nonce: string): number {
  return parseInt(nonce.slice(digits, 2 * digits), 16);
}

/** Without qop there is no count, so the nonce is good once. */
function countOf({ counted }: Credentials): number {
  if (counted === undefined) return Infinity;
  return /^[0-9a-f]{1,8}$/i.test(counted.nc) ? parseInt(counted.nc, 16) : 0;
}
