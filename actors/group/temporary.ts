import type { Group } from '../../shared/actor/directory.ts';
import type { Table, Turn } from '../../shared/actor/turn.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { ConstituentState, Regrouped } from '../../shared/messages/group.ts';
import { legKeyFor } from '../../shared/messages/leg.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { indicatedPriority } from '../policy/priority.ts';
import { partnerOf } from '../policy/routing.ts';
import { cell } from '../procedure/cell.ts';
import { type Leg, legs, type Session, session } from '../session/session.ts';
import { type Caller, invite, type Invitee } from '../session/set-up.ts';
import { changeAffiliation } from './affiliate.ts';
import { addClient, isAffiliated } from './affiliations.ts';
import { documentOf, unrestricted } from './document.ts';
import { membersToInvite, roomLeft } from './invitees.ts';

/** In a temporary group: its constituents here that have a call of their own. */
export const constituentCalls = (turn: Turn): Table<{ readonly id: Identity }> => turn.table('constituent-calls');

/** In a constituent: the temporary group that has a call. */
export const regrouping = cell<{ readonly temporaryGroup: Identity }>('regrouping');

const asInvitee = (user: Identity): Invitee => ({ user, role: 'non-controlling', terms: unrestricted });

/** TS 24.379 10.1.1.4.1.2: a partner's groups, and those of ours whose running call is to be merged. */
export function constituentsToInvite(turn: Turn, group: Group): Invitee[] {
  return group.constituents.filter((id) => partnerOf(turn, id) ?? constituentCalls(turn).has(id)).map(asInvitee);
}

/** Brings constituents into a call that is running: one that has begun a call, or has been added to the group. */
export function inviteConstituents(turn: Turn, call: Session, constituents: readonly Identity[]): void {
  const absent = constituents.filter((id) => !legs(turn).has(legKeyFor(id)));
  if (absent.length > 0) invite(turn, call, absent.map(asInvitee));
}

export function onConstituentState(
  turn: Turn,
  { constituent, affiliations, returned, inCall }: ConstituentState,
): void {
  const group = documentOf(turn);
  if (!group?.constituents.includes(constituent)) return;
  const hasBegun = inCall && !constituentCalls(turn).has(constituent);
  if (inCall) constituentCalls(turn).set(constituent, { id: constituent });
  else constituentCalls(turn).delete(constituent);
  // A constituent with a call sees to its own late entrants.
  for (const affiliation of affiliations) changeAffiliation(turn, group, constituent, affiliation, returned, !inCall);
  const call = session.get(turn);
  if (call && hasBegun) inviteConstituents(turn, call, [constituent]);
}

/** A constituent of ours could not merge its call, so its members are invited like the others. */
export function inviteMembersOf(turn: Turn, call: Session, leg: Leg): void {
  const group = documentOf(turn);
  if (!group || leg.role !== 'non-controlling' || partnerOf(turn, leg.user)) return;
  const others = [group.id, ...group.constituents].filter((id) => id !== leg.user);
  invite(turn, call, membersToInvite(turn, group, others).slice(0, roomLeft(turn, group)));
}

export function onRegrouped(turn: Turn, { temporaryGroup, inCall }: Regrouped): void {
  if (inCall) regrouping.set(turn, { temporaryGroup });
  else if (regrouping.get(turn)?.temporaryGroup === temporaryGroup) regrouping.clear(turn);
}

/** A member who calls this group while a temporary group's call has its members joins that call. Returns whether so. */
export function forwardToTemporaryGroup(turn: Turn, caller: Caller): boolean {
  const target = regrouping.get(turn)?.temporaryGroup;
  const group = documentOf(turn);
  if (!target || !group || session.get(turn) || caller.rejoin !== undefined) return false;
  const { leg, from, ...invitation } = caller;
  const { info } = caller.content;
  const affiliated = isAffiliated(turn, group, caller.caller, caller.client);
  const belongs = affiliated || indicatedPriority(info) !== 'normal';
  if (!belongs || !group.members.has(caller.caller) || !turn.directory.temporaryGroupsOf(group.id).includes(target))
    return false;
  if (!affiliated) addClient(turn, group.id, caller.caller, caller.client ?? '');
  const content = { ...caller.content, info: { ...info, sessionType: undefined, associatedGroup: group.id } };
  turn.send(addressOf('group', target), {
    type: 'leg',
    leg,
    from,
    group: target,
    event: { ...invitation, target, content },
  });
  return true;
}
