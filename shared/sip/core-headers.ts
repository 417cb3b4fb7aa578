import { SipSyntaxError } from './error.ts';
import { type CSeq, parseCSeq } from './grammar.ts';
import { headerLines, isRequest, type SipMessage } from './message.ts';
import { parseNameAddress } from './name-address.ts';
import { topVia, type Via } from './via.ts';

/** The headers that every message has, and that place it in a transaction and a dialog. */
export interface CoreHeaders {
  readonly via: Via;
  readonly callId: string;
  readonly cseq: CSeq;
  readonly from: Party;
  readonly to: Party;
}

export interface Party {
  readonly uri: string;
  /** Empty if there is none. */
  readonly tag: string;
}

/** These are kept for as long as a dialog lasts. */
const maxFieldLength = 1024;

/** Throws SipSyntaxError if one of them is missing, repeated or malformed. */
export function readCoreHeaders(message: SipMessage): CoreHeaders {
  const via = topVia(message) ?? refuse(message, 'Via is missing or malformed');
  const callId = only(message, 'Call-ID');
  if (!/^[!-~]+$/.test(callId)) refuse(message, 'Call-ID is malformed');
  const cseq = parseCSeq(only(message, 'CSeq')) ?? refuse(message, 'CSeq is malformed');
  if (isRequest(message) && cseq.method !== message.method) refuse(message, 'CSeq names another method');
  return { via, callId, cseq, from: party(message, 'From'), to: party(message, 'To') };
}

/**
 * RFC 3261 17.2.3, with Call-ID, From tag and CSeq in place of the Via's host and port. So it serves peers whose branches
 * are not unique, and phones that learn their public address between an INVITE and its CANCEL.
 * `method` is INVITE to find the transaction that an ACK or CANCEL belongs to.
 */
export function transactionKey({ via, callId, cseq, from }: CoreHeaders, method = cseq.method): string {
  return `${via.parameters.get('branch') ?? ''} ${callId} ${from.tag} ${cseq.number} ${method}`;
}

function party(message: SipMessage, name: string): Party {
  const address = parseNameAddress(only(message, name)) ?? refuse(message, `${name} is malformed`);
  const tag = address.parameters.get('tag') ?? '';
  if (/[^!-~]|[;,"<>]/.test(tag)) refuse(message, `the ${name} tag is malformed`);
  return { uri: address.uri, tag };
}

function only(message: SipMessage, name: string): string {
  const [value, second] = headerLines(message, name);
  if (value === undefined) refuse(message, `${name} is missing`);
  if (second !== undefined) refuse(message, `${name} is repeated`);
  if (value.length > maxFieldLength) refuse(message, `${name} is over ${maxFieldLength} characters`);
  return value;
}

function refuse(message: SipMessage, cause: string): never {
  throw new SipSyntaxError(cause, 400, isRequest(message) ? message : undefined);
}
