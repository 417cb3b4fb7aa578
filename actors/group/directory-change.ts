import type { Group } from '../../shared/actor/directory.ts';
import { isRecorded } from '../../shared/actor/recording.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { partnerOf } from '../policy/routing.ts';
import { refusal } from '../procedure/refusals.ts';
import { changeRules, joinMedia } from '../session/media.ts';
import { legs, type Session, session } from '../session/session.ts';
import { affiliations, clientsVia, record, shareWithTemporaryGroups, store } from './affiliations.ts';
import { memberOf, floorRightsOf } from './document.ts';
import { alerts, emergency } from './emergency-state.ts';
import { endCall, tellRelatedGroups } from './end.ts';
import { policy } from './policy.ts';
import { removeParticipant } from './release.ts';
import { constituentCalls, constituentsToInvite, inviteConstituents } from './temporary.ts';

/** The group, one of its members or one of its constituents has been changed or removed. */
export function onDirectoryChange(turn: Turn, id: Identity): void {
  const found = turn.directory.group(id);
  if (!found && turn.directory.groupFailure(id) !== undefined) return;
  const group = found?.disabled ? undefined : found;
  const call = session.get(turn);
  if (call && !group)
    endCall(turn, call, { cause: 'not-allowed', refusal: found ? refusal.groupDisabled : refusal.noSuchGroup });
  pruneAffiliations(turn, id, group);
  for (const constituent of constituentCalls(turn).rows()) {
    if (!group?.constituents.includes(constituent.id)) constituentCalls(turn).delete(constituent.id);
  }
  if (!found) forgetEmergencies(turn);
  if (!group) return;
  if (call) reviewCall(turn, call, group);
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
      if (!partnerOf(turn, user))
        turn.send(addressOf('user', user), { type: 'affiliation-outcome', group: id, affiliated: false });
    }
  }
}

function forgetEmergencies(turn: Turn): void {
  emergency.clear(turn);
  turn.clearTimer('TNG2');
  for (const { user } of alerts(turn).rows()) alerts(turn).delete(user);
}

/** Whoever no longer belongs leaves the call, new terms take effect on the floor, and new constituents are invited. */
function reviewCall(turn: Turn, call: Session, group: Group): void {
  const recorded = isRecorded(turn, group.id) || undefined;
  if (recorded !== call.rules.record || group.constituents.length > 0) changeRules(turn, call, { record: recorded });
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
    const member =
      leg.role === 'user' ? memberOf(turn, group, leg.user, partnerConstituent(turn, group, leg.user)) : undefined;
    const belongs =
      member ?? (leg.role === 'upstream' ? stillOpenTo(turn, group, leg.user) : group.constituents.includes(leg.user));
    if (!belongs) removeParticipant(turn, call, leg, { cause: 'not-allowed', refusal: refusal.notMember });
    if (!session.get(turn)) return;
    const terms = member && floorRightsOf(turn, member);
    if (!terms || (terms.maxPriority === leg.terms.maxPriority && terms.receiveOnly === leg.terms.receiveOnly))
      continue;
    leg.terms = terms;
    if (leg.phase === 'connected') joinMedia(turn, call, leg);
  }
}

function partnerConstituent(turn: Turn, group: Group, user: Identity): Identity | undefined {
  const partner = partnerOf(turn, user);
  return partner && group.constituents.find((id) => partnerOf(turn, id) === partner);
}

function stillOpenTo(turn: Turn, group: Group, temporaryGroup: Identity): boolean {
  const partner = partnerOf(turn, temporaryGroup);
  return partner
    ? group.partners.includes(partner.domain)
    : turn.directory.temporaryGroupsOf(group.id).includes(temporaryGroup);
}
