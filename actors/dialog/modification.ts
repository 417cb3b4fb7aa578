import type { Turn } from '../../shared/actor/turn.ts';
import type { SipRequest, SipResponse } from '../../shared/messages/edge.ts';
import type { Refusal } from '../../shared/messages/leg.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { infoPackage } from '../../shared/sip-content/mcptt-headers.ts';
import { sameMedia } from '../media/offer-answer.ts';
import { hasIndications } from '../policy/priority.ts';
import { answer, receivedOf } from './incoming.ts';
import { currentSdp, type DialogEvent, hangUp, type InviteDialog, released, withOrigin } from './invite-dialog.ts';
import { supportedOptions } from './outgoing.ts';
import { askedInterval, intervalTooShort, takeInterval } from './session-timer.ts';
import { refreshTarget, respond, sendInDialog } from './usage.ts';

/** Longer than a SIP transaction lives: no response by then means that the edge which held it has died. */
const responseWait = 40_000;
const modificationWait = 10_000;

/** Enough for a client to reconnect after its edge has gone. */
const maxTries = 10;
const retryDelay = 1000;

/** Sends a re-INVITE as soon as the dialog allows one. Changes that wait together go as one. */
export function reinvite(turn: Turn, inviteDialog: InviteDialog, content: SipContent): void {
  inviteDialog.nextOffer = { content: merge(inviteDialog.nextOffer?.content, content), tries: 0 };
  sendPending(turn, inviteDialog);
}

function merge(earlier: SipContent | undefined, later: SipContent | undefined): SipContent {
  const told = later?.info ? later : earlier;
  return { ...told, sdp: later?.sdp ?? earlier?.sdp };
}

export function sendPending(turn: Turn, inviteDialog: InviteDialog): void {
  if (inviteDialog.phase !== 'confirmed') return;
  if (inviteDialog.nextBye) return hangUp(turn, inviteDialog, inviteDialog.nextBye);
  if (inviteDialog.nextPriority) correctPriority(turn, inviteDialog);
  if (inviteDialog.nextInfo) sendInDialog(turn, inviteDialog, 'INFO', { ...inviteDialog.nextInfo, infoPackage }, true);
  inviteDialog.nextInfo = undefined;
  if (!inviteDialog.nextOffer || inviteDialog.sent || inviteDialog.received) return;

  const { content, tries } = inviteDialog.nextOffer;
  const byUpdate = inviteDialog.allowsUpdate && !content.sdp && !content.info;
  const cseq = sendInDialog(turn, inviteDialog, byUpdate ? 'UPDATE' : 'INVITE', {
    ...content,
    contact: content.contact ?? inviteDialog.contact,
    sdp: byUpdate ? undefined : (withOrigin(turn, inviteDialog, content.sdp) ?? currentSdp(turn, inviteDialog)),
    supported: supportedOptions,
    sessionExpires: askedInterval(turn, inviteDialog),
  });
  inviteDialog.nextOffer = undefined;
  inviteDialog.sent = { cseq, content, tries: tries + 1 };
  turn.setTimer('dialog-wait', Math.max(responseWait, turn.config.calls.answerTimeout), inviteDialog.dialog.localTag);
}

export function correctPriority(turn: Turn, inviteDialog: InviteDialog): void {
  sendInDialog(
    turn,
    inviteDialog,
    'UPDATE',
    { contact: inviteDialog.contact, resourcePriority: inviteDialog.nextPriority },
    true,
  );
  inviteDialog.nextPriority = undefined;
}

/** The final response to our re-INVITE or refresh. */
export function onOfferResponse(
  turn: Turn,
  inviteDialog: InviteDialog,
  { status, content }: Pick<SipResponse, 'status' | 'content'>,
): DialogEvent | undefined {
  const { content: offered, tries = 0 } = inviteDialog.sent ?? {};
  inviteDialog.sent = undefined;
  turn.clearTimer('dialog-wait', inviteDialog.dialog.localTag);
  const passing =
    status === 491 || status === 503 || status === 422 || (status === 500 && content.retryAfter !== undefined);
  if (passing && tries < maxTries) {
    if (status === 422) inviteDialog.interval = content.minSessionExpires;
    inviteDialog.nextOffer = { content: merge(offered, inviteDialog.nextOffer?.content), tries };
    turn.setTimer(
      'dialog-wait',
      status === 491 ? glareDelay(turn, inviteDialog) : retryDelay,
      inviteDialog.dialog.localTag,
    );
    return undefined;
  }
  if (passing || status === 408 || status === 481) {
    hangUp(turn, inviteDialog);
    return released(inviteDialog, 'lost');
  }
  if (status < 300) {
    inviteDialog.remoteSdp = content.sdp ?? inviteDialog.remoteSdp;
    refreshTarget(inviteDialog, content.contact?.uri);
  }
  // Even a refusal shows that the far end is there, so a refresher goes on refreshing.
  if (status < 300 || inviteDialog.weRefresh) takeInterval(turn, inviteDialog, content);
  sendPending(turn, inviteDialog);
  return {
    inviteDialog,
    offered,
    event: { kind: 'modified', status, content, origin: { source: inviteDialog.flow.address } },
  };
}

/** RFC 3261 14.1. */
function glareDelay(turn: Turn, inviteDialog: InviteDialog): number {
  const spread = parseInt(turn.random().slice(0, 4), 16) % 1900;
  return inviteDialog.outgoing ? 2100 + spread : spread;
}

/** The far end's re-INVITE or UPDATE. A mere refresh is answered here; a change goes to the line's owner. */
export function onOffer(turn: Turn, inviteDialog: InviteDialog, request: SipRequest): DialogEvent | undefined {
  const { content, method, transaction } = request;
  const negotiates = method === 'INVITE' || content.sdp !== undefined;
  if (!negotiates && (inviteDialog.received || inviteDialog.phase === 'calling')) {
    respond(turn, transaction, { status: 200, content: { contact: inviteDialog.contact } });
    return undefined;
  }
  const objection = (negotiates ? busyExchange(inviteDialog) : undefined) ?? intervalTooShort(turn, content);
  if (objection) {
    respond(turn, transaction, objection);
    return undefined;
  }
  refreshTarget(inviteDialog, request.dialog.target);
  inviteDialog.received = receivedOf(request);
  if (!hasIndications(content.info) && (!content.sdp || sameMedia(content.sdp, inviteDialog.remoteSdp))) {
    answer(turn, inviteDialog, { sdp: currentSdp(turn, inviteDialog) });
    return undefined;
  }
  turn.setTimer('dialog-answer', modificationWait, inviteDialog.dialog.localTag);
  return { inviteDialog, event: { kind: 'modify', content, origin: { source: transaction.flow.address } } };
}

/** RFC 3261 14.2: one offer at a time. */
function busyExchange(inviteDialog: InviteDialog): Refusal | undefined {
  if (inviteDialog.received) return { status: 500, content: { retryAfter: 1 } };
  return inviteDialog.sent ? { status: 491 } : undefined;
}
