import { XmlError } from './xml.ts';

const maxLength = 255;

/** A client ID in one spelling, wherever it was found: a UUID is the same in any case (RFC 4122 3). */
export function toClientId(written: string | undefined): string | undefined {
  const text = written?.trim();
  if (!text) return undefined;
  if (text.length > maxLength) throw new XmlError(`the client ID is over ${maxLength} characters`, 'client-id-length');
  return /^urn:uuid:/i.test(text) ? text.toLowerCase() : text;
}
