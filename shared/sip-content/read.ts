import { SipSyntaxError } from '../sip/error.ts';
import { header, headerLines, isRequest, type SipMessage, type SipRequest } from '../sip/message.ts';
import { MultipartLimitError, type Part, readParts } from '../sip/multipart.ts';
import { parseMessage } from '../sip/parse.ts';
import type { ReferredContent, SipContent } from './content.ts';
import { detach } from './detach.ts';
import { ContentError } from './error.ts';
import { kindOf, mediaTypes } from './media-types.ts';
import { embeddedMessage, isBlank, readBodies } from './read-bodies.ts';
import { readHeaders } from './read-headers.ts';
import { readReferral } from './read-referral.ts';

/** These mean nothing without their body. The others are first judged by their Event or Info-Package. */
const methodsThatNeedTheirBody = new Set(['INVITE', 'UPDATE', 'MESSAGE']);
/** The routing table decides on these, though the edge does not read them. */
const routedTypes = 'application/vnd.3gpp.';
const accepted = [mediaTypes.sdp, mediaTypes.info, mediaTypes.recipients, mediaTypes.location, 'multipart/mixed'];

/** What a message says, in the drafts' spelling or the published one. Throws ContentError. */
export function readContent(message: SipMessage): SipContent {
  try {
    return detach(read(message));
  } catch (error) {
    throw asContentError(error);
  }
}

/** The client's own REGISTER inside a third-party REGISTER (TS 24.379 7.3.2). Throws ContentError. */
export function embeddedRegister(request: SipRequest): SipRequest | undefined {
  try {
    for (const { type, body } of readParts(request)) {
      if (type !== embeddedMessage) continue;
      // A careless writer shares the message's last line end with the boundary, and still counts it.
      const message = parseMessage(Buffer.concat([body, Buffer.from('\r\n')]));
      if (isRequest(message) && message.method === 'REGISTER') return message;
    }
    return undefined;
  } catch (error) {
    throw asContentError(error);
  }
}

function read(message: SipMessage): SipContent {
  const content = readHeaders(message.headers, isRequest(message));
  const parts = isBlank(message.body) ? [] : readParts(message);
  if (isRequest(message) && parts.length > 0) checkUnderstood(message, parts);
  readBodies(parts, content);
  if (!isRequest(message) || message.method !== 'REFER') return withPrivateType(content);

  const [line, another] = headerLines(message, 'Refer-To');
  if (line === undefined || another !== undefined) throw new ContentError('a REFER needs exactly one Refer-To');
  const referral = readReferral(line, parts, content);
  // In the published form the list names the group too, so there it is no sign of a private call.
  const isDraft = referral.kind === 'call' && referral.uri !== undefined;
  content.referTo = isDraft ? { ...referral, content: withPrivateType(referral.content) } : referral;
  content.recipients = undefined;
  return content;
}

/** The drafts' private call says `chat`, and has a list in place of a group (11.1.1.2.1.1). */
function withPrivateType<Call extends ReferredContent>(call: Call): Call {
  const { info, recipients } = call;
  if (info?.sessionType !== 'chat' || !recipients?.length || info.requestUri || info.callingGroup) return call;
  return { ...call, info: { ...info, sessionType: 'private' } };
}

/** RFC 3261 8.2.3. */
function checkUnderstood(request: SipRequest, parts: readonly Part[]): void {
  if (header(request, 'Content-Type') === undefined) throw new ContentError('the body has no Content-Type');
  if ((header(request, 'Content-Encoding') ?? 'identity').toLowerCase() !== 'identity') {
    throw new ContentError('the body has a Content-Encoding', 415, { headers: [['Accept-Encoding', 'identity']] });
  }
  if (
    !methodsThatNeedTheirBody.has(request.method) ||
    parts.some(({ type }) => kindOf(type) ?? type.startsWith(routedTypes))
  )
    return;
  if (parts.every((part) => /handling\s*=\s*optional/i.test(header(part, 'Content-Disposition') ?? ''))) return;
  throw new ContentError('the body is of no type that MCPTT uses', 415, { headers: [['Accept', accepted.join(', ')]] });
}

function asContentError(error: unknown): unknown {
  if (!(error instanceof SipSyntaxError)) return error;
  const limit = error instanceof MultipartLimitError ? error.limit : undefined;
  return new ContentError(error.message, error.status, { limit });
}
