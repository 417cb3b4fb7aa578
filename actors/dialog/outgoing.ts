import type { Turn } from '../../shared/actor/turn.ts';
import type { SipResponse } from '../../shared/messages/edge.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { infoPackage } from '../../shared/sip-content/mcptt-headers.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { type DialogEvent, type InviteDialog, inviteDialogs, removeDialog, withOrigin } from './invite-dialog.ts';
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

/** Above any CSeq that a line can have reached before it was forgotten. */
const lastCseq = 2 ** 20;

/** How long an INVITE waits for a client that has lost its edge. */
const returnWait = 2000;

/** Sends an initial INVITE. */
export function openDialog(turn: Turn, { leg, destination, from, to, user, content }: OutgoingInvite): InviteDialog {
  const dialog = newDialog(turn, destination, from, to);
  const inviteDialog = inviteDialogs(turn).set(dialog.localTag, {
    leg,
    trace: turn.trace,
    outgoing: true,
    phase: 'calling',
    dialog,
    flow: destination.flow,
    localSeq: 0,
    remoteSeq: 0,
    user,
    contact: content.contact,
  });
  sendInvite(turn, inviteDialog, content, 1);
  turn.setTimer('dialog-answer', turn.config.calls.answerTimeout, inviteDialog.dialog.localTag);
  return inviteDialog;
}

function sendInvite(turn: Turn, inviteDialog: InviteDialog, content: SipContent, tries: number): void {
  const cseq = sendInDialog(turn, inviteDialog, 'INVITE', {
    ...content,
    sdp: withOrigin(turn, inviteDialog, content.sdp),
    supported: supportedOptions,
    sessionExpires: askedInterval(turn, inviteDialog),
    recvInfo: [infoPackage],
  });
  inviteDialog.sent = { cseq, content, tries };
}

/** The client has registered over another flow. An INVITE that did not reach the old one goes there. */
export function redirect(turn: Turn, inviteDialog: InviteDialog, { flow, target, routes }: RequestTarget): void {
  inviteDialog.movedTo = { flow, target, routes };
  if (!inviteDialog.undelivered || !inviteDialog.sent?.content) return;
  turn.clearTimer('dialog-wait', inviteDialog.dialog.localTag);
  Object.assign(inviteDialog, {
    flow,
    dialog: { ...inviteDialog.dialog, target, routes },
    movedTo: undefined,
    undelivered: undefined,
  });
  sendInvite(turn, inviteDialog, inviteDialog.sent.content, inviteDialog.sent.tries);
}

export function onInviteResponse(
  turn: Turn,
  inviteDialog: InviteDialog,
  response: SipResponse,
): DialogEvent | undefined {
  const { status, content } = response;
  if (status < 200) return onProvisional(turn, inviteDialog, response);
  if (status === 422 && content.minSessionExpires && inviteDialog.sent?.content && inviteDialog.sent.tries === 1) {
    inviteDialog.interval = content.minSessionExpires;
    sendInvite(turn, inviteDialog, { ...inviteDialog.sent.content, minSessionExpires: inviteDialog.interval }, 2);
    return undefined;
  }
  if (response.displaced) {
    inviteDialog.undelivered = { status, content };
    turn.setTimer('dialog-wait', returnWait, inviteDialog.dialog.localTag);
    if (inviteDialog.movedTo) redirect(turn, inviteDialog, inviteDialog.movedTo);
    return undefined;
  }
  if (status >= 300) {
    removeDialog(turn, inviteDialog);
    return { inviteDialog, event: { kind: 'refuse', status, content } };
  }
  turn.clearTimer('dialog-answer', inviteDialog.dialog.localTag);
  if (inviteDialog.movedTo || inviteDialog.undelivered) {
    // The client had the INVITE, and has answered over its new flow.
    turn.clearTimer('dialog-wait', inviteDialog.dialog.localTag);
    Object.assign(inviteDialog, {
      flow: inviteDialog.movedTo?.flow ?? inviteDialog.flow,
      movedTo: undefined,
      undelivered: undefined,
    });
  }
  inviteDialog.phase = 'confirmed';
  inviteDialog.dialog = response.dialog;
  inviteDialog.sent = undefined;
  inviteDialog.allowsUpdate = content.allow?.includes('UPDATE');
  inviteDialog.remoteSdp = content.sdp ?? inviteDialog.remoteSdp;
  takeInterval(turn, inviteDialog, content);
  const origin = { source: inviteDialog.flow.address };
  return { inviteDialog, event: { kind: 'accept', content: { ...content, sdp: inviteDialog.remoteSdp }, origin } };
}

/** RFC 3262: a reliable one gets PRACK, and its SDP is the answer. */
export function onProvisional(
  turn: Turn,
  inviteDialog: InviteDialog,
  { status, content, dialog, cseq }: SipResponse,
): DialogEvent {
  const { rseq } = content;
  if (rseq !== undefined && rseq !== inviteDialog.lastRseq && content.require?.includes('100rel')) {
    inviteDialog.lastRseq = rseq;
    if (inviteDialog.phase === 'calling')
      Object.assign(inviteDialog, { dialog, remoteSdp: content.sdp ?? inviteDialog.remoteSdp });
    const request = {
      method: 'PRACK',
      flow: inviteDialog.flow,
      dialog,
      cseq: ++inviteDialog.localSeq,
      unreported: true,
    } as const;
    turn.edge({ type: 'request', ...request, content: { rack: { rseq, cseq } } });
  }
  return { inviteDialog, event: { kind: 'progress', status, content }, offered: inviteDialog.sent?.content };
}

/** A 2xx that crossed our CANCEL, or came from a second fork, has made a dialog that nobody wants. */
export function endUnwantedDialog(turn: Turn, { flow, dialog }: SipResponse): void {
  turn.edge({ type: 'request', method: 'BYE', flow, dialog, cseq: lastCseq, unreported: true });
}
