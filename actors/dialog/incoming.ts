import type { Turn } from '../../shared/actor/turn.ts';
import type { SipRequest } from '../../shared/messages/edge.ts';
import type { Refusal } from '../../shared/messages/leg.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { infoPackage } from '../../shared/sip-content/mcptt-headers.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { type InviteDialog, inviteDialogs, type ReceivedRequest, removeDialog, withOrigin } from './invite-dialog.ts';
import { supportedOptions } from './outgoing.ts';
import { grantInterval } from './session-timer.ts';
import { acceptedUsage } from './usage.ts';

/** The controlling function gives up first; this catches one that has lost its state. */
const answerGrace = 10_000;

/** An edge that dies takes the ACK with it, so we go on without one after this long. */
const ackWait = 2000;

/** Takes an initial INVITE, which then waits for `answer` or `decline`. */
export function receiveInvite(turn: Turn, request: SipRequest, leg: string, user?: Identity): InviteDialog {
  const usage = acceptedUsage(turn, request, user);
  const inviteDialog = inviteDialogs(turn).set(usage.dialog.localTag, {
    ...usage,
    leg,
    trace: turn.trace,
    outgoing: false,
    phase: 'called',
    received: receivedOf(request),
    allowsUpdate: request.content.allow?.includes('UPDATE'),
  });
  turn.setTimer('dialog-answer', turn.config.calls.answerTimeout + answerGrace, inviteDialog.dialog.localTag);
  return inviteDialog;
}

export function receivedOf({ method, transaction, content }: SipRequest): ReceivedRequest {
  const { sdp, sessionExpires, minSessionExpires } = content;
  return {
    method,
    transaction,
    sdp,
    sessionExpires,
    minSessionExpires,
    supported: [...(content.supported ?? []), ...(content.require ?? [])],
  };
}

/**
 * A provisional response. One with a Resource-Priority corrects the caller's (TS 24.379 6.3.3.1.8): by UPDATE after
 * its PRACK or, if it knows no PRACK, after the ACK.
 */
export function ring(turn: Turn, inviteDialog: InviteDialog, status: number, content: SipContent): void {
  if (inviteDialog.phase !== 'called' || !inviteDialog.received) return;
  const { transaction, supported } = inviteDialog.received;
  const reliable = content.resourcePriority !== undefined && supported?.includes('100rel');
  inviteDialog.contact = content.contact ?? inviteDialog.contact;
  inviteDialog.nextPriority = content.resourcePriority ?? inviteDialog.nextPriority;
  turn.edge({ type: 'respond', transaction, status, tag: inviteDialog.dialog.localTag, content, reliable });
}

/** A 2xx to the far end's INVITE, re-INVITE or UPDATE (TS 24.379 6.3.3.2.3.2). */
export function answer(turn: Turn, inviteDialog: InviteDialog, content: SipContent): void {
  const { received } = inviteDialog;
  if (!received) return;
  const initial = inviteDialog.phase === 'called';
  // A warning may announce an INFO, which follows the ACK. So does the answer, if our 2xx has to make the offer.
  const awaitsAck = received.method === 'INVITE' && (initial || content.warnings !== undefined || !received.sdp);
  if (initial) inviteDialog.contact = content.contact;
  inviteDialog.received = undefined;
  inviteDialog.remoteSdp = received.sdp ?? inviteDialog.remoteSdp;
  turn.edge({
    type: 'respond',
    transaction: received.transaction,
    status: 200,
    tag: inviteDialog.dialog.localTag,
    reportAck: awaitsAck,
    content: {
      ...content,
      ...grantInterval(turn, inviteDialog, received),
      contact: inviteDialog.contact,
      sdp: received.method === 'INVITE' || received.sdp ? withOrigin(turn, inviteDialog, content.sdp) : undefined,
      supported: supportedOptions,
      recvInfo: [infoPackage],
    },
  });
  turn.clearTimer('dialog-answer', inviteDialog.dialog.localTag);
  if (!awaitsAck) return;
  inviteDialog.phase = 'answered';
  turn.setTimer('dialog-wait', ackWait, inviteDialog.dialog.localTag);
}

/** A failure response to the far end's INVITE, re-INVITE or UPDATE. Only the first ends the line. */
export function decline(turn: Turn, inviteDialog: InviteDialog, { status, content }: Refusal): void {
  if (!inviteDialog.received) return;
  turn.edge({
    type: 'respond',
    transaction: inviteDialog.received.transaction,
    status,
    tag: inviteDialog.dialog.localTag,
    content,
  });
  inviteDialog.received = undefined;
  if (inviteDialog.phase === 'called') removeDialog(turn, inviteDialog);
  else turn.clearTimer('dialog-answer', inviteDialog.dialog.localTag);
}
