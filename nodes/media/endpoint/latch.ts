import type { HostPort } from '../../../shared/address/host-port.ts';
import { isWildcard } from '../../../shared/address/ip.ts';
import type { RemoteStream } from '../../../shared/messages/media.ts';
import { readAddress } from '../../../shared/sdp/address.ts';

export function sameHostPort(one: HostPort | undefined, other: HostPort): boolean {
  return one?.port === other.port && one.address === other.address;
}

/**
 * Where one stream's far end really is. The first packet from the SDP's address, or from the signalling's, settles it.
 * After that only the very port that the SDP names, or an ICE check, can move it.
 */
export class Latch {
  /** Where we send. */
  target: HostPort | undefined;
  #signalled: RemoteStream | undefined;
  #source: string | undefined;
  #basis: 'sdp' | 'packet' | 'ice' = 'sdp';

  /** An unchanged description leaves the latch as it is. True if it has changed. */
  expect(stream: RemoteStream | undefined, source: string): boolean {
    const before = this.#signalled;
    const sameIce = before?.iceUfrag === stream?.iceUfrag;
    const address = readAddress(source) ?? source;
    const unchanged = stream ? sameHostPort(before, stream) && sameIce && address === this.#source : !before;
    this.#signalled = stream;
    this.#source = address;
    // Checks can overtake the answer, and a later offer names the candidate that they chose.
    if (unchanged || (stream && this.#basis === 'ice' && (sameIce || !before))) return false;
    this.#basis = 'sdp';
    const usable = stream && readAddress(stream.address) !== undefined && !isWildcard(stream.address);
    this.target = usable ? { address: stream.address, port: stream.port } : undefined;
    return true;
  }

  holds(source: HostPort): boolean {
    return this.#basis !== 'sdp' && sameHostPort(this.target, source);
  }

  mayTake(source: HostPort): boolean {
    const signalled = this.#signalled;
    if (!signalled || this.#basis === 'ice') return false;
    if (sameHostPort(signalled, source)) return true;
    return this.#basis === 'sdp' && (source.address === signalled.address || source.address === this.#source);
  }

  /** True if we have been sending somewhere else. */
  take({ address, port }: HostPort, basis: 'packet' | 'ice'): boolean {
    const moved = !sameHostPort(this.target, { address, port });
    this.target = { address, port };
    this.#basis = basis;
    return moved;
  }
}
