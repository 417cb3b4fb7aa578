import type { Protection } from '../api/protection.ts';
import type { SipContent } from '../../../shared/sip-content/content.ts';
import { ContentError } from '../../../shared/sip-content/error.ts';
import { readContent } from '../../../shared/sip-content/read.ts';
import { type Writer, writeContent } from '../../../shared/sip-content/write.ts';
import { dialogOfRequest, randomToken } from '../../../shared/sip/dialog.ts';
import type { SipMessage } from '../../../shared/sip/message.ts';
import { warningHeader } from '../../../shared/sip/response.ts';
import type { ServerTransaction } from '../../../shared/sip/stack/seam.ts';
import type { Settings } from '../api/options.ts';
import type { Incoming } from './exchange.ts';

const understood = new Set(['timer', '100rel', 'resource-priority', 'answermode', 'norefersub', 'tdialog']);

/** Undefined if the request has been refused as unreadable. */
export function readIncoming(
  transaction: ServerTransaction,
  writer: Writer,
  observe: Settings['observe'],
  protection?: Protection,
): Incoming | undefined {
  const { request, coreHeaders } = transaction;
  const content = readOrRefuse(transaction, writer.host, protection);
  if (!content) return undefined;
  const received = dialogOfRequest(request, coreHeaders);
  const dialog = received.localTag === '' ? { ...received, localTag: randomToken() } : received;
  const { method } = request;
  observe?.({ direction: 'in', method, callId: dialog.callId, signal: content });
  const incoming: Incoming = {
    method,
    content,
    cseq: coreHeaders.cseq.number,
    dialog,
    respond: (status, reply = {}, onAck) => {
      const raw = writeContent(reply, writer);
      const sent = transaction.respond(
        { status, tag: dialog.localTag, ...(protection?.protect(raw) ?? raw) },
        {
          reliable: status < 200 && content.require?.includes('100rel'),
          onAcknowledged: onAck && ((ack) => onAck(ack && readLeniently(ack, protection))),
        },
      );
      if (sent) observe?.({ direction: 'out', method, status, callId: dialog.callId, signal: reply });
      return sent;
    },
  };
  transaction.onCancel = () => incoming.onCancel?.();
  return incoming;
}

function readOrRefuse(transaction: ServerTransaction, host: string, protection?: Protection): SipContent | undefined {
  try {
    const content = readContent(protection?.unprotect(transaction.request) ?? transaction.request);
    const unknown = content.require?.filter((option) => !understood.has(option)) ?? [];
    if (unknown.length === 0) return content;
    throw new ContentError('a required extension is unknown', 420, { headers: [['Unsupported', unknown.join(', ')]] });
  } catch (error) {
    if (!(error instanceof ContentError)) throw error;
    transaction.respond({ status: error.status, headers: [warningHeader(host, error.message), ...error.headers] });
    return undefined;
  }
}

/** A response or an ACK cannot be refused. Whoever needs its body finds none, and the warning says why. */
export function readLeniently(message: SipMessage, protection?: Protection): SipContent {
  try {
    return readContent(protection?.unprotect(message) ?? message);
  } catch (error) {
    if (!(error instanceof ContentError)) throw error;
    return { warnings: [{ text: error.message }] };
  }
}
