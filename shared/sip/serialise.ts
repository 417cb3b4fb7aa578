import { isToken } from './grammar.ts';
import { isNamed, isRequest, type SipMessage } from './message.ts';

/** Adds Content-Length. No text can begin a line of its own: a CR or LF in it is sent as a space, or escaped. */
export function serialise(message: SipMessage): Buffer {
  let head = isRequest(message)
    ? `${asToken(message.method)} ${message.uri.replace(/\s/g, encodeURIComponent)} SIP/2.0\r\n`
    : `SIP/2.0 ${message.status} ${oneLine(message.reason)}\r\n`;
  for (const [name, value] of message.headers) {
    if (!isNamed(name, 'Content-Length')) head += `${asToken(name)}: ${oneLine(value)}\r\n`;
  }
  head += `Content-Length: ${message.body.length}\r\n\r\n`;
  const headLength = Buffer.byteLength(head);
  const bytes = Buffer.allocUnsafe(headLength + message.body.length);
  bytes.write(head);
  bytes.set(message.body, headLength);
  return bytes;
}

function oneLine(text: string): string {
  return text.includes('\n') || text.includes('\r') ? text.replace(/[\r\n]+/g, ' ') : text;
}

function asToken(text: string): string {
  return isToken(text) ? text : text.replace(/[^\w-]/g, '-') || '-';
}
