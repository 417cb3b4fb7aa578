import { isUtf8 } from 'node:buffer';
import { readSipAddress, type SipAddress, writeHostPort } from '../../../shared/address/host-port.ts';
import { isRequest, type SipMessage } from '../../../shared/sip/message.ts';
import { serialise } from '../../../shared/sip/serialise.ts';
import { capabilities, maxHeadSize, maxUriLength } from './capabilities.ts';

/*
 * A frame is a line of fields, then a SIP message if it has one:
 *   to the server   id|sip|transaction|dialog|next hop
 *   an answer       id|response|our id|OK or NO or NOK|fields or cause
 *   an arrival      id|sip|network or application|size|transport|address|port|time|transaction|dialog
 */

export type Answer =
  { readonly ok: true; readonly fields: readonly string[] } | { readonly ok: false; readonly cause: string };

export interface Arrival {
  /** The server sent this itself, as the BYE of an expired session. */
  readonly unsolicited: boolean;
  /** Undefined for an ACK, for a transport that we do not serve, and for a response that the server made up. */
  readonly peer: SipAddress | undefined;
  readonly transaction: string;
  readonly bytes: Buffer;
}

export type Frame =
  | { readonly kind: 'answer'; readonly to: string; readonly answer: Answer }
  | { readonly kind: 'arrival'; readonly arrival: Arrival };

/** Undefined for what we did not ask for, such as call records. */
export function readFrame(text: string): Frame | undefined {
  const end = text.indexOf('\r\n');
  const [, kind, ...fields] = (end < 0 ? text : text.slice(0, end)).split('|');
  if (kind === 'response') {
    const [to = '', verdict, ...rest] = fields;
    const answer: Answer = verdict === 'OK' ? { ok: true, fields: rest } : { ok: false, cause: rest[0] ?? '' };
    return { kind: 'answer', to, answer };
  }
  if (kind !== 'sip' || end < 0) return undefined;
  const [origin, , transport, address = '', port, , transaction = ''] = fields;
  const peer = readSipAddress(`${transport}:${address.includes(':') ? bracketed(address) : address}:${port}`);
  const bytes = Buffer.from(text.slice(end + 2));
  return { kind: 'arrival', arrival: { unsolicited: origin !== 'network', peer, transaction, bytes } };
}

function bracketed(address: string): string {
  return address.startsWith('[') ? address : `[${address}]`;
}

/** The server's id for a request that it has sent. */
export function transactionOf(fields: readonly string[]): string {
  return fields[6] ?? '';
}

/** From `udp/192.0.2.1:5060,tcp/192.0.2.1:5060`. WebSocket listeners are left out. */
export function readListeners(text = ''): SipAddress[] {
  return text.split(',').flatMap((listener) => readSipAddress(listener.replace('/', ':')) ?? []);
}

export interface Routing {
  readonly transaction?: string;
  readonly dialog?: string;
  readonly nextHop?: SipAddress;
}

export function sipCommand(message: SipMessage, { transaction = '', dialog = '', nextHop }: Routing): string {
  const proxy = nextHop ? `|sip:${writeHostPort(nextHop)};transport=${nextHop.transport}` : '';
  return `sip|${transaction}|${dialog}${proxy}\r\n${serialise(message).toString()}`;
}

/** The server names a dialog by the From tag of the request that made it. */
export function dialogName(callId: string, callerTag: string): string {
  return `${callId};from-tag=${callerTag}`;
}

/** A `|` in a dialog's name would end its field and so name another dialog. */
export function canNameDialog(callId: string, fromTag: string, toTag: string): boolean {
  const name = dialogName(callId, fromTag + toTag);
  return !name.includes('|') && Buffer.byteLength(name) <= 500;
}

export interface Obstacle {
  /** As counted in `mcptt_limit_refusals_total`. */
  readonly limit: string;
  readonly cause: string;
}

/** Why the server would cut or corrupt this message, or hang on it. */
export function obstacleTo(message: SipMessage): Obstacle | undefined {
  if (message.body.includes(0) || !isUtf8(message.body)) {
    return { limit: 'drachtio-binary-body', cause: 'drachtio cannot send a binary body' };
  }
  const limit = 'drachtio-message-size';
  const size = serialise(message).length;
  if (size > capabilities.maxMessageSize) {
    return { limit, cause: `drachtio cannot send over ${capabilities.maxMessageSize} bytes` };
  }
  if (size - message.body.length > maxHeadSize) {
    return { limit, cause: `drachtio cannot send over ${maxHeadSize} bytes of headers` };
  }
  if (isRequest(message) && Buffer.byteLength(message.uri) > maxUriLength) {
    return { limit, cause: `drachtio cannot send to a URI of over ${maxUriLength} bytes` };
  }
  return undefined;
}
