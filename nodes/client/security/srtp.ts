import { createCipheriv, createDecipheriv } from 'node:crypto';
import type { KeyAndSalt } from '../../../shared/security/key-derivation.ts';
import { same, unsigned, xor } from '../../../shared/security/octets.ts';
import { ReplayWindow } from '../../../shared/security/replay-window.ts';

// SRTP with AEAD_AES_128_GCM (RFC 7714):
//   RTP header | ciphertext | tag (16) | MKI | rollover counter (4, only under RFC 4771)

export interface SrtpSettings {
  /** Session keys, not master keys. */
  readonly keys: KeyAndSalt;
  readonly mki: Uint8Array;
  /** A packet whose sequence number is a multiple of this carries the rollover counter. 0: none does. */
  readonly rolloverRate: number;
}

const tagLength = 16;
const sequenceRange = 2 ** 16;
/** Forgetting a source would let its packets be replayed, so one too many is refused instead. */
const maxSources = 256;

interface Header {
  readonly length: number;
  readonly sequence: number;
  readonly ssrc: number;
}

function readHeader(packet: Buffer): Header | undefined {
  const first = packet[0] ?? 0;
  let length = 12 + 4 * (first & 0x0f);
  if (first >> 6 !== 2 || packet.length < length + (first & 0x10 ? 4 : 0)) return undefined;
  if (first & 0x10) length += 4 + 4 * packet.readUInt16BE(length + 2);
  return length > packet.length
    ? undefined
    : { length, sequence: packet.readUInt16BE(2), ssrc: packet.readUInt32BE(8) };
}

/** The index, rollover counter and sequence number, that is nearest to the highest one seen (RFC 3711 3.3.1). */
function estimate({ highest }: ReplayWindow, sequence: number): number {
  return sequence + sequenceRange * Math.max(0, Math.round((highest - sequence) / sequenceRange));
}

function nonce({ keys }: SrtpSettings, ssrc: number, index: number): Buffer {
  return xor(Buffer.concat([unsigned(ssrc, 6), unsigned(index, 6)]), keys.salt);
}

function carriesRollover({ rolloverRate }: SrtpSettings, sequence: number): boolean {
  return rolloverRate > 0 && sequence % rolloverRate === 0;
}

export class SrtpSender {
  readonly #settings: SrtpSettings;
  readonly #sources = new Map<number, ReplayWindow>();

  constructor(settings: SrtpSettings) {
    this.#settings = settings;
  }

  /** Throws rather than use a sequence number twice: under GCM that would give the key stream away. */
  protect(packet: Buffer): Buffer {
    const header = readHeader(packet);
    if (!header) throw new TypeError('not an RTP packet');
    const window = this.#sources.get(header.ssrc) ?? new ReplayWindow();
    let index = estimate(window, header.sequence);
    // A key that outlives its call meets a source's sequence numbers again. Where every packet carries the rollover
    // counter, raising that keeps the index new.
    if (this.#settings.rolloverRate === 1 && index <= window.highest) index += sequenceRange;
    if (!window.isFresh(index)) throw new RangeError(`RTP sequence number ${header.sequence} was already sent`);
    window.record(index);
    this.#sources.set(header.ssrc, window);

    const settings = this.#settings;
    const clear = packet.subarray(0, header.length);
    const cipher = createCipheriv('aes-128-gcm', settings.keys.key, nonce(settings, header.ssrc, index)).setAAD(clear);
    const parts = [
      clear,
      cipher.update(packet.subarray(header.length)),
      cipher.final(),
      cipher.getAuthTag(),
      settings.mki,
    ];
    if (carriesRollover(settings, header.sequence)) parts.push(unsigned(Math.floor(index / sequenceRange), 4));
    return Buffer.concat(parts);
  }
}

export class SrtpReceiver {
  readonly #settings: SrtpSettings;
  readonly #sources = new Map<number, ReplayWindow>();

  constructor(settings: SrtpSettings) {
    this.#settings = settings;
  }

  /** Undefined if the packet is forged, replayed, too late or under another key. Such a packet changes nothing. */
  unprotect(packet: Buffer): Buffer | undefined {
    const header = readHeader(packet);
    if (!header) return undefined;
    const { mki } = this.#settings;
    const told = carriesRollover(this.#settings, header.sequence);
    const mkiAt = packet.length - mki.length - (told ? 4 : 0);
    if (mkiAt < header.length + tagLength || !same(packet.subarray(mkiAt, mkiAt + mki.length), mki)) return undefined;

    const known = this.#sources.get(header.ssrc);
    if (!known && this.#sources.size >= maxSources) return undefined;
    const window = known ?? new ReplayWindow();
    const index = told
      ? packet.readUInt32BE(packet.length - 4) * sequenceRange + header.sequence
      : estimate(window, header.sequence);
    // If the packets before the first rollover were all lost, nothing has told us of it.
    for (const candidate of known || told ? [index] : [index, index + sequenceRange]) {
      const clear = window.isFresh(candidate) && this.#decrypt(packet.subarray(0, mkiAt), header, candidate);
      if (!clear) continue;
      window.record(candidate);
      this.#sources.set(header.ssrc, window);
      return clear;
    }
    return undefined;
  }

  #decrypt(packet: Buffer, header: Header, index: number): Buffer | undefined {
    const clear = packet.subarray(0, header.length);
    const decipher = createDecipheriv(
      'aes-128-gcm',
      this.#settings.keys.key,
      nonce(this.#settings, header.ssrc, index),
    );
    decipher.setAAD(clear).setAuthTag(packet.subarray(-tagLength));
    try {
      return Buffer.concat([clear, decipher.update(packet.subarray(header.length, -tagLength)), decipher.final()]);
    } catch {
      return undefined;
    }
  }
}
