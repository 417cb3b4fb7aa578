/** Names are in lower case. Values are unquoted, and a parameter without one has the empty string. */
export type Parameters = ReadonlyMap<string, string>;

const noParameters: Parameters = new Map();
const token = /^[\w\-.!%*+`'~]+$/;

export function isToken(text: string): boolean {
  return token.test(text);
}

/** The index of the quote that closes the string opened at `start`, or the text's length. */
export function closingQuote(text: string, start: number): number {
  for (let index = start + 1; index < text.length; index++) {
    if (text[index] === '\\') index++;
    else if (text[index] === '"') return index;
  }
  return text.length;
}

/** Splits at a separator that is outside quotes and angle brackets. Items are trimmed, and empty ones dropped. */
export function splitList(text: string, separator: ',' | ';' = ','): string[] {
  const items: string[] = [];
  const take = (item: string): void => void (item !== '' && items.push(item));
  let start = 0;
  if (text.includes(separator)) {
    let bracketed = false;
    for (let index = 0; index < text.length; index++) {
      const character = text[index];
      if (bracketed) bracketed = character !== '>';
      else if (character === '<') bracketed = true;
      else if (character === '"') index = closingQuote(text, index);
      else if (character === separator) {
        take(text.slice(start, index).trim());
        start = index + 1;
      }
    }
  }
  take(text.slice(start).trim());
  return items;
}

/** Text as a quoted string. Control characters, which have no safe spelling there, become spaces. */
export function quote(text: string): string {
  return `"${text.replace(/["\\]/g, '\\$&').replace(/\p{Cc}/gu, ' ')}"`;
}

/** Text that is not quoted is returned as it is. */
export function unquote(text: string): string {
  if (!text.startsWith('"')) return text;
  const inner = text.slice(1, closingQuote(text, 0));
  return inner.includes('\\') ? inner.replace(/\\(.)/gs, '$1') : inner;
}

/** Reads `;a=1;b="x";c`, with or without the first separator. Of a repeated name the first counts. */
export function parseParameters(text: string, separator: ',' | ';' = ';'): Parameters {
  if (text === '') return noParameters;
  const parameters = new Map<string, string>();
  for (const item of splitList(text, separator)) {
    const equals = item.indexOf('=');
    const name = (equals < 0 ? item : item.slice(0, equals).trimEnd()).toLowerCase();
    if (!parameters.has(name)) parameters.set(name, equals < 0 ? '' : unquote(item.slice(equals + 1).trimStart()));
  }
  return parameters;
}

/** A value with parameters, such as `1800;refresher=uac` or `multipart/mixed; boundary="b"`. The value keeps its case. */
export function parseValue(text: string): { readonly value: string; readonly parameters: Parameters } {
  const semicolon = text.indexOf(';');
  if (semicolon < 0) return { value: text.trim(), parameters: noParameters };
  return { value: text.slice(0, semicolon).trim(), parameters: parseParameters(text.slice(semicolon + 1)) };
}

/** Digits alone. A larger number reads as 2^32 - 1 (RFC 3261 20.19). */
export function parseInteger(text: string | undefined): number | undefined {
  return text !== undefined && /^\d+$/.test(text) ? Math.min(Number(text), 2 ** 32 - 1) : undefined;
}

export interface CSeq {
  readonly number: number;
  readonly method: string;
}

export function parseCSeq(text: string | undefined): CSeq | undefined {
  const [, digits, method] = /^(\d+)[ \t]+(\S+)$/.exec(text ?? '') ?? [];
  const number = Number(digits);
  return method !== undefined && number < 2 ** 32 ? { number, method } : undefined;
}
