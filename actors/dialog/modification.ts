import { mediaSourceOf } from './usage.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import { glareDelay } from '../../shared/dialog/delays.ts';
import { maySend } from '../../shared/dialog/state.ts';
import type { SipRequest, SipResponse } from '../../shared/messages/edge.ts';
import type { MediaOrigin } from '../../shared/messages/leg.ts';
import { mediaDigest } from '../../shared/sdp/negotiation.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { infoPackage } from '../../shared/sip-content/mcptt-headers.ts';
import { asAnswer, asOffer } from '../media/offer-answer.ts';
import { hasIndications } from '../policy/priority.ts';
import { answer, decline, receivedOf } from './incoming.ts';
import {
  apply,
  currentSdp,
  type DialogEvent,
  hangUp,
  type InviteDialog,
  queue,
  released,
  type SentRequest,
  setLocalSdp,
} from './invite-dialog.ts';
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
  queue(inviteDialog, { offer: { content: merge(inviteDialog.queued?.offer?.content, content), tries: 0 } });
  sendQueued(turn, inviteDialog);
}

function merge(earlier: SipContent | undefined, later: SipContent | undefined): SipContent {
  const withInfo = later?.info ? later : earlier;
  return { ...withInfo, sdp: later?.sdp ?? earlier?.sdp };
}

/** Gives up the transaction of our re-INVITE or refresh, and queues its content to be sent again. */
export function requeue(turn: Turn, inviteDialog: InviteDialog, { content, tries }: SentRequest): void {
  apply(turn, inviteDialog, { type: 'response', status: 408 });
  queue(inviteDialog, { offer: { content: merge(content, inviteDialog.queued?.offer?.content), tries } });
}

export function sendQueued(turn: Turn, inviteDialog: InviteDialog): void {
  const { state, queued } = inviteDialog;
  if (state.phase !== 'confirmed' || !queued) return;
  if (queued.priority) correctPriority(turn, inviteDialog);
  if (queued.info) sendInDialog(turn, inviteDialog, 'INFO', { ...queued.info, infoPackage }, true);
  queue(inviteDialog, { info: undefined });
  if (!queued.offer || !maySend(state)) return;

  const { content, tries } = queued.offer;
  const byUpdate = inviteDialog.allowsUpdate && !content.sdp && !content.info;
  const cseq = sendInDialog(turn, inviteDialog, byUpdate ? 'UPDATE' : 'INVITE', {
    ...content,
    contact: content.contact ?? inviteDialog.contact,
    sdp: byUpdate ? undefined : setLocalSdp(turn, inviteDialog, asOffer(content.sdp ?? currentSdp(inviteDialog))),
    supported: supportedOptions,
    sessionExpires: askedInterval(turn, inviteDialog),
  });
  queue(inviteDialog, { offer: undefined });
  apply(turn, inviteDialog, { type: 'send', request: { cseq, content, tries: tries + 1, at: turn.now } });
  turn.setTimer('dialog-wait', Math.max(responseWait, turn.config.calls.answerTimeout), inviteDialog.dialog.localTag);
}

export function correctPriority(turn: Turn, inviteDialog: InviteDialog): void {
  const { contact, queued } = inviteDialog;
  sendInDialog(turn, inviteDialog, 'UPDATE', { contact, resourcePriority: queued?.priority }, true);
  queue(inviteDialog, { priority: undefined });
}

/** The final response to our re-INVITE or refresh. */
export function onOfferResponse(
  turn: Turn,
  inviteDialog: InviteDialog,
  sent: SentRequest,
  { status, content }: Pick<SipResponse, 'status' | 'content'>,
): DialogEvent | undefined {
  const tag = inviteDialog.dialog.localTag;
  const isTemporary = [491, 503, 422].includes(status) || (status === 500 && content.retryAfter !== undefined);
  if (isTemporary && sent.tries < maxTries) {
    if (status === 422 && content.minSessionExpires)
      inviteDialog.sessionTimer = { ...inviteDialog.sessionTimer, seconds: content.minSessionExpires };
    requeue(turn, inviteDialog, sent);
    const random = (): number => parseInt(turn.random().slice(0, 4), 16) / 0x10000;
    turn.setTimer('dialog-wait', status === 491 ? glareDelay(!!inviteDialog.outgoing, random()) : retryDelay, tag);
    return undefined;
  }
  apply(turn, inviteDialog, { type: 'response', status });
  turn.clearTimer('dialog-wait', tag);
  if (isTemporary || status === 408 || status === 481) {
    hangUp(turn, inviteDialog);
    return released(inviteDialog, 'lost');
  }
  if (status < 300) {
    if (content.sdp) inviteDialog.remoteMedia = mediaDigest(content.sdp);
    refreshTarget(inviteDialog, content.contact?.uri);
  }
  // Even a refusal shows that the far end is there, so a refresher goes on refreshing.
  if (status < 300 || inviteDialog.sessionTimer?.weRefresh) takeInterval(turn, inviteDialog, content);
  sendQueued(turn, inviteDialog);
  const origin = mediaSourceOf(inviteDialog.flow);
  return { inviteDialog, offered: sent.content, event: { kind: 'modified', status, content, origin } };
}

/** The far end's re-INVITE or UPDATE. A refresh is answered here, and a change by the dialog's owner. */
export function onOffer(
  turn: Turn,
  inviteDialog: InviteDialog,
  request: SipRequest,
  origin: MediaOrigin,
): DialogEvent | undefined {
  const { content, method, transaction } = request;
  const received = receivedOf(request);
  const negotiates = method === 'INVITE' || content.sdp !== undefined;
  const next = apply(turn, inviteDialog, { type: 'receive', request: received, negotiates });
  if (!next.allowed) {
    // An UPDATE without SDP may cross any exchange (RFC 3311 5.2).
    if (!negotiates) respond(turn, transaction, { status: 200, content: { contact: inviteDialog.contact } });
    else
      respond(turn, transaction, { status: next.status, content: next.status === 500 ? { retryAfter: 1 } : undefined });
    return undefined;
  }
  const tooShort = intervalTooShort(turn, content);
  if (tooShort) return void decline(turn, inviteDialog, tooShort);
  refreshTarget(inviteDialog, request.dialog.target);
  if (hasIndications(content.info) || (received.offer && received.offer !== inviteDialog.remoteMedia)) {
    turn.setTimer('dialog-answer', modificationWait, inviteDialog.dialog.localTag);
    return { inviteDialog, event: { kind: 'modify', content, origin } };
  }
  const sdp = currentSdp(inviteDialog);
  answer(turn, inviteDialog, { sdp: content.sdp ? asAnswer(sdp, content.sdp) : sdp });
  return { inviteDialog, event: { kind: 'progress', status: 100, content: {}, origin } };
}
