import { hkdfSync } from 'node:crypto';
import type { KeySeed } from '../messages/group-keys.ts';

/** The GMK, and the RAND that all of its messages share (TS 33.180 7.4.2). Changing the label changes every key. */
export function deriveGroupKey(master: Uint8Array, group: string, { seed }: KeySeed): { key: Buffer; rand: Buffer } {
  const octets = Buffer.from(hkdfSync('sha256', master, seed, `mcptt gmk 1 ${group}`, 32));
  return { key: octets.subarray(0, 16), rand: octets.subarray(16) };
}
