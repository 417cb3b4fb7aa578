import { splitList } from './grammar.ts';

/** The value is unfolded and trimmed; the name is as it was written. */
export type Header = readonly [name: string, value: string];

export interface HasHeaders {
  readonly headers: readonly Header[];
}

/** Content-Length is not among the headers: the parser takes it out and the serialiser puts it in. */
export interface RawContent extends HasHeaders {
  readonly body: Buffer;
}

export interface SipRequest extends RawContent {
  readonly method: string;
  readonly uri: string;
}

export interface SipResponse extends RawContent {
  readonly status: number;
  readonly reason: string;
}

export type SipMessage = SipRequest | SipResponse;

export const noBody = Buffer.alloc(0);

export function isRequest(message: SipMessage): message is SipRequest {
  return 'method' in message;
}

const compactNames = new Map([
  ['a', 'accept-contact'],
  ['b', 'referred-by'],
  ['c', 'content-type'],
  ['d', 'request-disposition'],
  ['e', 'content-encoding'],
  ['f', 'from'],
  ['i', 'call-id'],
  ['j', 'reject-contact'],
  ['k', 'supported'],
  ['l', 'content-length'],
  ['m', 'contact'],
  ['o', 'event'],
  ['r', 'refer-to'],
  ['s', 'subject'],
  ['t', 'to'],
  ['u', 'allow-events'],
  ['v', 'via'],
  ['x', 'session-expires'],
]);

/** The full name in lower case: `f` and `FROM` give `from`. */
export function headerKey(name: string): string {
  const lower = name.toLowerCase();
  return lower.length === 1 ? (compactNames.get(lower) ?? lower) : lower;
}

/** Whether a header as written has this full name. Quickest when the name is given in its usual spelling. */
export function isNamed(written: string, name: string): boolean {
  if (written.length === 1) return headerKey(written) === name.toLowerCase();
  if (written.length !== name.length || (written.charCodeAt(0) | 32) !== (name.charCodeAt(0) | 32)) return false;
  return written === name || written.toLowerCase() === name.toLowerCase();
}

/** The first line with this full name, in any case or in compact form. */
export function header({ headers }: HasHeaders, name: string): string | undefined {
  for (const line of headers) if (isNamed(line[0], name)) return line[1];
  return undefined;
}

/** Every line with this name, unsplit: for headers whose commas separate nothing, such as Authorization. */
export function headerLines({ headers }: HasHeaders, name: string): string[] {
  const values: string[] = [];
  for (const line of headers) if (isNamed(line[0], name)) values.push(line[1]);
  return values;
}

/** The values of a list header, the same whether they came on one line or on several. */
export function headerList({ headers }: HasHeaders, name: string): string[] {
  const values: string[] = [];
  for (const line of headers) if (isNamed(line[0], name)) for (const value of splitList(line[1])) values.push(value);
  return values;
}

export function withoutHeader<Message extends HasHeaders>(message: Message, name: string): Message {
  if (header(message, name) === undefined) return message;
  return { ...message, headers: message.headers.filter((line) => !isNamed(line[0], name)) };
}
