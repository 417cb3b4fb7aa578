import type { Turn } from '../../shared/actor/turn.ts';
import { addressOf } from '../../shared/messages/address.ts';
import { partnerOf } from '../policy/routing.ts';
import { closeSession, type Ending } from '../session/release.ts';
import type { Session } from '../session/session.ts';
import { stopTng1 } from './acknowledgement.ts';
import { shareWithTemporaryGroups } from './affiliations.ts';
import { endConferenceEvents } from './conference.ts';
import { clearWaitingInvitees } from './invitees.ts';
import { policy } from './policy.ts';

/** Affiliations, alerts and the group's emergency state outlive the call. */
export function endCall(turn: Turn, call: Session, ending: Ending): void {
  closeSession(turn, call, ending);
  stopTng1(turn);
  clearWaitingInvitees(turn);
  endConferenceEvents(turn);
  tellRelatedGroups(turn, call, false);
  policy.clear(turn);
}

/** Temporary groups and their constituents each need to know when the other has a call. */
export function tellRelatedGroups(turn: Turn, { group }: Session, inCall: boolean): void {
  if (!group) return;
  shareWithTemporaryGroups(turn, group, []);
  for (const constituent of policy.get(turn)?.constituents ?? []) {
    if (partnerOf(turn, constituent)) continue;
    turn.send(addressOf('group', constituent), {
      type: 'regrouped',
      group: constituent,
      temporaryGroup: group,
      inCall,
    });
  }
}
