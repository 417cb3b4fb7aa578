import { type Content, noBody } from '../sip/message.ts';
import { writeParts } from '../sip/multipart.ts';
import type { Dialect } from './dialect.ts';
import type { Signal } from './signal.ts';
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
export function writeSignal(signal: Signal, { dialect, host, contactUri }: Writer): Content {
  const headers = writeHeaders(signal, host, contactUri);
  const parts = writeBodies(signal, dialect);
  if (signal.referTo) {
    const { referTo, list } = writeReferral(signal.referTo, dialect);
    headers.push(['Refer-To', referTo]);
    if (list) parts.push(list);
  }
  if (parts.length === 0) return { headers, body: noBody };
  const content = writeParts(parts);
  headers.push(...content.headers);
  if (signal.infoPackage) headers.push(['Content-Disposition', 'Info-Package']);
  return { headers, body: Buffer.from(content.text) };
}
