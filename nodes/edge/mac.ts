import { createHmac, timingSafeEqual } from 'node:crypto';

export const macLength = 24;

/** A short MAC, by which an edge later knows a text as its own without having stored it. */
export function macOf(key: Buffer, text: string): string {
  return createHmac('sha256', key).update(text).digest('hex').slice(0, macLength);
}

export function hasMac(key: Buffer, text: string, given: string): boolean {
  const bytes = Buffer.from(given);
  return bytes.length === macLength && timingSafeEqual(bytes, Buffer.from(macOf(key, text)));
}
