import { createHmac, timingSafeEqual } from 'node:crypto';

export const sealLength = 24;

/** A short MAC, by which an edge later knows a text as its own without having stored it. */
export function seal(key: Buffer, text: string): string {
  return createHmac('sha256', key).update(text).digest('hex').slice(0, sealLength);
}

export function hasSeal(key: Buffer, text: string, given: string): boolean {
  const bytes = Buffer.from(given);
  return bytes.length === sealLength && timingSafeEqual(bytes, Buffer.from(seal(key, text)));
}
