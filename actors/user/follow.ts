import type { Turn } from '../../shared/actor/turn.ts';
import type { Flow } from '../../shared/messages/edge.ts';
import { isNewFlow, moveToFlow, originAfter, redirectInvite } from '../dialog/follow.ts';
import { inviteDialogs } from '../dialog/invite-dialog.ts';
import { reinvite } from '../dialog/modification.ts';
import { renewAffiliations } from './affiliation.ts';
import { type Call, calls, tellController } from './call.ts';
import type { Client } from './client.ts';
import { notifyAgain } from './documents.ts';
import { resumeMissedCalls } from './missed-calls.ts';
import { sessionsOf } from './sessions.ts';
import { subscriptionsOf } from './subscription.ts';

/**
 * The client has registered, or its flow is no longer `before`. Its dialogs follow, its media may latch again, and it is invited to the
 * calls that it missed. One that has restarted may have forgotten its dialogs, and a refresh of each finds that out.
 */
export function followClient(turn: Turn, client: Client, before: Flow, restarted: boolean): void {
  const { flow } = client;
  const hasMoved = isNewFlow(before, flow);
  if (hasMoved && before.peer === undefined) {
    const user = [client.user, turn.directory.user(client.user)?.sipId ?? client.user];
    turn.edge({ type: 'resend', flow: before, to: flow, target: client.target, user });
  }
  for (const call of calls(turn).rows()) followInCall(turn, client, call, restarted);
  if (hasMoved || restarted)
    for (const subscription of subscriptionsOf(turn, client))
      if (mayMove(subscription.flow, flow))
        subscription.flow = subscription.flow.csk ? flow : { ...flow, csk: undefined };
  // A key or document that was on its way to the old flow must not wait for that request's timeout.
  for (const subscription of hasMoved ? subscriptionsOf(turn, client) : [])
    if (subscription.unanswered) notifyAgain(turn, subscription);
  for (const { address } of sessionsOf(turn, client.key)) turn.send(address, { type: 'client-moved', flow, restarted });
  renewAffiliations(turn, client, hasMoved || restarted);
  resumeMissedCalls(turn, client);
}

/** A dialog that runs through a SIP core stays with that core. */
function mayMove(from: Flow, to: Flow): boolean {
  return from.peer === undefined || from.peer === to.peer;
}

function followInCall(turn: Turn, client: Client, call: Call, restarted: boolean): void {
  const tag = call.forks.find((fork) => fork.client === client.key)?.inviteDialog;
  const inviteDialog = tag === undefined ? undefined : inviteDialogs(turn).get(tag);
  const moves = inviteDialog !== undefined && mayMove(inviteDialog.flow, client.flow);
  const origin = moves ? originAfter(turn, inviteDialog.flow, client.flow) : undefined;
  // A controlling function that has lost its state answers this with a release.
  if (call.phase === 'connected') tellController(turn, call, { kind: 'progress', status: 100, content: {}, origin });
  if (!inviteDialog) return;
  const { state } = inviteDialog;
  if (moves && state.phase === 'calling') redirectInvite(turn, inviteDialog, state.sent, client);
  else if (moves) moveToFlow(turn, inviteDialog, client.flow);
  if (!restarted || state.phase !== 'confirmed') return;
  call.inDoubt = true;
  reinvite(turn, inviteDialog, {});
}
