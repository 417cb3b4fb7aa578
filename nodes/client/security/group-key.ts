import { LRUCache } from 'lru-cache';
import { groupSession, masterKeys, sessionKeys } from '../../../shared/security/key-derivation.ts';
import { unsigned } from '../../../shared/security/octets.ts';
import { SrtpReceiver, SrtpSender, type SrtpSettings } from './srtp.ts';

export interface GroupKeyTerms {
  /** The GMK-ID, and this user's GUK-ID. */
  readonly id: number;
  readonly ownId: number;
  readonly key: Uint8Array;
  readonly rand: Uint8Array;
  readonly rolloverRate: number;
  /** The server's activation time, which orders a group's keys. */
  readonly order: number;
  /** Milliseconds on this client's clock. */
  readonly activatesAt: number;
  readonly expiresAt: number;
}

const mkiLength = 8;
const rolloverLength = 4;
const maxTalkers = 2048;

/** The GMK-ID and the talker's GUK-ID, which make up a packet's MKI. Undefined if it is too short to be group speech. */
export function keyIdsOf(packet: Buffer, rolloverRate: number): { key: number; talker: number } | undefined {
  if (packet.length < 12 + mkiLength + rolloverLength) return undefined;
  const hasRollover = rolloverRate > 0 && packet.readUInt16BE(2) % rolloverRate === 0;
  const mkiAt = packet.length - mkiLength - (hasRollover ? rolloverLength : 0);
  return { key: packet.readUInt32BE(mkiAt), talker: packet.readUInt32BE(mkiAt + 4) };
}

/** One GMK, from which each talker's SRTP key is derived (TS 33.180 7.4.2). It serves all of the group's calls. */
export class GroupKey {
  readonly terms: GroupKeyTerms;
  readonly sender: SrtpSender;
  /** By GUK-ID. A talker is entered only once a packet of its has been authenticated. */
  readonly #receivers = new LRUCache<number, SrtpReceiver>({ maxSize: maxTalkers, sizeCalculation: () => 1 });

  constructor(terms: GroupKeyTerms) {
    this.terms = terms;
    this.sender = new SrtpSender(this.#settings(terms.ownId));
  }

  isNamedBy(packet: Buffer): boolean {
    return keyIdsOf(packet, this.terms.rolloverRate)?.key === this.terms.id;
  }

  /** Undefined if the packet is under another key, forged or replayed. */
  unprotect(packet: Buffer): Buffer | undefined {
    const ids = keyIdsOf(packet, this.terms.rolloverRate);
    if (ids?.key !== this.terms.id) return undefined;
    const { talker } = ids;
    const receiver = this.#receivers.get(talker) ?? new SrtpReceiver(this.#settings(talker));
    const clear = receiver.unprotect(packet);
    if (clear) this.#receivers.set(talker, receiver);
    return clear;
  }

  #settings(talker: number): SrtpSettings {
    const { id, key, rand, rolloverRate } = this.terms;
    const mki = Buffer.concat([unsigned(id, 4), unsigned(talker, 4)]);
    return { keys: sessionKeys(masterKeys(key, groupSession, talker, rand)), mki, rolloverRate };
  }
}
