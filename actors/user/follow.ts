import type { Turn } from '../../shared/actor/turn.ts';
import type { Flow } from '../../shared/messages/edge.ts';
import { inviteDialogs } from '../dialog/invite-dialog.ts';
import { reinvite } from '../dialog/modification.ts';
import { redirect } from '../dialog/outgoing.ts';
import { calls, tellController } from './call.ts';
import type { Client } from './client.ts';
import { sessionsOf } from './sessions.ts';
import { subscriptionsOf } from './subscription.ts';

/** A client that has restarted may have forgotten its dialogs, and a refresh of each finds that out. */
export function follow(turn: Turn, client: Client, flow: Flow, restarted: boolean): void {
  const wasHere = (usage: { flow: Flow }): boolean => usage.flow.peer === undefined || usage.flow.peer === flow.peer;
  client.flow = flow;
  for (const call of calls(turn).rows()) {
    const tag = call.forks.find((fork) => fork.client === client.key)?.inviteDialog;
    const inviteDialog = tag === undefined ? undefined : inviteDialogs(turn).get(tag);
    if (!inviteDialog) continue;
    if (wasHere(inviteDialog) && inviteDialog.phase === 'calling') redirect(turn, inviteDialog, client);
    else if (wasHere(inviteDialog)) inviteDialog.flow = flow;
    if (!restarted || inviteDialog.phase !== 'confirmed') continue;
    call.inDoubt = true;
    reinvite(turn, inviteDialog, {});
  }
  for (const subscription of subscriptionsOf(turn, client).filter(wasHere)) subscription.flow = flow;
  for (const { address } of sessionsOf(turn, client.key)) turn.send(address, { type: 'client-moved', flow, restarted });
}

/** A controlling function ignores this on a connected leg. One that has lost its state answers that the call is over. */
export function confirmCalls(turn: Turn): void {
  for (const call of calls(turn).rows()) {
    if (call.phase === 'connected') tellController(turn, call, { kind: 'progress', status: 100, content: {} });
  }
}
