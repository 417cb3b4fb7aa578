import { LRUCache } from 'lru-cache';
import type { SipAddress } from '../../../shared/address/host-port.ts';

/** A session that is forgotten still ends by its actor's own session timer. */
const maxSessions = 200_000;

/** The peer of each INVITE dialog. The server does not name it when it ends a dialog by itself. */
export class Sessions {
  readonly #peers = new LRUCache<string, SipAddress>({ max: maxSessions });

  begin(callId: string, peerTag: string, peer: SipAddress): void {
    this.#peers.set(`${callId} ${peerTag}`, peer);
  }

  end(callId: string, peerTag: string): SipAddress | undefined {
    const key = `${callId} ${peerTag}`;
    const peer = this.#peers.get(key);
    this.#peers.delete(key);
    return peer;
  }
}
