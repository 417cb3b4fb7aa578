import { type RawContent, noBody } from '../sip/message.ts';
import { writeParts } from '../sip/multipart.ts';
import type { SipContent } from './content.ts';
import type { Dialect } from './dialect.ts';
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

/** The headers and body that say a signal, and no others. */
export function writeContent(content: SipContent, { dialect, host, contactUri }: Writer): RawContent {
  const headers = writeHeaders(content, host, contactUri);
  const parts = writeBodies(content, dialect);
  if (content.referTo) {
    const { referTo, list } = writeReferral(content.referTo, dialect);
    headers.push(['Refer-To', referTo]);
    if (list) parts.push(list);
  }
  if (parts.length === 0) return { headers, body: noBody };
  const raw = writeParts(parts);
  headers.push(...raw.headers);
  if (content.infoPackage) headers.push(['Content-Disposition', 'Info-Package']);
  return { headers, body: Buffer.from(raw.text) };
}
