import { type Header, headerKey } from '../sip/message.ts';
import type { Part } from '../sip/multipart.ts';
import type { OpaquePart, SipContent } from './content.ts';

const described = new Set(['content-type', 'content-disposition', 'content-id', 'content-transfer-encoding']);

export function opaquePart(type: string, bytes: Uint8Array): OpaquePart {
  return { type, bytes: Buffer.from(bytes).toString('base64') };
}

/** The first body of this type that the edge left unread. */
export function bytesOf({ parts }: SipContent, type: string): Buffer | undefined {
  const part = parts?.find((one) => one.type === type);
  return part && Buffer.from(part.bytes, 'base64');
}

export function readOpaquePart({ type, headers: all, body }: Part): OpaquePart {
  const headers = all.filter(([name]) => described.has(headerKey(name)));
  const isPlain = headers.length === 1 && headers[0]?.[1] === type;
  return { ...opaquePart(type, body), headers: isPlain || headers.length === 0 ? undefined : headers };
}

export function headersOf({ type, headers }: OpaquePart): readonly Header[] {
  return headers ?? [['Content-Type', type]];
}
