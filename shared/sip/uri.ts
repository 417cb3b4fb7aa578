import type { Parameters } from './grammar.ts';
import type { Header } from './message.ts';

/** A sip: or sips: URI with its escapes resolved. The password is dropped. */
export interface SipUri {
  readonly scheme: 'sip' | 'sips';
  readonly user?: string;
  /** In lower case; an IPv6 address without its brackets. */
  readonly host: string;
  readonly port?: number;
  readonly parameters: Parameters;
  /** What follows the question mark, `body` included. */
  readonly headers: readonly Header[];
}

const hostAndPort = /^(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?:\s*:\s*(\d{1,5}))?$/i;

export function parseHost(text: string): { readonly host: string; readonly port?: number } | undefined {
  const [, bracketed, plain, digits] = hostAndPort.exec(text) ?? [];
  const host = (bracketed ?? plain)?.toLowerCase();
  if (host === undefined || Number(digits) > 65535) return undefined;
  return digits === undefined ? { host } : { host, port: Number(digits) };
}

export function parseUri(text: string | undefined): SipUri | undefined {
  const prefix = /^sips?:/i.exec(text ?? '')?.[0];
  if (text === undefined || prefix === undefined) return undefined;
  // A user part may hold `;` and `?`, and careless writers leave an `@` in a header: the first one ends the user.
  const at = text.indexOf('@');
  const [address, query] = cut(text.slice(at < 0 ? prefix.length : at + 1), '?');
  const [authority, parameters] = cut(address, ';');
  const host = parseHost(authority);
  if (host === undefined) return undefined;
  return {
    scheme: prefix.length === 4 ? 'sip' : 'sips',
    ...(at < 0 ? undefined : { user: decodeUriPart(cut(text.slice(prefix.length, at), ':')[0]) }),
    ...host,
    parameters: new Map(pairs(parameters, ';').map(([name, value]) => [name.toLowerCase(), value])),
    headers: pairs(query, '&'),
  };
}

/** Splits any URI, a tel: one too, from the headers after its question mark. */
export function splitUriHeaders(text: string): { readonly uri: string; readonly headers: readonly Header[] } {
  const question = text.indexOf('?', /^sips?:/i.test(text) ? text.indexOf('@') : 0);
  if (question < 0) return { uri: text, headers: [] };
  return { uri: text.slice(0, question), headers: pairs(text.slice(question + 1), '&') };
}

export function withUriHeaders(uri: string, headers: readonly Header[]): string {
  if (headers.length === 0) return uri;
  return `${uri}?${headers.map(([name, value]) => `${escapeUriPart(name)}=${escapeUriPart(value)}`).join('&')}`;
}

/** Text as a user part, parameter or header of a URI. */
export function escapeUriPart(text: string): string {
  // The round trip through UTF-8 replaces lone surrogates, on which encodeURIComponent throws.
  return /^[\w.-]*$/.test(text) ? text : encodeURIComponent(Buffer.from(text).toString());
}

function cut(text: string, separator: string): [string, string] {
  const index = text.indexOf(separator);
  return index < 0 ? [text, ''] : [text.slice(0, index), text.slice(index + 1)];
}

function pairs(text: string, separator: string): Header[] {
  if (text === '') return [];
  return text.split(separator).map((pair) => {
    const [name, value] = cut(pair, '=');
    return [decodeUriPart(name), decodeUriPart(value)];
  });
}

/** decodeURIComponent throws at each bad escape, which would make a header full of them slow to read. */
export function decodeUriPart(text: string): string {
  if (!text.includes('%')) return text;
  return text.replace(/(?:%[0-9a-f]{2})+/gi, (escapes) => Buffer.from(escapes.replaceAll('%', ''), 'hex').toString());
}
