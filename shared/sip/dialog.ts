import { randomUUID } from 'node:crypto';
import type { CoreHeaders } from './core-headers.ts';
import type { Dialog } from './dialog-id.ts';
import {
  type RawContent,
  type HasHeaders,
  type Header,
  header,
  headerList,
  noBody,
  type SipRequest,
  type SipResponse,
} from './message.ts';
import { parseNameAddress, writeNameAddress } from './name-address.ts';
import { splitUriHeaders } from './uri.ts';

/** For a tag, a Call-ID or a branch. */
export function randomToken(): string {
  return randomUUID().replaceAll('-', '');
}

/** What a user agent sends its first request with. */
export function newDialog(localUri: string, remoteUri: string, target = remoteUri): Dialog {
  return { callId: randomToken(), localUri, localTag: randomToken(), remoteUri, remoteTag: '', target, routes: [] };
}

/** RFC 3261 12.1.1: the dialog of a received request, from the receiver's side. */
export function dialogOfRequest(request: SipRequest, { callId, from, to }: CoreHeaders): Dialog {
  return {
    callId,
    localUri: to.uri,
    localTag: to.tag,
    remoteUri: from.uri,
    remoteTag: from.tag,
    target: contactOf(request) ?? '',
    routes: headerList(request, 'Record-Route'),
  };
}

/**
 * RFC 3261 12.1.2: a response to an initial request gives the tag, the target and the routes.
 * 12.2.1.2: inside a dialog, a 2xx can change the target alone.
 */
export function dialogAfterResponse(dialog: Dialog, response: SipResponse): Dialog {
  const { status } = response;
  if (dialog.remoteTag !== '') {
    return status >= 200 && status < 300 ? { ...dialog, target: contactOf(response) ?? dialog.target } : dialog;
  }
  const remoteTag = toTagOf(response);
  if (status >= 300 || remoteTag === '') return { ...dialog, remoteTag };
  const routes = headerList(response, 'Record-Route').reverse();
  return { ...dialog, remoteTag, target: contactOf(response) ?? dialog.target, routes };
}

/** The dialog that a response sets up, when its request is not at hand. */
export function dialogOfResponse(response: SipResponse, { callId, from, to }: CoreHeaders): Dialog {
  const asked = { callId, localUri: from.uri, localTag: from.tag, remoteUri: to.uri, remoteTag: '' };
  return dialogAfterResponse({ ...asked, target: to.uri, routes: [] }, response);
}

export function toTagOf(message: HasHeaders): string {
  return parseNameAddress(header(message, 'To'))?.parameters.get('tag') ?? '';
}

/** RFC 3261 12.2.1.1. Max-Forwards is 70 unless the content has one. */
export function requestIn(dialog: Dialog, method: string, cseq: number, content?: Partial<RawContent>): SipRequest {
  const { uri, routes } = routing(dialog.target || dialog.remoteUri, dialog.routes);
  const extra = content?.headers ?? [];
  const headers = routes.map((route): Header => ['Route', route]);
  if (header({ headers: extra }, 'Max-Forwards') === undefined) headers.push(['Max-Forwards', '70']);
  headers.push(
    ['From', party(dialog.localUri, dialog.localTag)],
    ['To', party(dialog.remoteUri, dialog.remoteTag)],
    ['Call-ID', dialog.callId],
    ['CSeq', `${cseq} ${method}`],
    ...extra,
  );
  return { method, uri, headers, body: content?.body ?? noBody };
}

export function isLooseRoute(route: string): boolean {
  return /;\s*lr\b/i.test(route);
}

/** A strict router takes the place of the Request-URI. */
function routing(target: string, routes: readonly string[]): { uri: string; routes: readonly string[] } {
  const [first] = routes;
  const strict = first === undefined || isLooseRoute(first) ? undefined : parseNameAddress(first);
  if (strict === undefined) return { uri: target, routes };
  return { uri: splitUriHeaders(strict.uri).uri, routes: [...routes.slice(1), writeNameAddress(target)] };
}

function party(uri: string, tag: string): string {
  return tag === '' ? writeNameAddress(uri) : `${writeNameAddress(uri)};tag=${tag}`;
}

/** A Request-URI has no headers (RFC 3261 19.1.1). */
export function contactOf(message: HasHeaders): string | undefined {
  const contact = parseNameAddress(headerList(message, 'Contact')[0]);
  return contact && splitUriHeaders(contact.uri).uri;
}
