import { randomUUID } from 'node:crypto';
import { isNamed } from '../sip/message.ts';
import { type TextPart, writeParts } from '../sip/multipart.ts';
import { writeNameAddress } from '../sip/name-address.ts';
import { withUriHeaders } from '../sip/uri.ts';
import type { Dialect } from './dialect.ts';
import type { Referral, ReferredSignal } from './signal.ts';
import { recipientList, writeBodies } from './write-bodies.ts';
import { writeHeaders } from './write-headers.ts';

/** The value of Refer-To, and the list that goes with it in the REFER's body. */
export function writeReferral(referral: Referral, dialect: Dialect): { referTo: string; list?: TextPart } {
  if (referral.kind === 'leave') return { referTo: writeNameAddress(`${referral.session};method=BYE`) };
  const { recipients, ...rest } = referral.signal;
  if (referral.uri !== undefined) {
    // The drafts want the list twice: in the URI and as the body (11.1.1.2.2.1 steps 5a and 7).
    const referTo = writeNameAddress(carrying(referral.uri, referral.signal, dialect));
    return { referTo, list: recipients && recipientList(recipients) };
  }
  const id = `${randomUUID()}@mcptt.invalid`;
  const entries = (recipients ?? []).map((entry) => ({ ...entry, uri: carrying(entry.uri, rest, dialect) }));
  return { referTo: `<cid:${id}>`, list: recipientList(entries, ['Content-ID', `<${id}>`]) };
}

/** The URI with the headers and body of the INVITE that it stands for (RFC 3261 19.1.5). */
function carrying(uri: string, signal: ReferredSignal, dialect: Dialect): string {
  const { sdp, info, recipients, location, ...inHeaders } = signal;
  const headers = writeHeaders(inHeaders, '', '');
  const content = writeParts(writeBodies({ sdp, info, recipients, location }, dialect));
  headers.push(...content.headers.filter(([name]) => isNamed(name, 'Content-Type')));
  if (content.text !== '') headers.push(['body', content.text]);
  return withUriHeaders(uri, headers);
}
