import { unescape } from 'node:querystring';
import type { Recipient } from '../bodies/documents.ts';
import { toIdentity } from '../sip/identity.ts';
import { header, type Header, headerKey, headerLines } from '../sip/message.ts';
import { type Part, readParts } from '../sip/multipart.ts';
import { parseNameAddress } from '../sip/name-address.ts';
import { parseUri, splitUriHeaders } from '../sip/uri.ts';
import type { Referral, ReferredContent, SipContent } from './content.ts';
import { ContentError } from './error.ts';
import { kindOf, mediaTypes } from './media-types.ts';
import { readBodies } from './read-bodies.ts';
import { type MutableContent, readHeaders } from './read-headers.ts';

/** The drafts copy every URI header into the INVITE, which would let a client plant P-Asserted-Identity or Route. */
const allowedHeaders = new Set(['accept-contact', 'answer-mode', 'priv-answer-mode', 'resource-priority', 'privacy']);
const maxBodies = 4;

/** Refer-To in the published form (RFC 5368) or the drafts'. `refer` is what the rest of the REFER says. */
export function readReferral(line: string, parts: readonly Part[], refer: SipContent): Referral {
  const address = parseNameAddress(line);
  if (!address) throw new ContentError('Refer-To is malformed');
  const entries = /^cid:/i.test(address.uri) ? listNamed(address.uri, parts, refer) : undefined;
  // The entries of a first-to-answer call share their headers, and a client may give them only once.
  const target = entries ? (entries.find(({ uri }) => uri.includes('?')) ?? entries[0])?.uri : address.uri;
  const { uri, headers } = splitUriHeaders(target ?? '');

  const method = parseUri(uri)?.parameters.get('method') ?? header({ headers }, 'method');
  switch ((method ?? address.parameters.get('method') ?? 'INVITE').toUpperCase()) {
    case 'BYE':
      return { kind: 'leave', session: uri.replace(/;method=[^;]*/i, '') };
    case 'INVITE':
      break;
    default:
      throw new ContentError('Refer-To has a method other than INVITE and BYE');
  }

  const content = readReferred(headers, entries, refer);
  if (entries) return { kind: 'call', content };
  const identity = toIdentity(uri);
  if (!identity) throw new ContentError('Refer-To is not a cid:, sip:user@host or tel: URI');
  return { kind: 'call', uri: identity, content };
}

/** The list that a cid: URL names (RFC 2392); failing that, the REFER's first, for clients that omit Content-ID. */
function listNamed(url: string, parts: readonly Part[], refer: SipContent): readonly Recipient[] {
  const id = `<${unescape(url.slice('cid:'.length))}>`;
  const lists = parts.filter(({ type }) => kindOf(type) === 'recipients');
  const named: MutableContent = {};
  if (lists.length > 1) {
    readBodies(
      lists.filter((list) => header(list, 'Content-ID') === id),
      named,
    );
  }
  const entries = named.recipients ?? refer.recipients;
  if (!entries) throw new ContentError('Refer-To names a resource list that is not in the body');
  return entries;
}

function readReferred(
  headers: readonly Header[],
  entries: readonly Recipient[] | undefined,
  refer: SipContent,
): ReferredContent {
  const allowed = headers.filter(([name]) => allowedHeaders.has(headerKey(name)));
  const inner = readHeaders(allowed, true);
  readBodies(partsInUri(headers), inner);
  const recipients = entries ?? inner.recipients ?? refer.recipients;
  return {
    acceptContact: inner.acceptContact,
    answerMode: inner.answerMode,
    answerModeRequired: inner.answerModeRequired,
    answerModeText: inner.answerModeText,
    privAnswerMode: inner.privAnswerMode,
    resourcePriority: inner.resourcePriority ?? refer.resourcePriority,
    privacy: inner.privacy ?? refer.privacy,
    sdp: inner.sdp,
    info: inner.info ?? refer.info,
    recipients: recipients?.map(({ uri, anonymize }) => ({ uri: splitUriHeaders(uri).uri, anonymize })),
    location: inner.location ?? refer.location,
  };
}

/** The drafts give a list no Content-Type, and may put a second `body` beside it: each is known by how it starts. */
function partsInUri(headers: readonly Header[]): Part[] {
  const bodies = headerLines({ headers }, 'body');
  if (bodies.length > maxBodies)
    throw new ContentError(`Refer-To has over ${maxBodies} bodies`, 413, { limit: 'referred-bodies' });
  const declared = header({ headers }, 'Content-Type') ?? 'text/plain';
  return bodies.flatMap((text) => {
    const type = /^multipart\/.*boundary/i.test(declared) ? declared : (guessType(text.trimStart()) ?? declared);
    return readParts({ headers: [['Content-Type', type]], body: Buffer.from(text) });
  });
}

function guessType(text: string): string | undefined {
  if (text.startsWith('v=0')) return mediaTypes.sdp;
  const boundary = /^--(\S+)/.exec(text)?.[1];
  if (boundary !== undefined) return `multipart/mixed;boundary="${boundary}"`;
  const root = /<(?:[\w.-]+:)?(resource-lists|mcpttinfo)[\s>/]/.exec(text)?.[1];
  return root && (root === 'mcpttinfo' ? mediaTypes.info : mediaTypes.recipients);
}
