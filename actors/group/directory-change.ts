import type { Group, Member } from '../../shared/actor/directory.ts';
import { isEncrypted } from '../../shared/actor/encryption.ts';
import { isRecorded } from '../../shared/actor/recording.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { DirectoryChanged } from '../../shared/messages/operator.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { partnerOf } from '../policy/routing.ts';
import { refusal } from '../procedure/refusals.ts';
import { changeRules, joinMedia } from '../session/media.ts';
import { type Leg, legs, session, type Session } from '../session/session.ts';
import { affiliations, clientsVia, record, reportToPartner, shareWithTemporaryGroups, store } from './affiliations.ts';
import { dropAlert } from './alerts.ts';
import { endConferenceEvents } from './conference.ts';
import { constituentCalls, constituentsInCall } from './constituents.ts';
import { allows, dispatcherOf, floorRightsOf, memberOf } from './document.ts';
import { notifyDocumentWatchers } from './document-watchers.ts';
import { groupAllows } from './emergency.ts';
import { alerts, groupPriority } from './emergency-state.ts';
import { endCall, tellRelatedGroups } from './end.ts';
import { handBack } from './hand-over.ts';
import { inviteWithinLimit, membersToInvite } from './invitees.ts';
import { constituentOf } from './modify.ts';
import { joinRunningCalls } from './patch.ts';
import { policy } from './policy.ts';
import { withdraw } from './priority-state.ts';
import { removeParticipant } from './release.ts';
import { isOnStandby, shareStandby, standbys, storeStandby } from './standby.ts';
import { constituentsToInvite, inviteConstituents, recoverMembersOf } from './temporary.ts';

/** The group, one of its members or one of its constituents has been changed or removed. */
export function onDirectoryChange(turn: Turn, { id, revision }: DirectoryChanged): void {
  const found = turn.directory.group(id);
  if (!found && turn.directory.groupFailure(id) !== undefined) return;
  notifyDocumentWatchers(turn, id);
  const group = found?.disabled ? undefined : found;
  const call = session.get(turn);
  const renamed = legs(turn)
    .rows()
    .filter((leg) => group && hasLostName(group, leg));
  if (call && !group)
    endCall(turn, call, { cause: 'not-allowed', refusal: found ? refusal.groupDisabled : refusal.noSuchGroup });
  if (call && group && !call.rules.encrypted && isEncrypted(turn.directory, id))
    endCall(turn, call, { cause: 'not-allowed', refusal: refusal.groupIsEncrypted });
  else if (call && group) reviewCall(turn, call, group);
  handBack(turn, id, group?.constituents ?? []);
  reviewEmergencies(turn, id, found);
  pruneAffiliations(turn, id, group);
  for (const row of standbys(turn).rows()) {
    if (row.via === id) shareStandby(turn, row);
    else if (!group?.constituents.includes(row.via)) storeStandby(turn, { ...row, clients: [] });
  }
  const departed = constituentCalls(turn)
    .rows()
    .filter((constituent) => !group?.constituents.includes(constituent.id));
  for (const constituent of departed) constituentCalls(turn).delete(constituent.id);
  if (!group) return;
  if (renamed.length > 0) inviteAgain(turn, group, renamed);
  askConstituents(turn, group, revision);
  joinRunningCalls(turn, group);
  for (const constituent of departed) recoverMembersOf(turn, group, constituent.id);
  shareWithTemporaryGroups(
    turn,
    id,
    affiliations(turn)
      .rows()
      .map(({ user, clients }) => ({ user, clients })),
  );
  for (const user of group.members.keys()) {
    const mayAffiliateNow =
      turn.directory.user(user)?.autoAffiliate.includes(id) && clientsVia(turn, id, user).length === 0;
    if (mayAffiliateNow) turn.send(addressOf('user', user), { type: 'directory-changed', id: user, revision: 0 });
  }
}

function pruneAffiliations(turn: Turn, id: Identity, group: Group | undefined): void {
  for (const { user, via } of affiliations(turn).rows()) {
    if (via !== id) {
      if (!group?.constituents.includes(via)) store(turn, via, { user, clients: [] });
    } else if (!group || !memberOf(turn, group, user)) {
      record(turn, id, { user, clients: [] });
      if (partnerOf(turn, user)) reportToPartner(turn, id, user);
      else turn.send(addressOf('user', user), { type: 'affiliation-outcome', group: id, affiliated: false });
    }
  }
}

