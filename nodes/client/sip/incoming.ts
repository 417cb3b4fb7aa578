import { SignalError } from '../../../shared/signal/error.ts';
import { readSignal } from '../../../shared/signal/read.ts';
import type { Signal } from '../../../shared/signal/signal.ts';
import { type Writer, writeSignal } from '../../../shared/signal/write.ts';
import { dialogOfRequest, randomToken } from '../../../shared/sip/dialog.ts';
import type { SipMessage } from '../../../shared/sip/message.ts';
import { warningHeader } from '../../../shared/sip/response.ts';
import type { ServerTransaction } from '../../../shared/sip/stack/seam.ts';
import type { Settings } from '../options.ts';
import type { Incoming } from './exchange.ts';

const understood = new Set(['timer', '100rel', 'resource-priority', 'answermode', 'norefersub', 'tdialog']);

/** Undefined if the request has been refused as unreadable. */
export function readIncoming(
  transaction: ServerTransaction,
  writer: Writer,
  observe: Settings['observe'],
): Incoming | undefined {
  const { request, envelope } = transaction;
  const signal = readOrRefuse(transaction, writer.host);
  if (!signal) return undefined;
  const received = dialogOfRequest(request, envelope);
  const dialog = received.localTag === '' ? { ...received, localTag: randomToken() } : received;
  const { method } = request;
  observe?.({ direction: 'in', method, callId: dialog.callId, signal });
  const incoming: Incoming = {
    method,
    signal,
    cseq: envelope.cseq.number,
    dialog,
    respond: (status, reply = {}, onAck) => {
      const sent = transaction.respond(
        { status, tag: dialog.localTag, ...writeSignal(reply, writer) },
        {
          reliable: status < 200 && signal.require?.includes('100rel'),
          onAcknowledged: onAck && ((ack) => onAck(ack && readLeniently(ack))),
        },
      );
      if (sent) observe?.({ direction: 'out', method, status, callId: dialog.callId, signal: reply });
      return sent;
    },
  };
  transaction.onCancel = () => incoming.onCancel?.();
  return incoming;
}

function readOrRefuse(transaction: ServerTransaction, host: string): Signal | undefined {
  try {
    const signal = readSignal(transaction.request);
    const unknown = signal.require?.filter((option) => !understood.has(option)) ?? [];
    if (unknown.length === 0) return signal;
    throw new SignalError('a required extension is unknown', 420, { headers: [['Unsupported', unknown.join(', ')]] });
  } catch (error) {
    if (!(error instanceof SignalError)) throw error;
    transaction.respond({ status: error.status, headers: [warningHeader(host, error.message), ...error.headers] });
    return undefined;
  }
}

/** A response or an ACK cannot be refused. Whoever needs its body finds none, and the warning says why. */
export function readLeniently(message: SipMessage): Signal {
  try {
    return readSignal(message);
  } catch (error) {
    if (!(error instanceof SignalError)) throw error;
    return { warnings: [{ text: error.message }] };
  }
}
