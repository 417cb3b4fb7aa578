import { readCoreHeaders } from '../../../shared/sip/core-headers.ts';
import { SipSyntaxError } from '../../../shared/sip/error.ts';
import { type Header, headerKey, isRequest, type SipRequest } from '../../../shared/sip/message.ts';
import { findBody, parseHead, withBody } from '../../../shared/sip/parse.ts';
import type { Arrival } from './frames.ts';
import type { Incoming } from './incoming.ts';
import type { Outgoing } from './outgoing.ts';

/** Above any that the peer has used (RFC 3261 8.1.1.5). */
const lastCSeq = 2 ** 31 - 1;

/** Gives a message from the server to its transaction. */
export function dispatch(arrival: Arrival, incoming: Incoming, outgoing: Outgoing): void {
  const { bytes, peer, transaction, unsolicited } = arrival;
  try {
    const bodyStart = findBody(bytes, 0) ?? bytes.length;
    const head = parseHead(bytes.subarray(0, bodyStart));
    const message = withBody(head.message, bytes.subarray(bodyStart));
    if (!isRequest(message)) return outgoing.byId.get(transaction)?.receive(message, peer === undefined);
    if (unsolicited) return endedByServer(message, incoming);
    if (message.method === 'CANCEL') return incoming.cancel(transaction);
    if (message.method === 'ACK') return incoming.acknowledge(message, readCoreHeaders(message));
    if (peer === undefined) throw new SipSyntaxError('only UDP, TCP and TLS are served', 400, message);
    // The link is text, so each byte that was not UTF-8 has grown into a replacement character.
    if (message.body.length > (head.contentLength ?? Infinity)) {
      throw new SipSyntaxError('drachtio cannot receive a binary body', 400, message);
    }
    incoming.receive(transaction, message, readCoreHeaders(message), peer);
  } catch (error) {
    if (!(error instanceof SipSyntaxError)) throw error;
    if (error.request && !unsolicited) incoming.refuse(transaction, error.request, peer, error.status, error.message);
    else outgoing.byId.get(transaction)?.fail(503, `the response is malformed: ${error.message}`);
  }
}

/**
 * The server ends a dialog by itself when a session expires, an ACK never comes, or a 200 crosses our CANCEL.
 * Its BYE is delivered with From and To swapped, so that the call ends here as if the peer had hung up.
 */
function endedByServer(bye: SipRequest, incoming: Incoming): void {
  const { callId, to } = readCoreHeaders(bye);
  const source = bye.method === 'BYE' ? incoming.layer.sessions.end(callId, to.tag) : undefined;
  if (source === undefined) return;
  const headers = bye.headers.flatMap(([name, value]): Header[] => {
    switch (headerKey(name)) {
      case 'from':
        return [['To', value]];
      case 'to':
        return [['From', value]];
      case 'cseq':
        return [['CSeq', `${lastCSeq} BYE`]];
      case 'route':
        return [];
      default:
        return [[name, value]];
    }
  });
  const request = { ...bye, headers };
  incoming.deliver({ request, coreHeaders: readCoreHeaders(request), source, respond: () => true });
}
