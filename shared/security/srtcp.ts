import { createCipheriv, createDecipheriv } from 'node:crypto';
import { type ClientKey, floorKeysOf } from './client-key.ts';
import type { KeyAndSalt } from './key-derivation.ts';
import { same, unsigned, xor } from './octets.ts';
import { ReplayWindow } from './replay-window.ts';

// SRTCP with AEAD_AES_128_GCM (RFC 7714 9):
//   RTCP header and SSRC (8) | ciphertext | tag (16) | E flag and index (4) | MKI (4)

const headerLength = 8;
const tagLength = 16;
const trailerLength = 8;
const encryptedFlag = 2 ** 31;
const indexRange = 2 ** 31;
/** Milliseconds for each step of the first index. Floor control sends far fewer than 100 packets a second. */
const indexTick = 10;
/** Forgetting a source would let its packets be replayed, so one too many is refused instead. */
const maxSources = 64;

/**
 * One end of a floor control stream under a CSK. That one key serves every call of its client, in both directions and
 * on any media node, and the nonce is made of the SSRC and the index alone. So each end sends under an SSRC of its own,
 * and its index starts from the clock: whatever takes over an SSRC later starts above every index used before.
 */
export class Srtcp {
  readonly #keys: KeyAndSalt;
  readonly #mki: Buffer;
  readonly #sent = new Set<number>();
  readonly #received = new Map<number, ReplayWindow>();
  #index: number;

  constructor(key: ClientKey, now: number) {
    this.#keys = floorKeysOf(key);
    this.#mki = unsigned(key.id, 4);
    this.#index = Math.floor(now / indexTick) % indexRange;
  }

  protect(packet: Buffer): Buffer {
    const index = (this.#index = (this.#index + 1) % indexRange);
    const header = packet.subarray(0, headerLength);
    const word = unsigned(encryptedFlag + index, 4);
    if (this.#sent.size < maxSources) this.#sent.add(header.readUInt32BE(4));
    const cipher = createCipheriv('aes-128-gcm', this.#keys.key, this.#nonce(header, index));
    cipher.setAAD(Buffer.concat([header, word]));
    return Buffer.concat([
      header,
      cipher.update(packet.subarray(headerLength)),
      cipher.final(),
      cipher.getAuthTag(),
      word,
      this.#mki,
    ]);
  }

  /** Undefined if the packet is in the clear, forged, replayed, under another key, or one of our own sent back. */
  unprotect(packet: Buffer): Buffer | undefined {
    if (packet.length < headerLength + tagLength + trailerLength || !same(packet.subarray(-4), this.#mki))
      return undefined;
    const header = packet.subarray(0, headerLength);
    const word = packet.subarray(-trailerLength, -4);
    const index = word.readUInt32BE() - encryptedFlag;
    const ssrc = header.readUInt32BE(4);
    const known = this.#received.get(ssrc);
    if (index < 0 || this.#sent.has(ssrc) || !(known?.isFresh(index) ?? this.#received.size < maxSources))
      return undefined;

    const tagAt = packet.length - trailerLength - tagLength;
    const decipher = createDecipheriv('aes-128-gcm', this.#keys.key, this.#nonce(header, index));
    decipher.setAAD(Buffer.concat([header, word])).setAuthTag(packet.subarray(tagAt, -trailerLength));
    try {
      const clear = Buffer.concat([header, decipher.update(packet.subarray(headerLength, tagAt)), decipher.final()]);
      const window = known ?? new ReplayWindow();
      window.record(index);
      this.#received.set(ssrc, window);
      return clear;
    } catch {
      return undefined;
    }
  }

  #nonce(header: Buffer, index: number): Buffer {
    return xor(Buffer.concat([unsigned(header.readUInt32BE(4), 6), unsigned(index, 6)]), this.#keys.salt);
  }
}
