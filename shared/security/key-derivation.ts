import { createCipheriv, createHmac } from 'node:crypto';
import { unsigned } from './octets.ts';

export interface KeyAndSalt {
  readonly key: Uint8Array;
  readonly salt: Uint8Array;
}

const keyLength = 16;
const saltLength = 12;

/** The SRTP master key and salt of one crypto session (RFC 3830 4.1.3, with HMAC-SHA-256). */
export function masterKeys(secret: Uint8Array, session: number, csbId: number, rand: Uint8Array): KeyAndSalt {
  const hmac = (data: Uint8Array): Buffer => createHmac('sha256', secret).update(data).digest();
  const derive = (constant: number, length: number): Buffer => {
    const label = Buffer.concat([unsigned(constant, 4), Buffer.of(session), unsigned(csbId, 4), rand]);
    return hmac(Buffer.concat([hmac(label), label])).subarray(0, length);
  };
  return { key: derive(0x2ad01c64, keyLength), salt: derive(0x39a2c14b, saltLength) };
}

/** The keys that encrypt RTP or RTCP (RFC 3711 4.3 with a key derivation rate of 0; RFC 7714 11). */
export function sessionKeys(master: KeyAndSalt, protocol: 'rtp' | 'rtcp' = 'rtp'): KeyAndSalt {
  const first = protocol === 'rtp' ? 0 : 3;
  const derive = (label: number, length: number): Buffer => {
    const counter = Buffer.alloc(16);
    counter.set(master.salt);
    counter.writeUInt8(counter.readUInt8(7) ^ label, 7);
    return createCipheriv('aes-128-ctr', master.key, counter).update(Buffer.alloc(length));
  };
  return { key: derive(first, keyLength), salt: derive(first + 2, saltLength) };
}

/** The key derivation function of TS 33.220 annex B, as TS 33.180 F.1 uses it. */
export function deriveKey(key: Uint8Array, code: number, ...parameters: readonly Uint8Array[]): Buffer {
  const input = Buffer.concat([Buffer.of(code), ...parameters.flatMap((value) => [value, unsigned(value.length, 2)])]);
  return createHmac('sha256', key).update(input).digest();
}

/** The top 4 bits of a key ID say what the key is for (TS 33.180 annex G). */
export const purposes = { group: 0, privateCall: 1, clientServer: 2 } as const;
export const purposeShift = 28;

/** Turns a GMK-ID into a user's GUK-ID, and back (TS 33.180 F.1.3). */
export function withUserSalt(keyId: number, gmk: Uint8Array, user: string): number {
  return (keyId ^ (deriveKey(gmk, 0x50, Buffer.from(user)).readUInt32BE(28) % 2 ** purposeShift)) >>> 0;
}

/** The crypto session of group speech (TS 33.180 E.1.3). */
export const groupSession = 4;
