import { mediaSourceOf } from './usage.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import type { Flow, SipResponse } from '../../shared/messages/edge.ts';
import type { Refusal } from '../../shared/messages/leg.ts';
import { mediaDigest } from '../../shared/sdp/negotiation.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { infoPackage } from '../../shared/sip-content/mcptt-headers.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { reachableFrom } from '../media/offer-answer.ts';
import {
  apply,
  type DialogEvent,
  type InviteDialog,
  inviteDialogs,
  type SentRequest,
  setLocalSdp,
  updateSent,
} from './invite-dialog.ts';
import { askedInterval, takeInterval } from './session-timer.ts';
import { newDialog, type RequestTarget, sendInDialog } from './usage.ts';

export interface OutgoingInvite {
  readonly leg: string;
  readonly destination: RequestTarget;
  readonly from: string;
  readonly to: string;
  readonly user?: Identity;
  readonly content: SipContent;
}

export const supportedOptions = ['timer', '100rel', 'tdialog', 'norefersub'];

/** Above any CSeq that a dialog can have reached before its row was removed. */
const lastCseq = 2 ** 20;

/** How long an INVITE waits for a client that has lost its edge. */
const returnWait = 2000;

/** Sends an initial INVITE. */
export function openDialog(turn: Turn, { leg, destination, from, to, user, content }: OutgoingInvite): InviteDialog {
  const dialog = newDialog(turn, destination, from, to);
  const { flow } = destination;
  const { sdp, contact, ...rest } = content;
  const sent = { cseq: 1, content: rest, tries: 1, at: turn.now };
  const inviteDialog = inviteDialogs(turn).set(dialog.localTag, {
    ...{},
    ...{ leg, trace: turn.trace, outgoing: true, state: { phase: 'calling', sent } },
    ...{ dialog, flow, localSeq: 0, remoteSeq: 0, user, contact },
  });
  setLocalSdp(turn, inviteDialog, reachableFrom(flow.address, sdp));
  sendInvite(turn, inviteDialog, sent);
  turn.setTimer('dialog-answer', turn.config.calls.answerTimeout, dialog.localTag);
  return inviteDialog;
}

function sendInvite(
  turn: Turn,
  inviteDialog: InviteDialog,
  { content, tries }: Omit<SentRequest, 'cseq' | 'at'>,
): void {
  const cseq = sendInDialog(turn, inviteDialog, 'INVITE', {
    ...{},
    ...content,
    contact: inviteDialog.contact,
    sdp: inviteDialog.localSdp,
    supported: supportedOptions,
    sessionExpires: askedInterval(turn, inviteDialog),
    recvInfo: [infoPackage],
  });
  apply(turn, inviteDialog, { type: 'update-sent', request: { cseq, content, tries, at: turn.now } });
}

/** Cancels the initial INVITE, and sends it again to where the client is now. */
export function inviteAgain(turn: Turn, inviteDialog: InviteDialog, sent: SentRequest, to: RequestTarget): void {
  const tag = inviteDialog.dialog.localTag;
  const sdp = reachableFrom(to.flow.address, inviteDialog.localSdp);
  if (sent.undelivered) turn.clearTimer('dialog-wait', tag);
  else turn.edge({ type: 'cancel', flow: inviteDialog.flow, tag });
  inviteDialog.flow = to.flow;
  inviteDialog.dialog = { ...inviteDialog.dialog, remoteTag: '', target: to.target, routes: to.routes };
  if (sdp !== inviteDialog.localSdp) setLocalSdp(turn, inviteDialog, sdp);
  sendInvite(turn, inviteDialog, sent);
}

/** A response to the initial INVITE, or to an earlier try of it. */
export function onInviteResponse(
  turn: Turn,
  inviteDialog: InviteDialog,
  sent: SentRequest,
  response: SipResponse,
): DialogEvent | undefined {
  const { status, content, cseq } = response;
  if (status >= 200 && status < 300) return onAccepted(turn, inviteDialog, sent, response);
  if (cseq !== sent.cseq) return undefined;
  if (status < 200) return onProvisional(turn, inviteDialog, sent, response);
  const { minSessionExpires } = content;
  if (status === 422 && minSessionExpires && sent.tries === 1) {
    inviteDialog.sessionTimer = { seconds: minSessionExpires };
    sendInvite(turn, inviteDialog, { content: { ...sent.content, minSessionExpires }, tries: 2 });
  } else if (!response.displaced) {
    apply(turn, inviteDialog, { type: 'response', status });
    return refused(inviteDialog, { status, content }, !sent.reached && (status === 408 || status === 503));
  } else if (sent.movedTo) inviteAgain(turn, inviteDialog, sent, sent.movedTo);
  else {
    updateSent(turn, inviteDialog, { undelivered: { status, content } });
    turn.setTimer('dialog-wait', returnWait, inviteDialog.dialog.localTag);
  }
  return undefined;
}

export function refused(inviteDialog: InviteDialog, refusal: Refusal, unreachable: boolean): DialogEvent {
  return { inviteDialog, event: { kind: 'refuse', ...refusal, unreachable: unreachable || undefined } };
}

function onAccepted(turn: Turn, inviteDialog: InviteDialog, sent: SentRequest, response: SipResponse): DialogEvent {
  const { status, content, cseq } = response;
  const tag = inviteDialog.dialog.localTag;
  const sdp = content.sdp ?? sent.earlyAnswer;
  // The client had the first try after all.
  if (cseq !== sent.cseq) turn.edge({ type: 'cancel', flow: inviteDialog.flow, tag });
  turn.clearTimer('dialog-answer', tag);
  if (sent.undelivered) turn.clearTimer('dialog-wait', tag);
  apply(turn, inviteDialog, { type: 'response', status });
  inviteDialog.flow = sent.movedTo?.flow ?? inviteDialog.flow;
  inviteDialog.dialog = response.dialog;
  inviteDialog.allowsUpdate = content.allow?.includes('UPDATE');
  inviteDialog.remoteMedia = sdp && mediaDigest(sdp);
  takeInterval(turn, inviteDialog, content);
  const origin = mediaSourceOf(inviteDialog.flow);
  return { inviteDialog, event: { kind: 'accept', content: { ...content, sdp }, origin } };
}

/** RFC 3262: a reliable provisional response gets PRACK, and its SDP is the answer. */
export function onProvisional(
  turn: Turn,
  inviteDialog: InviteDialog,
  sent: SentRequest,
  { status, content, dialog, cseq }: SipResponse,
): DialogEvent {
  const { rseq } = content;
  if (rseq !== undefined && rseq !== sent.rseq && content.require?.includes('100rel')) {
    if (inviteDialog.state.phase === 'calling') inviteDialog.dialog = dialog;
    updateSent(turn, inviteDialog, { reached: true, rseq, earlyAnswer: content.sdp ?? sent.earlyAnswer });
    const prack = { method: 'PRACK', flow: inviteDialog.flow, dialog, cseq: ++inviteDialog.localSeq } as const;
    turn.edge({ type: 'request', ...prack, unreported: true, content: { rack: { rseq, cseq } } });
  } else if (!sent.reached) updateSent(turn, inviteDialog, { reached: true });
  return { inviteDialog, event: { kind: 'progress', status, content }, offered: sent.content };
}

/** Sends BYE for a 2xx that crossed our CANCEL, or came from a second fork. */
export function endUnwantedDialog(turn: Turn, { dialog }: SipResponse, flow: Flow): void {
  turn.edge({ type: 'request', method: 'BYE', flow, dialog, cseq: lastCseq, unreported: true });
}
