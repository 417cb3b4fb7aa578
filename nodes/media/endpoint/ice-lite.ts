import type { HostPort } from '../../../shared/address/host-port.ts';
import { decodeBinding, encodeBinding, newIceCredentials, StunError } from '../../../shared/ice/stun.ts';
import { lateWindow, samePlace } from '../../../shared/rtp/latch.ts';
import type { Ice } from '../../../shared/sdp/description.ts';

/** RFC 8445 5.1.2: a host candidate of component 1. */
const hostPriority = 126 * 2 ** 24 + 65535 * 256 + 255;
/** Consent checks come every 4-6 s (RFC 7675). A pair that has missed one gives way, as after a NAT's rebinding. */
const pairSilence = 7000;
const rememberedChecks = 32;

export interface Checked {
  readonly response: Buffer;
  /** Media now goes to where the check came from. */
  readonly selected: boolean;
}

/** The lite ICE agent of one port (RFC 8445 7.3 and 8.2). It answers checks and sends none. */
export class IceLite {
  #credentials = newIceCredentials();
  #remoteUfrag: string | undefined;
  #selected:
    { readonly place: HostPort; readonly priority: number; readonly nominated: boolean; at: number } | undefined;
  /** The source of each recent check, so that a replay from another address is refused. */
  readonly #seen = new Map<string, HostPort>();
  #mayMove = false;
  #replaced: { readonly place: HostPort; readonly at: number } | undefined;
  readonly #nominations = new Map<string, HostPort>();

  get connected(): boolean {
    return this.#selected !== undefined;
  }

  describe({ address, port }: HostPort): Ice {
    const candidate = { foundation: '1', component: 1, priority: hostPriority, address, port, type: 'host' } as const;
    return { ...this.#credentials, candidates: [candidate] };
  }

  /** Another ufrag than before is a restart (RFC 8445 9). */
  expect(ufrag: string | undefined): void {
    if (this.#remoteUfrag !== undefined && ufrag !== this.#remoteUfrag) {
      this.#credentials = newIceCredentials();
      this.#selected = undefined;
    }
    this.#remoteUfrag = ufrag;
  }

  /** The client has registered or re-INVITEd, so a check from a new address need not wait for the old one's silence. */
  allowMove(): void {
    this.#mayMove = this.connected;
  }

  /** Throws StunError for a request that is not authentic. Undefined: a keep-alive, which needs no answer. */
  answer(datagram: Buffer, { address, port }: HostPort, now: number): Checked | undefined {
    if (datagram.readUInt16BE(0) !== 0x0001) return undefined;
    const source = { address, port };
    const { ufrag, password } = this.#credentials;
    const { transaction, username, useCandidate = false, controlled, priority = 0 } = decodeBinding(datagram, password);
    const [ours, theirs] = username?.split(':') ?? [];
    if (ours !== ufrag || theirs !== (this.#remoteUfrag ?? theirs)) throw new StunError('the user name is wrong');
    const seen = useCandidate ? this.#nominations : this.#seen;
    if (!samePlace(seen.get(transaction) ?? source, source)) throw new StunError('the check is a copy');
    seen.set(transaction, source);
    for (const [oldest] of seen) if (seen.size > rememberedChecks) seen.delete(oldest);

    // RFC 8445 6.1.1: the full agent must be the controlling one.
    if (controlled !== undefined) {
      const error = { code: 487, reason: 'Role Conflict' };
      return { response: encodeBinding({ kind: 'error', transaction, error }, password), selected: false };
    }
    const response = encodeBinding({ kind: 'success', transaction, mapped: source }, password);
    const present = this.#selected;
    const better = useCandidate && (!present?.nominated || priority >= present.priority);
    const isLate = this.#replaced && samePlace(this.#replaced.place, source) && now - this.#replaced.at < lateWindow;
    const isMove =
      present && !samePlace(present.place, source) && ((this.#mayMove && !isLate) || now - present.at > pairSilence);
    if (isMove) this.#replaced = { place: present.place, at: now };
    if (!present || better || isMove) {
      this.#mayMove = false;
      this.#selected = { place: source, priority, nominated: useCandidate || !!present?.nominated, at: now };
      return { response, selected: true };
    }
    if (samePlace(present.place, source)) present.at = now;
    return { response, selected: false };
  }

  /** Media has come on the selected pair. */
  heard(now: number): void {
    if (this.#selected) this.#selected.at = now;
  }
}
