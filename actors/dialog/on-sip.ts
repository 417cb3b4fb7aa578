import { mediaSourceOf, underKey } from './usage.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import { isOver } from '../../shared/dialog/state.ts';
import type { EdgeEvent, Flow, SipAcknowledgement, SipRequest, SipResponse } from '../../shared/messages/edge.ts';
import type { DialogTimer } from '../../shared/messages/index.ts';
import { mediaDigest } from '../../shared/sdp/negotiation.ts';
import { infoPackage } from '../../shared/sip-content/mcptt-headers.ts';
import type { TimerHandlers } from '../procedure/actor.ts';
import { refusal } from '../procedure/refusals.ts';
import { originAfter, requeueIfLost } from './follow.ts';
import { decline } from './incoming.ts';
import { apply, type DialogEvent, hangUp, type InviteDialog, inviteDialogs, released } from './invite-dialog.ts';
import { correctPriority, onOffer, onOfferResponse, reinvite, sendQueued } from './modification.ts';
import { endUnwantedDialog, onInviteResponse, onProvisional, refused } from './outgoing.ts';
import { admitToDialog, respond } from './usage.ts';

/** Handles what an edge reports about any of this actor's INVITE dialogs. */
export function onSip(turn: Turn, message: EdgeEvent): DialogEvent | undefined {
  switch (message.type) {
    case 'sip-request':
      return onRequest(turn, underKey(message, inviteDialogs(turn).get(message.dialog.localTag)?.flow.csk));
    case 'sip-response':
      return onResponse(turn, message);
    case 'sip-acknowledgement':
      return onAcknowledgement(turn, message);
    case 'sip-cancel':
      return onCancel(turn, message.transaction);
  }
}

/** The dialog that a request is in. If there is none, or the sender is not its far end, the request is refused. */
export function inviteDialogOf(turn: Turn, request: SipRequest): InviteDialog | undefined {
  return admitToDialog(turn, load(turn, request.dialog.localTag), request);
}

/** Finds a dialog, and continues its trace. */
function load(turn: Turn, tag: string): InviteDialog | undefined {
  const inviteDialog = inviteDialogs(turn).get(tag);
  turn.trace ??= inviteDialog?.trace;
  return inviteDialog;
}

function onRequest(turn: Turn, request: SipRequest): DialogEvent | undefined {
  const before = inviteDialogs(turn).get(request.dialog.localTag)?.flow;
  const inviteDialog = inviteDialogOf(turn, request);
  if (!inviteDialog || !before) return undefined;
  // Otherwise the client's re-INVITE would get 491 until ours, on a dead flow, had timed out and ended the call.
  const isRequeued = requeueIfLost(turn, inviteDialog, before, inviteDialog.flow);
  const event = handleRequest(turn, inviteDialog, request, before);
  if (isRequeued) sendQueued(turn, inviteDialog);
  return event;
}

function handleRequest(
  turn: Turn,
  inviteDialog: InviteDialog,
  request: SipRequest,
  before: Flow,
): DialogEvent | undefined {
  const { method, transaction, content } = request;
  if (method === 'BYE') {
    apply(turn, inviteDialog, { type: 'terminated' });
    respond(turn, transaction, { status: 200 });
    return released(inviteDialog, 'hang-up', content);
  }
  if (isOver(inviteDialog.state)) respond(turn, transaction, refusal.noSuchDialog);
  else if (method === 'INVITE' || method === 'UPDATE')
    return onOffer(turn, inviteDialog, request, originAfter(turn, before, transaction.flow));
  else if (method !== 'INFO') respond(turn, transaction, { status: 405 });
  else if ((content.infoPackage ?? infoPackage) !== infoPackage)
    respond(turn, transaction, { status: 469, content: { recvInfo: [infoPackage] } });
  else {
    respond(turn, transaction, { status: 200 });
    if (content.info) return { inviteDialog, event: { kind: 'inform', content: { info: content.info } } };
  }
  return undefined;
}

function onResponse(turn: Turn, response: SipResponse): DialogEvent | undefined {
  const { dialog, status, method, cseq } = response;
  const inviteDialog = load(turn, dialog.localTag);
  // This INVITE was sent by a turn that was lost with its core, or has been cancelled already.
  if (!inviteDialog && method === 'INVITE' && status < 200)
    turn.edge({ type: 'cancel', flow: response.flow, tag: dialog.localTag });
  if (status === 100) return undefined;
  const sent = inviteDialog?.state.sent;
  if (inviteDialog && sent) {
    if (inviteDialog.state.phase === 'calling')
      return method === 'INVITE' ? onInviteResponse(turn, inviteDialog, sent, response) : undefined;
    if (cseq === sent.cseq) return (status < 200 ? onProvisional : onOfferResponse)(turn, inviteDialog, sent, response);
  }
  const accepted = method === 'INVITE' && status >= 200 && status < 300;
  if (accepted && dialog.remoteTag !== inviteDialog?.dialog.remoteTag)
    endUnwantedDialog(turn, response, inviteDialog?.flow ?? response.flow);
  return undefined;
}

