import type { Table, Turn } from '../../shared/actor/turn.ts';
import type { Flow } from '../../shared/messages/edge.ts';
import type { Refusal } from '../../shared/messages/leg.ts';
import type { RelayedRequest } from '../../shared/messages/request.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import type { Dialog } from '../../shared/sip/dialog-id.ts';
import { refusal } from '../procedure/refusals.ts';

/** A final response, which may be a success. */
export type Outcome = Refusal;

/** A SIP MESSAGE that carries a relayed request to one client or partner. */
export interface OutgoingMessage {
  readonly flow: Flow;
  readonly dialog: Dialog;
  readonly content: SipContent;
}

/** A MESSAGE that is yet to be answered. `tags` are those of all the MESSAGEs that carry its request. */
interface PendingMessage {
  readonly request: RelayedRequest;
  readonly tags: readonly string[];
}

/** By From tag. */
const pendingMessages = (turn: Turn): Table<PendingMessage> => turn.table('requests');

const maxPending = 1000;

/** Longer than a SIP transaction lives: no response by then means that the edge which held it has died. */
export const responseWait = 40_000;

export function sendOutcome(turn: Turn, request: RelayedRequest, { status, content }: Outcome): void {
  if (request.replyTo) turn.send(request.replyTo, { type: 'request-outcome', request, status, content });
}

/** Sends the request as SIP. If somebody waits for its outcome, the responses must go to `onMessageResponse`. */
export function sendAsMessages(turn: Turn, request: RelayedRequest, messages: readonly OutgoingMessage[]): void {
  if (messages.length === 0) return sendOutcome(turn, request, refusal.notRegistered);
  const unreported = request.replyTo === undefined;
  if (!unreported && pendingMessages(turn).size >= maxPending) {
    turn.limitReached('pending-requests');
    return sendOutcome(turn, request, refusal.tooManyRequests);
  }
  for (const message of messages) turn.edge({ type: 'request', method: 'MESSAGE', cseq: 1, ...message, unreported });
  if (unreported) return;
  const tags = messages.map(({ dialog }) => dialog.localTag);
  for (const tag of tags) {
    pendingMessages(turn).set(tag, { request, tags });
    turn.setTimer('request', responseWait, tag);
  }
}

/** The outcome is the first 2xx or, if every MESSAGE fails, the last failure. */
export function onMessageResponse(turn: Turn, tag: string, { status, content }: Outcome): void {
  const pending = pendingMessages(turn).get(tag);
  if (!pending || status < 200) return;
  for (const ended of status < 300 ? pending.tags : [tag]) {
    pendingMessages(turn).delete(ended);
    turn.clearTimer('request', ended);
  }
  if (pending.tags.some((other) => pendingMessages(turn).has(other))) return;
  if (status < 300) return sendOutcome(turn, pending.request, { status: 200 });
  const { warnings, retryAfter, info } = content ?? {};
  sendOutcome(turn, pending.request, { status, content: { warnings, retryAfter, info } });
}

export function onMessageTimeout(turn: Turn, tag: string): void {
  onMessageResponse(turn, tag, { status: 504 });
}
