import { randomInt } from 'node:crypto';
import type { HostPort } from '../../../shared/address/host-port.ts';
import { isWildcard } from '../../../shared/address/ip.ts';
import type { Config } from '../../../shared/config/config.ts';
import type { Clock } from '../../../shared/time/clock.ts';
import { Port } from './port.ts';

export interface PortPair {
  readonly audio: Port;
  readonly floor: Port;
}

/** Sockets that no call has wanted for this long go back to the system. */
const idleTimeout = 60_000;
/** After a search that found no port, so that a burst of calls does not search for each. */
const searchPause = 250;
/** One pair in so many is kept for emergencies and imminent perils. */
export const reserveOneIn = 20;

/** Pairs of an even port and the next. They are bound when first needed, and stay bound between calls. */
export class PortPool {
  /** The address in SDP. */
  readonly address: string;
  readonly address6: string | undefined;
  readonly #settings: Config['media'];
  readonly #clock: Clock;
  readonly #onError: (error: unknown) => void;
  readonly #first: number;
  readonly #size: number;
  readonly #bound = new Map<number, PortPair>();
  /** With the time of release, oldest first. */
  readonly #resting = new Map<PortPair, number>();
  #cursor: number;
  /** How many pairs the range and the process's file descriptors allow. */
  #capacity: number;
  /** The most that the descriptors have allowed. The reserve is a share of this, so that it never shrinks. */
  #peak: number | undefined;
  #promised = 0;
  #searchAt = 0;

  constructor(settings: Config['media'], clock: Clock, onError: (error: unknown) => void) {
    const { first, last } = settings.ports;
    this.address = settings.advertise ?? settings.address;
    this.address6 = settings.advertise6;
    this.#settings = settings;
    this.#clock = clock;
    this.#onError = onError;
    this.#first = first + (first % 2);
    this.#size = Math.floor((last - this.#first + 1) / 2);
    this.#capacity = this.#size;
    // A restarted node does not begin with the ports that its old clients still send to.
    this.#cursor = randomInt(this.#size);
  }

  /** In pairs. */
  get inUse(): number {
    return this.#bound.size - this.#resting.size;
  }

  get free(): number {
    const held = Math.min(this.#held, this.#resting.size);
    return Math.max(0, Math.max(held, this.#capacity - this.inUse) - this.#promised);
  }

  /** The pairs that any call may have. */
  get unreserved(): number {
    return Math.max(0, this.free - this.#reserve);
  }

  /** Takes note of how many more descriptors the pool may open. True if they do not suffice for the whole range. */
  limitDescriptors(spare: number): boolean {
    this.#capacity = Math.max(0, Math.min(this.#size, this.#bound.size + Math.floor(spare / 2)));
    this.#peak = Math.max(this.#peak ?? 0, this.#capacity);
    while (this.#resting.size < this.#held) {
      const pair = this.#bindNext();
      if (!pair) break;
      this.release(pair);
    }
    return this.#capacity < this.#size;
  }

  /** Keeps room for a pair without binding one. False if there is none. */
  promise(urgent: boolean): boolean {
    if (!this.#hasRoom(urgent)) return false;
    this.#promised++;
    return true;
  }

  cancelPromise(): void {
    this.#promised--;
  }

  take(urgent = false): PortPair | undefined {
    if (!this.#hasRoom(urgent)) return undefined;
    const [oldest] = urgent || this.#resting.size > this.#held ? this.#resting : [];
    const rested = oldest && this.#clock.now() - oldest[1] >= this.#settings.portRest;
    const pair = (rested ? undefined : this.#bindNext()) ?? oldest?.[0];
    if (pair) this.#resting.delete(pair);
    return pair;
  }

  release(pair: PortPair): void {
    pair.audio.receiver = pair.floor.receiver = undefined;
    pair.audio.shared = pair.floor.shared = false;
    this.#resting.set(pair, this.#clock.now());
  }

  /** Whether this is one of our own sockets. */
  owns({ address, port }: HostPort): boolean {
    const isHere =
      address === this.address ||
      address === this.address6 ||
      address === this.#settings.address ||
      this.#isWildcardLoopback(address);
    return isHere && this.#bound.has(port - (port % 2));
  }

  trim(): void {
    const before = this.#clock.now() - Math.max(idleTimeout, this.#settings.portRest);
    for (const [pair, since] of this.#resting) {
      if (since > before || this.#resting.size <= this.#held) return;
      void this.#unbind(pair);
    }
  }

  async close(): Promise<void> {
    await Promise.all([...this.#bound.values()].map((pair) => this.#unbind(pair)));
  }

  get #reserve(): number {
    return Math.floor((this.#peak ?? this.#size) / reserveOneIn);
  }

  /** While descriptors are short, the reserve's sockets stay open, so that nothing else in the process can take theirs. */
  get #held(): number {
    return this.#capacity < this.#size ? this.#reserve : 0;
  }

  #hasRoom(urgent: boolean): boolean {
    return (urgent ? this.free : this.unreserved) > 0;
  }

  #isWildcardLoopback(address: string): boolean {
    return isWildcard(this.#settings.address) && (address === '::1' || address.startsWith('127.'));
  }

  #unbind(pair: PortPair): Promise<unknown> {
    this.#resting.delete(pair);
    this.#bound.delete(pair.audio.number);
    return Promise.all([pair.audio.close(), pair.floor.close()]);
  }

  /** Ports that another program holds are passed over. */
  #bindNext(): PortPair | undefined {
    if (this.#bound.size >= this.#capacity || this.#clock.now() < this.#searchAt) return undefined;
    for (let tried = 0; tried < this.#size; tried++) {
      const number = this.#first + 2 * this.#cursor;
      this.#cursor = (this.#cursor + 1) % this.#size;
      if (this.#bound.has(number)) continue;
      let audio: Port | undefined;
      try {
        audio = new Port(this.#settings.address, number, this.#onError);
        const pair = { audio, floor: new Port(this.#settings.address, number + 1, this.#onError) };
        this.#bound.set(number, pair);
        return pair;
      } catch (error) {
        void audio?.close();
        if ((error as NodeJS.ErrnoException).code === 'EADDRINUSE') continue;
        this.#onError(error);
        break;
      }
    }
    this.#searchAt = this.#clock.now() + searchPause;
    return undefined;
  }
}
