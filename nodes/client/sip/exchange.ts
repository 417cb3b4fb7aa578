import type { Method } from '../../../shared/messages/edge.ts';
import type { SipContent } from '../../../shared/sip-content/content.ts';
import { newDialog } from '../../../shared/sip/dialog.ts';
import type { Dialog } from '../../../shared/sip/dialog-id.ts';
import { ClientError, refusal } from '../api/errors.ts';

/** A dialog, or the Call-ID and tag of requests outside one, with the last CSeq that we sent. */
export interface Usage {
  dialog: Dialog;
  cseq: number;
}

export function newUsage(from: string, to: string, target = to): Usage {
  return { dialog: newDialog(from, to, target), cseq: 0 };
}

export interface Outgoing {
  readonly usage: Usage;
  readonly method: Method | 'OPTIONS';
  readonly content?: SipContent;
  /** Milliseconds without a response after which the request fails with a local 408. Default: the transaction's own 32 s. */
  readonly timeout?: number;
  /** Cancels an INVITE. */
  readonly abort?: AbortSignal;
  readonly onProvisional?: (response: Response) => void;
}

export interface Response {
  readonly status: number;
  readonly content: SipContent;
  readonly cseq: number;
  /** As this response leaves it. */
  readonly dialog: Dialog;
  /** No server sent this: it stands for a timeout or a transport failure. */
  readonly lost?: boolean;
  /** The address and port from which the server saw the request come (RFC 3581). */
  readonly seenFrom?: string;
}

/** A request from the server. */
export interface Incoming {
  readonly method: string;
  readonly content: SipContent;
  readonly cseq: number;
  /** From our side. An initial request has been given our tag. */
  readonly dialog: Dialog;
  /** Set by the receiver. The server has cancelled the request. */
  onCancel?: () => void;
  /** False if it is too late. For a 2xx to an INVITE, `onAck` gets what the ACK said, or nothing if none came. */
  respond(status: number, content?: SipContent, onAck?: (ack: SipContent | undefined) => void): boolean;
}

/** Throws unless it is a 2xx. `what` names the request, such as "The call". */
export function expectSuccess(what: string, response: Response): Response {
  if (response.status < 300) return response;
  throw failureOf(what, response);
}

export function failureOf(what: string, { status, content, lost }: Response): ClientError {
  if (!lost) return refusal(what, status, content);
  return new ClientError(
    'unreachable',
    `${what} failed: ${content.warnings?.[0]?.text ?? 'the server did not answer'}`,
  );
}

export function lostResponse({ dialog, cseq }: Usage, status: 408 | 503, text: string): Response {
  return { status, content: { warnings: [{ text }] }, dialog, cseq, lost: true };
}
