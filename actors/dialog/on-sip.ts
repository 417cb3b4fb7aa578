import type { Turn } from '../../shared/actor/turn.ts';
import type { EdgeEvent, SipAcknowledgement, SipRequest, SipResponse } from '../../shared/messages/edge.ts';
import type { DialogTimer } from '../../shared/messages/index.ts';
import { infoPackage } from '../../shared/sip-content/mcptt-headers.ts';
import { sameMedia } from '../media/offer-answer.ts';
import type { TimerHandlers } from '../procedure/actor.ts';
import { refusal } from '../procedure/refusals.ts';
import { decline } from './incoming.ts';
import { type DialogEvent, hangUp, type InviteDialog, inviteDialogs, released, removeDialog } from './invite-dialog.ts';
import { correctPriority, onOffer, onOfferResponse, reinvite, sendPending } from './modification.ts';
import { endUnwantedDialog, onInviteResponse, onProvisional } from './outgoing.ts';
import { admitToDialog, respond } from './usage.ts';

/** Handles what an edge reports about any of this actor's lines. */
export function onSip(turn: Turn, message: EdgeEvent): DialogEvent | undefined {
  switch (message.type) {
    case 'sip-request': {
      const inviteDialog = inviteDialogOf(turn, message);
      return inviteDialog && onRequest(turn, inviteDialog, message);
    }
    case 'sip-response':
      return onResponse(turn, message);
    case 'sip-acknowledgement':
      return onAcknowledgement(turn, message);
    case 'sip-cancel':
      return onCancel(turn, message.transaction);
  }
}

/** The line of a request inside a dialog. If there is none, or the sender is a stranger, the request is answered. */
export function inviteDialogOf(turn: Turn, request: SipRequest): InviteDialog | undefined {
  return admitToDialog(turn, resume(turn, request.dialog.localTag), request);
}

function resume(turn: Turn, tag: string): InviteDialog | undefined {
  const inviteDialog = inviteDialogs(turn).get(tag);
  turn.trace ??= inviteDialog?.trace;
  return inviteDialog;
}

function onRequest(turn: Turn, inviteDialog: InviteDialog, request: SipRequest): DialogEvent | undefined {
  const { method, transaction, content } = request;
  if (method === 'BYE') {
    if (inviteDialog.received) respond(turn, inviteDialog.received.transaction, { status: 487 });
    respond(turn, transaction, { status: 200 });
    removeDialog(turn, inviteDialog);
    return released(inviteDialog, 'hang-up', content);
  }
  if (inviteDialog.nextBye) respond(turn, transaction, refusal.noSuchDialog);
  else if (method === 'INVITE' || method === 'UPDATE') return onOffer(turn, inviteDialog, request);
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
  const inviteDialog = resume(turn, dialog.localTag);
  const accepted = method === 'INVITE' && status >= 200 && status < 300;
  if (inviteDialog?.phase === 'calling')
    return cseq === inviteDialog.sent?.cseq ? onInviteResponse(turn, inviteDialog, response) : undefined;
  if (inviteDialog?.sent?.cseq === cseq)
    return status < 200 ? onProvisional(turn, inviteDialog, response) : onOfferResponse(turn, inviteDialog, response);
  if (accepted && dialog.remoteTag !== inviteDialog?.dialog.remoteTag) endUnwantedDialog(turn, response);
  return undefined;
}

function onAcknowledgement(turn: Turn, { outcome, tag, content }: SipAcknowledgement): DialogEvent | undefined {
  const inviteDialog = resume(turn, tag);
  if (!inviteDialog) return undefined;
  if (outcome === 'prack') {
    if (inviteDialog.nextPriority) correctPriority(turn, inviteDialog);
    return undefined;
  }
  if (inviteDialog.phase === 'answered') confirm(turn, inviteDialog);
  // A refresh finds out whether the far end has the dialog.
  if (outcome === 'unknown' && inviteDialogs(turn).has(tag)) reinvite(turn, inviteDialog, {});
  if (outcome === 'none') {
    if (inviteDialogs(turn).has(tag)) hangUp(turn, inviteDialog);
    return released(inviteDialog, 'lost');
  }
  if (!content?.sdp || sameMedia(content.sdp, inviteDialog.remoteSdp)) return undefined;
  inviteDialog.remoteSdp = content.sdp;
  return {
    inviteDialog,
    event: { kind: 'modified', status: 200, content, origin: { source: inviteDialog.flow.address } },
  };
}

function confirm(turn: Turn, inviteDialog: InviteDialog): void {
  inviteDialog.phase = 'confirmed';
  if (!inviteDialog.sent) turn.clearTimer('dialog-wait', inviteDialog.dialog.localTag);
  sendPending(turn, inviteDialog);
}

/** A CANCEL that our 2xx crossed finds no line waiting; the edge then reports that 2xx as unacknowledged. */
function onCancel(turn: Turn, transaction: string): DialogEvent | undefined {
  const inviteDialog = inviteDialogs(turn)
    .rows()
    .find(({ received }) => received?.transaction.id === transaction);
  if (inviteDialog?.phase !== 'called') return undefined;
  turn.trace ??= inviteDialog.trace;
  removeDialog(turn, inviteDialog);
  return released(inviteDialog, 'hang-up');
}

/** The handlers of an actor's dialog timers. `onEvent` gets what an expiry means for the dialog's owner. */
export function dialogTimers(
  onEvent: (turn: Turn, event: DialogEvent | undefined) => void,
): TimerHandlers<DialogTimer> {
  const handlerOf =
    (timer: DialogTimer) =>
    (turn: Turn, tag: string): void => {
      const inviteDialog = resume(turn, tag);
      onEvent(turn, inviteDialog && expire(turn, inviteDialog, timer));
    };
  return {
    'dialog-answer': handlerOf('dialog-answer'),
    'dialog-wait': handlerOf('dialog-wait'),
    'dialog-session': handlerOf('dialog-session'),
  };
}

function expire(turn: Turn, inviteDialog: InviteDialog, timer: DialogTimer): DialogEvent | undefined {
  switch (timer) {
    case 'dialog-answer':
      if (inviteDialog.phase === 'calling') {
        hangUp(turn, inviteDialog);
        return { inviteDialog, event: { kind: 'refuse', ...refusal.unanswered } };
      }
      decline(turn, inviteDialog, { status: 504 });
      if (inviteDialog.phase === 'called') return released(inviteDialog, 'unanswered');
      sendPending(turn, inviteDialog);
      return undefined;
    case 'dialog-wait':
      if (inviteDialog.undelivered) {
        removeDialog(turn, inviteDialog);
        return { inviteDialog, event: { kind: 'refuse', ...inviteDialog.undelivered } };
      }
      if (inviteDialog.phase === 'confirmed' && inviteDialog.sent)
        return onOfferResponse(turn, inviteDialog, { status: 503, content: {} });
      confirm(turn, inviteDialog);
      return undefined;
    case 'dialog-session':
      if (inviteDialog.weRefresh) {
        reinvite(turn, inviteDialog, {});
        return undefined;
      }
      hangUp(turn, inviteDialog);
      return released(inviteDialog, 'lost');
  }
}
