import { createHash } from 'node:crypto';

export function sha256(...parts: readonly Uint8Array[]): Buffer {
  return parts.reduce((hash, part) => hash.update(part), createHash('sha256')).digest();
}

/** Big-endian. */
export function unsigned(value: number, length: number): Buffer {
  const octets = Buffer.alloc(length);
  octets.writeUIntBE(value, 0, length);
  return octets;
}

/** With its length before it, in two octets. */
export function sized(value: Uint8Array): Buffer {
  return Buffer.concat([unsigned(value.length, 2), value]);
}

export function xor(left: Uint8Array, right: Uint8Array): Buffer {
  return Buffer.from(left.map((octet, index) => octet ^ (right[index] ?? 0)));
}

/** For public values only: it is not constant-time. */
export function same(left: Uint8Array, right: Uint8Array): boolean {
  return Buffer.compare(left, right) === 0;
}

export function toHex(octets: Uint8Array): string {
  return Buffer.from(octets).toString('hex');
}
