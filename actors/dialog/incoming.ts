import type { Turn } from '../../shared/actor/turn.ts';
import type { SipRequest } from '../../shared/messages/edge.ts';
import type { Refusal } from '../../shared/messages/leg.ts';
import { mediaDigest } from '../../shared/sdp/negotiation.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { infoPackage } from '../../shared/sip-content/mcptt-headers.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { asOffer } from '../media/offer-answer.ts';
import { apply, type InviteDialog, inviteDialogs, queue, type ReceivedRequest, setLocalSdp } from './invite-dialog.ts';
import { supportedOptions } from './outgoing.ts';
import { grantInterval } from './session-timer.ts';
import { acceptedUsage } from './usage.ts';

/** The controlling function times out first. This later timeout is for one that has lost its state. */
const answerGrace = 10_000;

/** The ACK is lost if its edge dies, so we go on without one after this long. */
const ackWait = 2000;

/** Takes an initial INVITE, which then waits for `answer` or `decline`. */
export function receiveInvite(turn: Turn, request: SipRequest, leg: string, user?: Identity): InviteDialog {
  const usage = acceptedUsage(turn, request, user);
  const tag = usage.dialog.localTag;
  turn.setTimer('dialog-answer', turn.config.calls.answerTimeout + answerGrace, tag);
  return inviteDialogs(turn).set(tag, {
    ...{},
    ...usage,
    leg,
    trace: turn.trace,
    state: { phase: 'called', received: receivedOf(request) },
    allowsUpdate: request.content.allow?.includes('UPDATE'),
  });
}

export function receivedOf({ method, transaction, content }: SipRequest): ReceivedRequest {
  const { sdp, sessionExpires, minSessionExpires, supported, require } = content;
  return {
    method: method === 'UPDATE' ? method : 'INVITE',
    transaction,
    offer: sdp && mediaDigest(sdp),
    sessionExpires,
    minSessionExpires,
    supported: ['timer', '100rel'].filter((option) => supported?.includes(option) || require?.includes(option)),
  };
}

/**
 * A provisional response. One with a Resource-Priority corrects the caller's (TS 24.379 6.3.3.1.8): by UPDATE after
 * its PRACK or, if the caller does not support PRACK, after the ACK.
 */
export function ring(turn: Turn, inviteDialog: InviteDialog, status: number, content: SipContent): void {
  const { state, dialog } = inviteDialog;
  if (state.phase !== 'called') return;
  const { transaction, supported } = state.received;
  const priority = content.resourcePriority;
  const reliable = priority !== undefined && supported?.includes('100rel');
  if (priority) {
    inviteDialog.contact = content.contact ?? inviteDialog.contact;
    queue(inviteDialog, { priority });
  }
  turn.edge({ type: 'respond', transaction, status, tag: dialog.localTag, content, reliable });
}

/** A 2xx to the far end's INVITE, re-INVITE or UPDATE (TS 24.379 6.3.3.2.3.2). */
export function answer(turn: Turn, inviteDialog: InviteDialog, content: SipContent): void {
  const { phase, received } = inviteDialog.state;
  if (!received) return;
  const { method, transaction, offer } = received;
  const tag = inviteDialog.dialog.localTag;
  // A warning may announce an INFO, which follows the ACK. If our 2xx has to make the offer, the ACK has the answer.
  const awaitAck = method === 'INVITE' && (phase === 'called' || content.warnings !== undefined || !offer);
  const sdp = offer ? content.sdp : method === 'INVITE' ? asOffer(content.sdp) : undefined;
  if (phase === 'called') inviteDialog.contact = content.contact;
  inviteDialog.remoteMedia = offer ?? inviteDialog.remoteMedia;
  apply(turn, inviteDialog, { type: 'accept', awaitAck });
  turn.edge({
    type: 'respond',
    transaction,
    status: 200,
    tag,
    reportAck: awaitAck,
    content: {
      ...{},
      ...content,
      ...grantInterval(turn, inviteDialog, received),
      contact: inviteDialog.contact,
      sdp: setLocalSdp(turn, inviteDialog, sdp),
      supported: supportedOptions,
      recvInfo: [infoPackage],
    },
  });
  turn.clearTimer('dialog-answer', tag);
  if (awaitAck) turn.setTimer('dialog-wait', ackWait, tag);
}

/** A failure response to the far end's INVITE, which ends the dialog, or to its re-INVITE or UPDATE, which does not. */
export function decline(turn: Turn, inviteDialog: InviteDialog, { status, content }: Refusal): void {
  const { received } = inviteDialog.state;
  if (!received) return;
  const tag = inviteDialog.dialog.localTag;
  turn.edge({ type: 'respond', transaction: received.transaction, status, tag, content });
  turn.clearTimer('dialog-answer', tag);
  apply(turn, inviteDialog, { type: 'reject' });
}
