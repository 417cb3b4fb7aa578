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

/** The keys that encrypt RTP (RFC 3711 4.3 with a key derivation rate of 0; RFC 7714 11). */
export function sessionKeys(master: KeyAndSalt): KeyAndSalt {
  const derive = (label: number, length: number): Buffer => {
    const counter = Buffer.alloc(16);
    counter.set(master.salt);
    counter.writeUInt8(counter.readUInt8(7) ^ label, 7);
    return createCipheriv('aes-128-ctr', master.key, counter).update(Buffer.alloc(length));
  };
  return { key: derive(0, keyLength), salt: derive(2, saltLength) };
}
