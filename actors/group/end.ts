import type { Turn } from '../../shared/actor/turn.ts';
import { addressOf } from '../../shared/messages/address.ts';
import { legKeyFor } from '../../shared/messages/leg.ts';
import { partnerOf } from '../policy/routing.ts';
import { closeSession, type Ending, releaseLeg } from '../session/release.ts';
import { legs, type Session } from '../session/session.ts';
import { stopTng1 } from './acknowledgement.ts';
import { shareWithTemporaryGroups } from './affiliations.ts';
import { endConferenceEvents } from './conference.ts';
import { clearWaitingInvitees } from './invitees.ts';
import { asContent, partnerConstituents } from './partner-links.ts';
import { policy } from './policy.ts';

/** Affiliations, alerts and the group's emergency state outlive the call. */
export function endCall(turn: Turn, call: Session, ending: Ending): void {
  releasePartnerConstituents(turn, call, ending);
  closeSession(turn, call, ending);
  turn.clearTimer('patch-wait');
  stopTng1(turn);
  clearWaitingInvitees(turn);
  endConferenceEvents(turn);
  tellRelatedGroups(turn, call, false);
  policy.clear(turn);
}

/** A partner's constituent is told the cause, by which it ends its own call or offers it again. */
function releasePartnerConstituents(turn: Turn, call: Session, { cause }: Ending): void {
  for (const { id } of partnerConstituents(turn).rows()) {
    const leg = legs(turn).get(legKeyFor(id));
    if (leg) releaseLeg(turn, call, leg, { cause, content: asContent({ kind: 'ended', detail: cause }) });
  }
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
