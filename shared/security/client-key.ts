import { deriveKey, type KeyAndSalt, masterKeys, sessionKeys } from './key-derivation.ts';
import { unsigned } from './octets.ts';

/** A client-server key (CSK, TS 33.180 5.4), with what its I_MESSAGE adds to the derivations. */
export interface ClientKey {
  readonly id: number;
  readonly key: Uint8Array;
  readonly rand: Uint8Array;
}

/** TS 33.180 F.1.4. `name` is how protected XML refers to them. */
export interface XmlKeys {
  readonly name: string;
  readonly confidentiality: Uint8Array;
  readonly integrity: Uint8Array;
}

/** TS 33.180 E.1.3. */
export const floorSession = 6;

/** As it travels in messages between nodes. */
export function encodeClientKey({ id, key, rand }: ClientKey): string {
  return Buffer.concat([unsigned(id, 4), key, rand]).toString('base64');
}

export function decodeClientKey(text: string): ClientKey {
  const octets = Buffer.from(text, 'base64');
  return { id: octets.readUInt32BE(), key: octets.subarray(4, 20), rand: octets.subarray(20) };
}

export function keyNameOf(id: number): string {
  return unsigned(id, 4).toString('base64');
}

export function xmlKeysOf({ id, key }: ClientKey, user: string): XmlKeys {
  const derive = (code: number): Buffer => deriveKey(key, code, Buffer.from(user), unsigned(id, 4)).subarray(16);
  return { name: keyNameOf(id), confidentiality: derive(0x51), integrity: derive(0x52) };
}

/** The SRTCP session keys of floor control, the same in both directions (TS 33.180 9.4). */
export function floorKeysOf({ id, key, rand }: ClientKey): KeyAndSalt {
  return sessionKeys(masterKeys(key, floorSession, id, rand), 'rtcp');
}
