import type { Turn } from '../../shared/actor/turn.ts';
import type { Invitation, LegEvent } from '../../shared/messages/leg.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { answer, decline, ring } from './incoming.ts';
import { hangUp, type InviteDialog, queue } from './invite-dialog.ts';
import { reinvite, sendQueued } from './modification.ts';

/** Sends a leg's event to the dialog's far end, as SIP. */
export function sendSip(turn: Turn, inviteDialog: InviteDialog, event: Exclude<LegEvent, Invitation>): void {
  switch (event.kind) {
    case 'progress':
      return ring(turn, inviteDialog, event.status, event.content);
    case 'accept':
      return answer(turn, inviteDialog, event.content);
    case 'refuse':
      return inviteDialog.state.phase === 'called' ? decline(turn, inviteDialog, event) : hangUp(turn, inviteDialog);
    case 'release':
      return hangUp(turn, inviteDialog, event.content);
    case 'modify':
      return reinvite(turn, inviteDialog, event.content);
    case 'modified':
      if (event.status >= 300) decline(turn, inviteDialog, event);
      else answer(turn, inviteDialog, event.content);
      return sendQueued(turn, inviteDialog);
    case 'inform':
      queue(inviteDialog, { info: mergeInfo(inviteDialog.queued?.info, event.content) });
      return sendQueued(turn, inviteDialog);
  }
}

/** What waits for the dialog to be confirmed goes in one INFO. */
function mergeInfo(earlier: SipContent | undefined, later: SipContent): SipContent {
  return { info: { ...earlier?.info, ...later.info }, warnings: later.warnings ?? earlier?.warnings };
}