function onAcknowledgement(turn: Turn, { outcome, tag, content }: SipAcknowledgement): DialogEvent | undefined {
  const inviteDialog = load(turn, tag);
  if (!inviteDialog) return undefined;
  if (outcome === 'prack') {
    if (inviteDialog.queued?.priority) correctPriority(turn, inviteDialog);
    return undefined;
  }
  if (apply(turn, inviteDialog, { type: 'ack' }).allowed) afterWait(turn, inviteDialog);
  if (outcome === 'none') {
    hangUp(turn, inviteDialog);
    return released(inviteDialog, 'lost');
  }
  if (isOver(inviteDialog.state)) return undefined;
  // A refresh finds out whether the far end has the dialog.
  if (outcome === 'unknown') reinvite(turn, inviteDialog, {});
  const answer = content?.sdp && mediaDigest(content.sdp);
  if (!content || !answer || answer === inviteDialog.remoteMedia) return undefined;
  inviteDialog.remoteMedia = answer;
  const origin = mediaSourceOf(inviteDialog.flow);
  return { inviteDialog, event: { kind: 'modified', status: 200, content, origin } };
}

function afterWait(turn: Turn, inviteDialog: InviteDialog): void {
  if (!inviteDialog.state.sent) turn.clearTimer('dialog-wait', inviteDialog.dialog.localTag);
  sendQueued(turn, inviteDialog);
}

/** A CANCEL that our 2xx crossed finds no dialog waiting. The edge then reports that 2xx as unacknowledged. */
function onCancel(turn: Turn, transaction: string): DialogEvent | undefined {
  const inviteDialog = inviteDialogs(turn)
    .rows()
    .find(({ state }) => state.phase === 'called' && state.received.transaction.id === transaction);
  if (!inviteDialog) return undefined;
  turn.trace ??= inviteDialog.trace;
  apply(turn, inviteDialog, { type: 'reject' });
  return released(inviteDialog, 'hang-up');
}

/** The handlers of an actor's dialog timers. `onEvent` gets what an expiry means for the dialog's owner. */
export function dialogTimers(
  onEvent: (turn: Turn, event: DialogEvent | undefined) => void,
): TimerHandlers<DialogTimer> {
  const handlerOf =
    (expire: (turn: Turn, inviteDialog: InviteDialog) => DialogEvent | undefined) =>
    (turn: Turn, tag: string): void => {
      const inviteDialog = load(turn, tag);
      onEvent(turn, inviteDialog && expire(turn, inviteDialog));
    };
  return {
    'dialog-answer': handlerOf(onAnswerTimeout),
    'dialog-wait': handlerOf(onWaitTimeout),
    'dialog-session': handlerOf(onSessionTimer),
  };
}

/** Our initial INVITE has no final response, or the dialog's owner has not answered the far end's request. */
function onAnswerTimeout(turn: Turn, inviteDialog: InviteDialog): DialogEvent | undefined {
  const { state } = inviteDialog;
  if (state.phase === 'calling') {
    hangUp(turn, inviteDialog);
    return refused(inviteDialog, refusal.unanswered, !state.sent.reached || state.sent.movedTo !== undefined);
  }
  decline(turn, inviteDialog, { status: 504 });
  if (state.phase === 'called') return released(inviteDialog, 'unanswered');
  sendQueued(turn, inviteDialog);
  return undefined;
}

/** A client that lost its edge has not come back, a re-INVITE is unanswered or due again, or no ACK has come. */
function onWaitTimeout(turn: Turn, inviteDialog: InviteDialog): DialogEvent | undefined {
  const { phase, sent } = inviteDialog.state;
  if (sent?.undelivered) {
    apply(turn, inviteDialog, { type: 'response', status: sent.undelivered.status });
    return refused(inviteDialog, sent.undelivered, true);
  }
  if (sent && phase === 'confirmed') return onOfferResponse(turn, inviteDialog, sent, { status: 503, content: {} });
  apply(turn, inviteDialog, { type: 'ack' });
  afterWait(turn, inviteDialog);
  return undefined;
}

function onSessionTimer(turn: Turn, inviteDialog: InviteDialog): DialogEvent | undefined {
  if (inviteDialog.sessionTimer?.weRefresh) return void reinvite(turn, inviteDialog, {});
  hangUp(turn, inviteDialog);
  return released(inviteDialog, 'lost');
}
