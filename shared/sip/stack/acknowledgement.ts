import type { CoreHeaders } from '../core-headers.ts';
import { contactOf, dialogOfResponse, isLooseRoute, requestIn, toTagOf } from '../dialog.ts';
import {
  type RawContent,
  type Header,
  header,
  headerKey,
  headerList,
  noBody,
  type SipRequest,
  type SipResponse,
} from '../message.ts';

const copied = new Set(['via', 'route', 'max-forwards', 'from', 'to', 'call-id']);
const credentials = new Set(['authorization', 'proxy-authorization']);

/** As much of an INVITE as its CANCEL and ACKs need. */
export function trimInvite(invite: SipRequest): SipRequest {
  const needed = ([name]: Header): boolean => copied.has(headerKey(name)) || credentials.has(headerKey(name));
  return { ...{}, ...invite, headers: invite.headers.filter(needed), body: noBody };
}

/** RFC 3261 9.1 and 17.1.1.3: the CANCEL, or the ACK of a refusal, which stay in the INVITE's transaction. */
export function sameBranch(
  invite: SipRequest,
  method: 'ACK' | 'CANCEL',
  cseq: number,
  refusal?: SipResponse,
): SipRequest {
  const to = refusal && header(refusal, 'To');
  const headers = invite.headers
    .filter(([name]) => copied.has(headerKey(name)))
    .map((line): Header => (to !== undefined && headerKey(line[0]) === 'to' ? ['To', to] : line));
  return { method, uri: invite.uri, headers: [...headers, ['CSeq', `${cseq} ${method}`]], body: noBody };
}

/** RFC 3261 13.2.2.4: the ACK of a 2xx, without its Via. The INVITE is absent if another process sent it. */
export function ackOfSuccess(
  response: SipResponse,
  coreHeaders: CoreHeaders,
  invite?: SipRequest,
  content?: RawContent,
): SipRequest {
  const headers = [
    ...(invite?.headers.filter(([name]) => credentials.has(headerKey(name))) ?? []),
    ...(content?.headers ?? []),
  ];
  const dialog = dialogOfResponse(response, coreHeaders);
  const { number } = coreHeaders.cseq;
  if (invite === undefined || toTagOf(invite) === '') return requestIn(dialog, 'ACK', number, { ...content, headers });

  // The routes of a re-INVITE hold. Under strict routing they are rearranged already, and end in the target.
  const routes = headerList(invite, 'Route');
  const target = routes.every(isLooseRoute) ? (contactOf(response) ?? invite.uri) : invite.uri;
  headers.unshift(...routes.map((route): Header => ['Route', route]));
  return requestIn({ ...{}, ...dialog, target, routes: [] }, 'ACK', number, { ...content, headers });
}
