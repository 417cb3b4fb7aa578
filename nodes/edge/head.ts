import { headerKey, isRequest, type SipRequest } from '../../shared/sip/message.ts';
import { parseMessage } from '../../shared/sip/parse.ts';

const copied = new Set(['via', 'from', 'to', 'call-id', 'cseq', 'record-route']);

/** As much of an INVITE as a response needs, itself a SIP message. */
export function writeHead({ headers }: SipRequest): string {
  const lines = ['INVITE sip:head SIP/2.0'];
  for (const [name, value] of headers) if (copied.has(headerKey(name))) lines.push(`${name}:${value}`);
  return lines.join('\n');
}

export function readHead(head: string): SipRequest | undefined {
  const message = parseMessage(Buffer.from(head));
  return isRequest(message) ? message : undefined;
}
