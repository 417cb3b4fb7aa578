import { createCipheriv, createDecipheriv, randomBytes } from 'node:crypto';
import { MikeyError } from './errors.ts';
import { deriveKey } from './key-derivation.ts';
import { sized, unsigned } from './octets.ts';

/** What an I_MESSAGE says about its key (TS 33.180 E.6). Times are seconds since 1970, and 0 means none. */
export interface KeyParameters {
  readonly revoked: boolean;
  readonly activatesAt: number;
  readonly expiresAt: number;
  /** Whether a GMK is for this group. One that names no group is for any. */
  isFor(group: string): boolean;
}

// Sealed:  43 | time (5) | payload ID (4) | sequence | algorithm | IV (16) | key ID (4) | type | length (2) | ciphertext, tag
// Clear:   key type | status (4) | activation (5) | expiry (5) | text, sized | for a GMK: group IDs, sized
const sealedMark = 0x43;
const aesGcm = 1;
const ivAt = 12;
const associatedLength = 32;
const ciphertextAt = 35;
const tagLength = 16;
const textAt = 15;

function protectionKey(key: Uint8Array, csbId: number): Buffer {
  return deriveKey(key, 0x53, unsigned(csbId, 4)).subarray(16);
}

/** The general extension of a GMK's message. Its list of group IDs is a count, then a type octet and a sized ID each. */
export function sealGroupParameters(
  key: Uint8Array,
  csbId: number,
  { group, activatesAt, expiresAt }: Pick<KeyParameters, 'activatesAt' | 'expiresAt'> & { readonly group: string },
): Buffer {
  const groups = Buffer.concat([Buffer.of(1, 0), sized(Buffer.from(group))]);
  const times = [unsigned(activatesAt, 5), unsigned(expiresAt, 5)];
  const clear = Buffer.concat([Buffer.of(0), unsigned(1, 4), ...times, unsigned(0, 2), sized(groups)]);
  const iv = randomBytes(16);
  const head = Buffer.concat([
    Buffer.of(sealedMark),
    unsigned(0, 5),
    unsigned(0, 4),
    Buffer.of(0, aesGcm),
    iv,
    unsigned(csbId, 4),
  ]);
  const cipher = createCipheriv('aes-128-gcm', protectionKey(key, csbId), iv).setAAD(head);
  const sealed = Buffer.concat([cipher.update(clear), cipher.final(), cipher.getAuthTag()]);
  return Buffer.concat([head, Buffer.of(0), sized(sealed)]);
}

/** Also reads the older form that is not sealed. With no extension, the key is valid without limits. Throws MikeyError. */
export function openKeyParameters(key: Uint8Array, csbId: number, extension: Buffer | undefined): KeyParameters {
  if (!extension) return { revoked: false, activatesAt: 0, expiresAt: 0, isFor: () => true };
  const clear = extension[0] === sealedMark ? unseal(key, csbId, extension) : extension;
  if (clear.length < textAt + 2) throw new MikeyError('malformed', 'its key parameters are cut short');
  const groups = clear.subarray(textAt + 2 + clear.readUInt16BE(textAt) + 2);
  return {
    revoked: (clear.readUInt32BE(1) & 1) === 0,
    activatesAt: clear.readUIntBE(5, 5),
    expiresAt: clear.readUIntBE(10, 5),
    isFor: (group) => !groups[0] || groups.includes(sized(Buffer.from(group))),
  };
}

function unseal(key: Uint8Array, csbId: number, sealed: Buffer): Buffer {
  try {
    const decipher = createDecipheriv('aes-128-gcm', protectionKey(key, csbId), sealed.subarray(ivAt, ivAt + 16), {
      authTagLength: tagLength,
    });
    decipher.setAAD(sealed.subarray(0, associatedLength)).setAuthTag(sealed.subarray(-tagLength));
    return Buffer.concat([decipher.update(sealed.subarray(ciphertextAt, -tagLength)), decipher.final()]);
  } catch {
    throw new MikeyError('malformed', 'its key parameters do not decrypt');
  }
}

/** `now` is in milliseconds. Throws MikeyError. */
export function requireValid({ revoked, expiresAt }: KeyParameters, now: number): void {
  if (revoked) throw new MikeyError('expired', 'its key is revoked');
  if (expiresAt !== 0 && expiresAt * 1000 <= now) throw new MikeyError('expired', 'its key is past its expiry time');
}
