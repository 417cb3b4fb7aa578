import { SipSyntaxError } from './error.ts';
import { isToken, parseInteger } from './grammar.ts';
import { type Header, isNamed, isRequest, noBody, type SipMessage } from './message.ts';
import { isUri } from './name-address.ts';

export const maxMessageSize = 65_536;
export const maxHeaders = 256;

const cr = 13;
const lf = 10;

/** One whole message, as in a datagram. Bytes past Content-Length are ignored (RFC 3261 18.3). Throws SipSyntaxError. */
export function parseMessage(bytes: Buffer): SipMessage {
  const start = skipBlankLines(bytes, 0);
  const bodyStart = findBody(bytes, start) ?? bytes.length;
  const { message, contentLength = bytes.length - bodyStart } = parseHead(bytes.subarray(start, bodyStart));
  checkSize(message, bodyStart - start, contentLength);
  if (bodyStart + contentLength > bytes.length) throw fault(message, 'the body is shorter than Content-Length');
  return withBody(message, bytes.subarray(bodyStart, bodyStart + contentLength));
}

export function skipBlankLines(bytes: Buffer, from: number): number {
  let index = from;
  while (bytes[index] === cr || bytes[index] === lf) index++;
  return index;
}

/** The index after the empty line that ends the headers. Lines may end in a bare LF. */
export function findBody(bytes: Buffer, from: number): number | undefined {
  for (let index = bytes.indexOf(lf, from); index >= 0; index = bytes.indexOf(lf, index + 1)) {
    if (bytes[index + 1] === lf) return index + 2;
    if (bytes[index + 1] === cr && bytes[index + 2] === lf) return index + 3;
  }
  return undefined;
}

export interface Head {
  /** With no body. */
  readonly message: SipMessage;
  readonly contentLength: number | undefined;
}

/** The start line and headers. Reading goes on past a bad header, so that the refusal can be addressed. */
export function parseHead(bytes: Buffer): Head {
  const lines = unfold(bytes.toString('utf8', 0, maxMessageSize));
  const headers: Header[] = [];
  const { message, version } = parseStartLine(lines[0] ?? '', headers);
  let contentLength: number | undefined;
  let cause: string | undefined;
  for (let index = 1; index < lines.length && index <= maxHeaders; index++) {
    const line = lines[index] ?? '';
    const colon = line.indexOf(':');
    const name = line.slice(0, colon).trimEnd();
    const value = line.slice(colon + 1).trim();
    if (colon < 0 || !isToken(name)) cause ??= `header ${index} has no name`;
    else if (value.includes('\r')) cause ??= `header ${index} has a bare CR`;
    else if (!isNamed(name, 'Content-Length')) headers.push([name, value]);
    else {
      const length = parseInteger(value);
      if (length === undefined) cause ??= 'Content-Length is not a number';
      else if (length !== (contentLength ?? length)) cause ??= 'Content-Length is given twice';
      contentLength = length;
    }
  }
  if (bytes.length > maxMessageSize) throw fault(message, `the headers are over ${maxMessageSize} bytes`, 513);
  if (lines.length - 1 > maxHeaders) throw fault(message, `there are over ${maxHeaders} headers`, 513);
  if (version.toUpperCase() !== 'SIP/2.0') throw fault(message, 'the version is not SIP/2.0', 505);
  if (isRequest(message) && !isUri(message.uri)) cause = 'the Request-URI is malformed';
  if (cause !== undefined) throw fault(message, cause);
  return { message, contentLength };
}

export function checkSize(message: SipMessage, headLength: number, contentLength: number): void {
  if (headLength + contentLength > maxMessageSize) {
    throw fault(message, `the message is over ${maxMessageSize} bytes`, 413);
  }
}

export function withBody(message: SipMessage, body: Buffer): SipMessage {
  return body.length === 0 ? message : { ...message, body };
}

function unfold(text: string): string[] {
  const lines: string[] = [];
  for (let start = 0; start < text.length;) {
    const newline = text.indexOf('\n', start);
    const end = newline < 0 ? text.length : newline;
    const line = text.slice(start, text.charCodeAt(end - 1) === cr ? end - 1 : end);
    const continues = (line[0] === ' ' || line[0] === '\t') && lines.length > 1;
    if (continues) lines[lines.length - 1] += ` ${line.trim()}`;
    else if (line !== '') lines.push(line);
    start = end + 1;
  }
  return lines;
}

function parseStartLine(line: string, headers: Header[]): { message: SipMessage; version: string } {
  if (/^SIP\//i.test(line)) {
    const [start, version, status] = /^(\S+) +([1-6]\d\d)(?: |$)/.exec(line) ?? [];
    if (start === undefined || version === undefined || line.includes('\r')) {
      throw new SipSyntaxError('the status line is malformed');
    }
    const reason = line.slice(start.length).trim();
    return { message: { status: Number(status), reason, headers, body: noBody }, version };
  }
  const trimmed = line.trimEnd();
  const first = trimmed.indexOf(' ');
  const last = trimmed.lastIndexOf(' ');
  const method = trimmed.slice(0, first);
  const version = trimmed.slice(last + 1);
  if (first === last || !isToken(method) || !/^SIP\//i.test(version)) {
    throw new SipSyntaxError('the first line is not that of a SIP message');
  }
  return { message: { method, uri: trimmed.slice(first, last).trim(), headers, body: noBody }, version };
}

function fault(message: SipMessage, cause: string, status?: SipSyntaxError['status']): SipSyntaxError {
  return new SipSyntaxError(cause, status, isRequest(message) ? message : undefined);
}