/** A constituent may have shared its state before this core knew of the temporary group, so it is asked again. */
function askConstituents(turn: Turn, group: Group, revision: number): void {
  if (group.constituents.length === 0) return;
  const known = new Set(
    affiliations(turn)
      .rows()
      .map(({ via }) => via),
  );
  for (const id of group.constituents) {
    if (!known.has(id) && !partnerOf(turn, id))
      turn.send(addressOf('group', id), { type: 'directory-changed', id, revision });
  }
}

/** The state ends where the group no longer allows it, or is no longer joined to the one that reported it. Alarms stay open. */
function reviewEmergencies(turn: Turn, id: Identity, group: Group | undefined): void {
  const right = groupPriority(turn) === 'emergency' ? 'emergency-call' : 'imminent-peril-call';
  const isJoinedTo = (other: Identity): boolean =>
    (!!partnerOf(turn, other) && group?.constituents.length === 0) ||
    !!group?.constituents.includes(other) ||
    (turn.directory.temporaryGroupsOf(id).includes(other) && !turn.directory.group(other)?.disabled);
  withdraw(
    turn,
    ({ via, reportedBy }) => !group || (reportedBy ? !isJoinedTo(reportedBy) : !groupAllows(turn, right, via)),
    {},
  );
  for (const alert of alerts(turn).rows())
    if (!group || (alert.reportedBy && !isJoinedTo(alert.reportedBy))) dropAlert(turn, alert);
}

/** Whoever no longer belongs or may join leaves the call, new floor rights take effect, and new constituents are invited. */
function reviewCall(turn: Turn, call: Session, group: Group): void {
  const recorded = isRecorded(turn, group.id) || undefined;
  if (recorded !== call.rules.record || group.constituents.length > 0) changeRules(turn, call, { record: recorded });
  if (!allows(group, 'conference-state')) endConferenceEvents(turn);
  const rules = policy.get(turn);
  const added = group.constituents.filter((id) => !rules?.constituents.includes(id));
  if (rules && (added.length > 0 || rules.constituents.length !== group.constituents.length)) {
    tellRelatedGroups(turn, call, false);
    rules.constituents = group.constituents;
    tellRelatedGroups(turn, call, true);
    inviteConstituents(
      turn,
      call,
      constituentsToInvite(turn, group)
        .map(({ user }) => user)
        .filter((id) => added.includes(id)),
    );
  }
  for (const leg of legs(turn).rows()) {
    const member = leg.role === 'user' ? memberInCall(turn, group, leg) : undefined;
    const belongs =
      member ?? (leg.role === 'upstream' ? stillOpenTo(turn, group, leg.user) : group.constituents.includes(leg.user));
    const leaves = !belongs || hasLostName(group, leg) || (member && !member.mayJoin && !leg.terms.mayNotJoin);
    if (leaves) removeParticipant(turn, call, leg, { cause: 'not-allowed', refusal: refusal.notMember });
    if (!session.get(turn)) return;
    if (leaves) continue;
    const terms = member && floorRightsOf(turn, member);
    if (!terms || (terms.maxPriority === leg.terms.maxPriority && terms.receiveOnly === leg.terms.receiveOnly))
      continue;
    leg.terms = terms;
    if (leg.phase === 'connected') joinMedia(turn, call, leg);
  }
}

/** Whoever knew the call by a group that has left the patch is invited again, if another of their groups remains. */
function inviteAgain(turn: Turn, group: Group, released: readonly Leg[]): void {
  const call = session.get(turn);
  const users = new Set(released.map(({ user }) => user));
  const members = membersToInvite(turn, group, constituentsInCall(turn)).filter(({ user }) => users.has(user));
  if (call) inviteWithinLimit(turn, call, group, members);
}

function hasLostName(group: Group, { knownAs }: Leg): boolean {
  return knownAs !== undefined && !group.constituents.includes(knownAs);
}

function memberInCall(turn: Turn, group: Group, leg: Leg): Member | undefined {
  const { user, client } = leg;
  const partner = partnerOf(turn, user);
  const via = constituentOf(turn, leg) ?? (partner && group.constituents.find((id) => partnerOf(turn, id) === partner));
  return (
    memberOf(turn, group, user, via) ?? (isOnStandby(turn, user, client) ? dispatcherOf(turn, group, user) : undefined)
  );
}

function stillOpenTo(turn: Turn, group: Group, temporaryGroup: Identity): boolean {
  const partner = partnerOf(turn, temporaryGroup);
  return partner
    ? group.partners.includes(partner.domain)
    : turn.directory.temporaryGroupsOf(group.id).includes(temporaryGroup);
}
