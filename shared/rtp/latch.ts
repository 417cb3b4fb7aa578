import type { HostPort } from '../address/host-port.ts';
import { isWildcard } from '../address/ip.ts';
import { readAddress } from '../sdp/address.ts';

/** A stream as the far end's SDP describes it. */
export interface SignalledStream extends HostPort {
  readonly iceUfrag?: string;
  /** `address` is the signalling's, in place of one in the SDP that we cannot use. */
  readonly substituted?: boolean;
}

/** The far end has registered or re-INVITEd, so its packets may now come from another port. */
export interface Relatch {
  /** When, by the signalling's clock. A repeat of the same value has no effect. */
  readonly at: number;
  /** Its SIP came from a new address or port, which is evidence of a new path. */
  readonly newFlow?: boolean;
}

/** Milliseconds for which packets may still be on their way along a path that has been replaced. */
export const lateWindow = 5000;
/** A source that still sends this long after a relatch was allowed has not moved. */
const stillThere = 2000;
/** How long a new flow lets a source with an unknown SSRC latch: two keep-alive intervals. */
const newFlowWindow = 30_000;
const rememberedSsrcs = 4;

export function samePlace(one: HostPort | undefined, other: HostPort): boolean {
  return one?.port === other.port && one.address === other.address;
}

/**
 * The address and port that one stream's packets really come from, and that we send to (RFC 7362). The first packet from
 * the SDP's address or the signalling's fixes it. Only the port in the SDP, an ICE check or a `Relatch` moves it.
 */
export class Latch {
  target: HostPort | undefined;
  #signalled: SignalledStream | undefined;
  /** The address that the SIP comes from. */
  #source: string | undefined;
  #basis: 'sdp' | 'packet' | 'ice' = 'sdp';
  #relatchAt: number | undefined;
  /** Set while another source may replace the latched one. After `anySsrcUntil` it must use an SSRC seen before. */
  #open: { readonly since: number; readonly anySsrcUntil: number } | undefined;
  #replaced: { readonly place: HostPort; readonly at: number } | undefined;
  #ssrcs: number[] = [];
  #reportSource: HostPort | undefined;

  /** Takes the latest signalling. True if that has changed the target. */
  expect(stream: SignalledStream | undefined, source: string, now: number, relatch?: Relatch): boolean {
    const before = this.#signalled;
    const address = readAddress(source) ?? source;
    const isNewSource = this.#source !== undefined && address !== this.#source;
    const isNewRelatch = relatch !== undefined && relatch.at !== this.#relatchAt;
    const sameIce = before?.iceUfrag === stream?.iceUfrag;
    this.#signalled = stream;
    this.#source = address;
    this.#relatchAt = relatch?.at ?? this.#relatchAt;
    // ICE checks can overtake the answer, and a later offer names the candidate that they chose.
    if (stream && this.#basis === 'ice' && (sameIce || !before)) return false;
    if (stream ? samePlace(before, stream) && sameIce : !before) {
      if (isNewSource || isNewRelatch) this.#reopen(now, isNewSource || !!relatch?.newFlow);
      return false;
    }
    if (this.target && !(stream && samePlace(this.target, stream))) this.#replaced = { place: this.target, at: now };
    else this.#replaced = undefined;
    this.#basis = 'sdp';
    this.#open = this.#reportSource = undefined;
    const usable = stream && readAddress(stream.address) !== undefined && !isWildcard(stream.address);
    this.target = usable ? { address: stream.address, port: stream.port } : undefined;
    return true;
  }

  /** Whether the far end has been heard, and no signalling since has said that it may have moved. */
  get isSettled(): boolean {
    return this.#basis !== 'sdp' && this.#open === undefined;
  }

  holds(source: HostPort): boolean {
    return this.#basis !== 'sdp' && samePlace(this.target, source);
  }

  /** Whether a packet from a source that is not the latched one may latch. */
  mayTake(source: HostPort, ssrc: number | undefined, now: number): boolean {
    const signalled = this.#signalled;
    const open = this.#open;
    if (!signalled || this.#basis === 'ice') return false;
    if (this.#replaced && samePlace(this.#replaced.place, source) && !this.#mayBeSameMapping(source)) {
      if (now - this.#replaced.at < lateWindow || (this.#basis === 'packet' && !open)) return false;
    }
    if (samePlace(signalled, source)) return true;
    if (source.address !== signalled.address && source.address !== this.#source) return false;
    return this.#basis === 'sdp' || (open !== undefined && (now < open.anySsrcUntil || this.#fits(ssrc)));
  }

  /** Latches. True if we have been sending somewhere else. */
  take({ address, port }: HostPort, basis: 'packet' | 'ice', now: number): boolean {
    const { target } = this;
    const moved = !samePlace(target, { address, port });
    const isProvisional = basis === 'packet' && this.#mayBeSameMapping({ address, port });
    if (moved && target && this.#open) this.#replaced = { place: target, at: now };
    if (moved && this.#basis !== 'sdp') this.#reportSource = undefined;
    this.target = { address, port };
    this.#basis = basis;
    this.#open = undefined;
    if (isProvisional) this.#reopen(now, true);
    return moved;
  }

  /** A packet has come from the latched source. */
  heard(ssrc: number | undefined, now: number): void {
    if (ssrc !== undefined && !this.#ssrcs.includes(ssrc))
      this.#ssrcs = [ssrc, ...this.#ssrcs].slice(0, rememberedSsrcs);
    // A phone whose SIP has moved to another address may go on using its old network for a while.
    if (this.#open && now - this.#open.since > stillThere && this.target?.address === this.#source)
      this.#open = undefined;
  }

  /** The far end's other stream has latched again, which is evidence that this one has moved too. */
  siblingMoved(now: number): void {
    if (this.#open) this.#reopen(now, true);
  }

  /** Where RTCP goes: to where the far end's came from or, with no NAT between, to the port that the SDP implies. */
  reportTarget(rtcpPort: number): HostPort | undefined {
    const signalled = this.#signalled;
    const isDirect = signalled && samePlace(this.target, signalled);
    return this.#reportSource ?? (isDirect ? { address: signalled.address, port: rtcpPort } : undefined);
  }

  /** Whether an RTCP report is the far end's. If so, ours go to its source from now on. */
  admitsReport({ address, port }: HostPort, ssrc: number, rtcpPort: number): boolean {
    const source = { address, port };
    const isExpected = samePlace(this.reportTarget(rtcpPort), source);
    if (!isExpected && (address !== this.target?.address || !this.#fits(ssrc))) return false;
    this.#reportSource = source;
    return true;
  }

  /** A new SDP from behind a NAT may keep its outside port. That port latches, but gives way to a new one. */
  #mayBeSameMapping(source: HostPort): boolean {
    const { address, substituted } = this.#signalled ?? {};
    const isBehindNat = source.address === this.#source && (address !== source.address || !!substituted);
    return this.#basis === 'sdp' && isBehindNat && samePlace(this.#replaced?.place, source);
  }

  #fits(ssrc: number | undefined): boolean {
    return this.#ssrcs.length === 0 || (ssrc !== undefined && this.#ssrcs.includes(ssrc));
  }

  #reopen(now: number, isNewPath: boolean): void {
    if (this.#basis !== 'packet') return;
    this.#open = { since: now, anySsrcUntil: isNewPath ? now + newFlowWindow : (this.#open?.anySsrcUntil ?? now) };
  }
}
