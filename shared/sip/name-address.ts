import { closingQuote, type Parameters, parseParameters, quote, unquote } from './grammar.ts';

/** One value of From, To, Contact, Route, Refer-To and their like. */
export interface NameAddress {
  readonly displayName?: string;
  readonly uri: string;
  readonly parameters: Parameters;
}

const absoluteUri = /^[a-z][a-z0-9+.-]*:[^\s<>"\p{Cc}]+$/iu;

export function isUri(text: string): boolean {
  return absoluteUri.test(text);
}

/** Without angle brackets, everything after the first semicolon belongs to the header (RFC 3261 20.10). */
export function parseNameAddress(value: string | undefined): NameAddress | undefined {
  if (value === undefined) return undefined;
  const text = value.trim();
  const quoted = text.startsWith('"');
  const open = text.indexOf('<', quoted ? closingQuote(text, 0) : 0);
  const semicolon = text.indexOf(';');
  // In `sip:a@b;+sip.instance="<urn:x>"` the bracket is part of a parameter.
  if (open < 0 || (!quoted && semicolon >= 0 && semicolon < open && isUri(text.slice(0, semicolon).trim()))) {
    const uri = semicolon < 0 ? text : text.slice(0, semicolon).trim();
    return isUri(uri) ? { uri, parameters: parseParameters(semicolon < 0 ? '' : text.slice(semicolon)) } : undefined;
  }
  const close = text.indexOf('>', open);
  const uri = text.slice(open + 1, close).trim();
  if (close < 0 || !isUri(uri)) return undefined;
  const parameters = parseParameters(text.slice(close + 1));
  return open === 0 ? { uri, parameters } : { displayName: unquote(text.slice(0, open).trim()), uri, parameters };
}

/** `"Name" <uri>`. Whatever could end the brackets early is escaped. */
export function writeNameAddress(uri: string, displayName?: string): string {
  const bracketed = `<${uri.replace(/[\s<>"\p{Cc}]/gu, encodeURIComponent)}>`;
  return displayName === undefined ? bracketed : `${quote(displayName)} ${bracketed}`;
}
