import { randomUUID } from 'node:crypto';
import { isNamed } from '../sip/message.ts';
import { type TextPart, writeParts } from '../sip/multipart.ts';
import { writeNameAddress } from '../sip/name-address.ts';
import { withUriHeaders } from '../sip/uri.ts';
import type { Referral, ReferredContent } from './content.ts';
import type { Dialect } from './dialect.ts';
import { recipientList, writeBodies } from './write-bodies.ts';
import { writeHeaders } from './write-headers.ts';

/** The value of Refer-To, and the list that goes with it in the REFER's body. */
export function writeReferral(referral: Referral, dialect: Dialect): { referTo: string; list?: TextPart } {
  if (referral.kind === 'leave') return { referTo: writeNameAddress(`${referral.session};method=BYE`) };
  const { recipients, ...rest } = referral.content;
  if (referral.uri !== undefined) {
    // The drafts want the list twice: in the URI and as the body (11.1.1.2.2.1 steps 5a and 7).
    const referTo = writeNameAddress(carrying(referral.uri, referral.content, dialect));
    return { referTo, list: recipients && recipientList(recipients) };
  }
  const id = `${randomUUID()}@mcptt.invalid`;
  const entries = (recipients ?? []).map((entry) => ({ ...entry, uri: carrying(entry.uri, rest, dialect) }));
  return { referTo: `<cid:${id}>`, list: recipientList(entries, ['Content-ID', `<${id}>`]) };
}

/** The URI with the headers and body of the INVITE that it stands for (RFC 3261 19.1.5). */
function carrying(uri: string, content: ReferredContent, dialect: Dialect): string {
  const { sdp, info, recipients, location, ...inHeaders } = content;
  const headers = writeHeaders(inHeaders, '', '');
  const raw = writeParts(writeBodies({ sdp, info, recipients, location }, dialect));
  headers.push(...raw.headers.filter(([name]) => isNamed(name, 'Content-Type')));
  if (raw.text !== '') headers.push(['body', raw.text]);
  return withUriHeaders(uri, headers);
}
