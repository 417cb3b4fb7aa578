import type { Turn } from '../../shared/actor/turn.ts';
import type { Invitation, LegEvent } from '../../shared/messages/leg.ts';
import { answer, decline, ring } from './incoming.ts';
import { hangUp, type InviteDialog } from './invite-dialog.ts';
import { reinvite, sendPending } from './modification.ts';

/** Says a leg's event in SIP. */
export function sendSip(turn: Turn, inviteDialog: InviteDialog, event: Exclude<LegEvent, Invitation>): void {
  switch (event.kind) {
    case 'progress':
      return ring(turn, inviteDialog, event.status, event.content);
    case 'accept':
      return answer(turn, inviteDialog, event.content);
    case 'refuse':
      return inviteDialog.phase === 'called' ? decline(turn, inviteDialog, event) : hangUp(turn, inviteDialog);
    case 'release':
      return hangUp(turn, inviteDialog, event.content);
    case 'modify':
      return reinvite(turn, inviteDialog, event.content);
    case 'modified':
      if (event.status >= 300) decline(turn, inviteDialog, event);
      else answer(turn, inviteDialog, event.content);
      return sendPending(turn, inviteDialog);
    case 'inform':
      inviteDialog.nextInfo = { info: { ...inviteDialog.nextInfo?.info, ...event.content.info } };
      return sendPending(turn, inviteDialog);
  }
}
