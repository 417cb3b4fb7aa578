import { mediaSourceOf, withKey } from './usage.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import type { Flow } from '../../shared/messages/edge.ts';
import type { MediaOrigin } from '../../shared/messages/leg.ts';
import { type InviteDialog, type SentRequest, updateSent } from './invite-dialog.ts';
import { requeue, sendQueued } from './modification.ts';
import { inviteAgain } from './outgoing.ts';
import { type RequestTarget, sameFlow } from './usage.ts';

/** After this many milliseconds, UDP has only one retransmission left, 16 s away (RFC 3261 17.1.1.2). */
const retransmissionTime = 16_000;

export function isNewFlow(before: Flow, now: Flow): boolean {
  return before.edge !== now.edge || before.csk?.key !== now.csk?.key || !sameFlow(before, now);
}

/** The origin of a client that has just been heard on `flow`, which lets its media latch again. */
export function originAfter(turn: Turn, before: Flow, flow: Flow): Extract<MediaOrigin, { source: string }> {
  return {
    ...mediaSourceOf(withKey(flow, before.csk)),
    relatch: { at: turn.now, newFlow: !sameFlow(before, flow) || undefined },
  };
}

/** Whether our open request should be sent again, now that the client has been heard on `flow`. */
function isLost(turn: Turn, sent: SentRequest, before: Flow, flow: Flow): boolean {
  return !sent.reached && (isNewFlow(before, flow) || turn.now - sent.at >= retransmissionTime);
}

/** The client has been heard on `flow`. Returns whether a re-INVITE that had not reached it has been queued again. */
export function requeueIfLost(turn: Turn, inviteDialog: InviteDialog, before: Flow, flow: Flow): boolean {
  const { phase, sent } = inviteDialog.state;
  if (phase === 'calling' || !sent || !isLost(turn, sent, before, flow)) return false;
  requeue(turn, inviteDialog, sent);
  return true;
}

/** The client has registered. The dialog goes on over that flow, and what had not reached the client is sent again. */
export function moveToFlow(turn: Turn, inviteDialog: InviteDialog, flow: Flow): void {
  const before = inviteDialog.flow;
  if (isNewFlow(before, flow)) inviteDialog.flow = flow;
  if (requeueIfLost(turn, inviteDialog, before, flow)) sendQueued(turn, inviteDialog);
}

/** The same for an initial INVITE. One that rings stays with its edge, where a CANCEL must go, until it is answered. */
export function redirectInvite(
  turn: Turn,
  inviteDialog: InviteDialog,
  sent: SentRequest,
  { flow, target, routes }: RequestTarget,
): void {
  const to = { flow, target, routes };
  if (sent.undelivered || isLost(turn, sent, inviteDialog.flow, flow)) inviteAgain(turn, inviteDialog, sent, to);
  else if (sent.movedTo || isNewFlow(inviteDialog.flow, flow)) updateSent(turn, inviteDialog, { movedTo: to });
}
