import { z } from 'zod';
import { readHostPort, readSipAddress } from '../address/host-port.ts';
import { type Identity, toIdentity } from '../sip/identity.ts';

/** A text value with its own grammar. `expected` completes "expected ...". */
export function textValue<Value>(
  expected: string,
  read: (text: string) => Value | undefined,
): z.ZodType<Value, string> {
  return z.string({ error: `expected ${expected}` }).transform((text, context) => {
    const value = read(text.trim());
    if (value !== undefined) return value;
    context.addIssue({ code: 'custom', message: `expected ${expected}, got ${JSON.stringify(text)}` });
    return z.NEVER;
  });
}

const units: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

/** In milliseconds. */
export const duration = textValue('a duration with its unit, such as 500ms, 5s, 10m or 1h', (text) => {
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?) ?(ms|s|m|h|d)$/.exec(text) ?? [];
  const scale = units[unit];
  return scale === undefined ? undefined : Math.round(Number(amount) * scale);
});

export function writeDuration(milliseconds: number): string {
  const [unit, scale] = Object.entries(units).findLast(
    ([, size]) => milliseconds >= size && milliseconds % size === 0,
  ) ?? ['s', 1000];
  return `${milliseconds / scale}${unit}`;
}

const sizeUnits: Record<string, number> = { kB: 1e3, MB: 1e6, GB: 1e9, TB: 1e12 };

/** In bytes. */
export const size = textValue('a size with its unit, such as 500kB, 64MB or 10GB', (text) => {
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?) ?([kMGT]B)$/.exec(text) ?? [];
  return Math.round(Number(amount) * (sizeUnits[unit] ?? 0)) || undefined;
});

export const identity = textValue<Identity>('a URI such as sip:ann@example.org or tel:+4930123', toIdentity);

export const domainName = textValue('a domain such as example.org', (text) =>
  /^[a-z0-9]([a-z0-9.-]*[a-z0-9])?$/i.test(text) ? text.toLowerCase() : undefined,
);

export const hostPort = textValue('address:port, such as 127.0.0.1:8080', readHostPort);

export const sipAddress = textValue('udp:, tcp: or tls: then address:port, such as udp:127.0.0.1:5060', readSipAddress);

/** Such URLs are shown in logs and documents, and `fetch` refuses one with a password in an error that quotes it. */
export const httpUrl = z
  .url({ protocol: /^https?$/, error: 'expected a URL that begins with http:// or https://' })
  .refine((url) => !/^[^/]*\/\/[^/]*@/.test(url), 'expected a URL with no user name or password');

/** The loader makes these absolute, from the folder of the file that names them. */
export const path = z.string().min(1).meta({ path: true });
