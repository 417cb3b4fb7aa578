import { isUtf8 } from 'node:buffer';
import { XmlError } from './xml-element.ts';

/** Whatever is outside Char (XML 1.0 2.2). Under the u flag, a surrogate matches only if it is not half of a pair. */
const forbidden = /[^\t\n\r\x20-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/u;
const everyForbidden = new RegExp(forbidden, 'gu');
const declaresLatin1 = /^\s*<\?xml[^>]*encoding\s*=\s*["']iso-8859-1["']/i;

/** A document as text, with its line ends normalised (XML 1.0 2.11). */
export function decodeDocument(source: Buffer | string): string {
  const text = typeof source === 'string' ? source : decodeBytes(source);
  if (forbidden.test(text)) throw new XmlError('the XML has a control character');
  return text.includes('\r') ? text.replace(/\r\n?/g, '\n') : text;
}

function decodeBytes(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  const text = bytes.toString('latin1');
  if (declaresLatin1.test(text)) return text;
  throw new XmlError('the XML is not UTF-8');
}

const escapes = new Map([
  ['&', '&amp;'],
  ['<', '&lt;'],
  ['>', '&gt;'],
  ['"', '&quot;'],
  ["'", '&apos;'],
  ['\t', '&#9;'],
  ['\n', '&#10;'],
  ['\r', '&#13;'],
]);
const entities = new Map([...escapes].map(([character, reference]) => [reference, character]));

/** Safe as content and as an attribute value. A character that XML cannot hold becomes U+FFFD. */
export function escapeText(text: string): string {
  if (!/[^\w .:@/+=-]/.test(text)) return text;
  return text.replace(everyForbidden, '\ufffd').replace(/[&<>"'\t\n\r]/g, (found) => escapes.get(found) ?? found);
}

export function unescapeText(text: string): string {
  return text.includes('&') ? text.replace(/&[^&;]*;?/g, resolve) : text;
}

function resolve(reference: string): string {
  const named = entities.get(reference);
  if (named !== undefined) return named;
  const digits = /^&#(\d+|x[\da-fA-F]+);$/.exec(reference)?.[1];
  if (digits === undefined) throw new XmlError('the XML has a bare ampersand or an unknown entity');
  const code = Number(`0${digits}`);
  if (code > 0x10ffff || forbidden.test(String.fromCodePoint(code))) {
    throw new XmlError('the XML refers to a character that is not allowed');
  }
  return String.fromCodePoint(code);
}
