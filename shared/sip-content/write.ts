import { type Header, noBody, type RawContent } from '../sip/message.ts';
import { type TextPart, writeParts } from '../sip/multipart.ts';
import type { OpaquePart, SipContent } from './content.ts';
import type { Dialect } from './dialect.ts';
import { headersOf } from './opaque-parts.ts';
import { writeBodies } from './write-bodies.ts';
import { writeHeaders } from './write-headers.ts';
import { writeReferral } from './write-referral.ts';

export interface Writer {
  readonly dialect: Dialect;
  /** The agent named in a Warning. */
  readonly host: string;
  /** Where the writer is reached. It stands in for a Contact with no URI, and takes that Contact's user part. */
  readonly contactUri: string;
}

/** The headers and body that say the content, and no others. */
export function writeContent(content: SipContent, { dialect, host, contactUri }: Writer): RawContent {
  const headers = writeHeaders(content, host, contactUri, dialect);
  const parts = writeBodies(content, dialect);
  if (content.referTo) {
    const { referTo, list } = writeReferral(content.referTo, dialect);
    headers.push(['Refer-To', referTo]);
    if (list) parts.push(list);
  }
  return withBody(headers, parts, content);
}

/** Joins the parts and the content's opaque ones into a body, and adds its headers to `headers`. */
export function withBody(headers: Header[], parts: readonly TextPart[], content: SipContent): RawContent {
  if (parts.length === 0 && !content.parts?.length) return { headers, body: noBody };
  const body = writeBody(parts, content.parts);
  headers.push(...body.headers);
  if (content.infoPackage) headers.push(['Content-Disposition', 'Info-Package']);
  return { headers, body: body.body };
}

function writeBody(texts: readonly TextPart[], opaque: readonly OpaquePart[] = []): RawContent {
  if (opaque.length === 0) {
    const { headers, text } = writeParts(texts);
    return { headers, body: Buffer.from(text) };
  }
  // In latin1 each character stands for one byte, so binary parts can be joined as text.
  const { headers, text } = writeParts([
    ...texts.map((part) => ({ headers: part.headers, text: Buffer.from(part.text).toString('latin1') })),
    ...opaque.map((part) => ({ headers: headersOf(part), text: Buffer.from(part.bytes, 'base64').toString('latin1') })),
  ]);
  return { headers, body: Buffer.from(text, 'latin1') };
}
