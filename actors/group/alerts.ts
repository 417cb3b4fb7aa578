import type { Turn } from '../../shared/actor/turn.ts';
import type { Distress } from '../../shared/messages/alarm.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { mcpttTags } from '../../shared/sip-content/mcptt-headers.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { actorFor } from '../policy/routing.ts';
import { identity, ownPatch } from './document.ts';
import { alerts, describePerson, raisers, reportHeld, reportReleased, updatePerson } from './emergency-state.ts';
import { type Audience, tellMembers } from './notices.ts';
import { isNewsTo, joinedPartners, tellPartner } from './partner-links.ts';

/** An alert that has no location keeps the person's last known one. */
export function storeAlert(turn: Turn, raised: Distress): Distress {
  const { user } = raised;
  const known = alerts(turn).get(user) ?? raisers(turn).find((raiser) => raiser.user === user);
  const { location = known?.location, acknowledgedBy } = raised;
  const alert = alerts(turn).set(user, { ...raised, location });
  updatePerson(turn, user, { location, acknowledgedBy });
  reportHeld(turn, 'alert', alert);
  return alert;
}

export function raiseAlert(turn: Turn, raised: Distress): void {
  turn.emit({
    type: 'emergency-raised',
    kind: 'alert',
    user: raised.user,
    group: raised.via ?? identity.get(turn)?.id,
  });
  announceAlert(turn, storeAlert(turn, raised));
}

export function announceAlert(turn: Turn, alert: Distress, leaveOut?: readonly Identity[]): void {
  announce(turn, alert, describePerson(turn, alert, { alert: true }), { except: [alert.user], leaveOut });
}

/** Ends `owner`'s alert, and tells the members. With neither `user` nor `operator`, the platform ends it. */
export function cancelAlert(turn: Turn, owner: Identity, by: { user?: Identity; operator?: string }): void {
  const alert = alerts(turn).get(owner);
  if (!alert) return;
  const byOwner = by.user === owner;
  alerts(turn).delete(owner);
  reportReleased(turn, 'alert', alert, { byOwner, operator: by.operator });
  const info = { alert: false, callingUser: by.user ?? owner, originatedBy: byOwner ? undefined : owner };
  announce(turn, alert, { privacy: alert.privacy, info }, { except: [owner, by.user] });
  // The owner's radio must recognise its own alert, also under privacy and if it is no longer affiliated.
  const content = { info: { ...info, callingGroup: alert.via ?? identity.get(turn)?.id } };
  if (!byOwner && !alert.reportedBy)
    turn.send(actorFor(turn, 'user', owner), { type: 'request', target: owner, content });
}

/** A patch keeps its constituents' alerts, so it is asked to cancel one that this group does not have. */
export function cancelAlertInPatch(turn: Turn, owner: Identity, user: Identity): void {
  const target = ownPatch(turn)?.id;
  if (!target || alerts(turn).has(owner)) return;
  const info = { alert: false, originatedBy: owner, associatedGroup: identity.get(turn)?.id };
  const content = { acceptContact: mcpttTags, info };
  turn.send(actorFor(turn, 'group', target), { type: 'request', target, sender: { user, client: '' }, content });
}

/** Ends an alert and tells no member, as nobody has cancelled it. */
export function dropAlert(turn: Turn, alert: Distress): void {
  alerts(turn).delete(alert.user);
  reportReleased(turn, 'alert', alert);
}

/** A partner's constituent or patch gets one MESSAGE, and tells its own members. */
function announce(turn: Turn, alert: Distress, news: SipContent, audience: Audience): void {
  tellMembers(turn, alert, news, audience);
  for (const partner of joinedPartners(turn)) if (isNewsTo(turn, partner, alert)) tellPartner(turn, partner, news);
}
