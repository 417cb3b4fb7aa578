import type { Group } from '../../shared/actor/directory.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { Regrouped } from '../../shared/messages/group.ts';
import { legKeyFor } from '../../shared/messages/leg.ts';
import { withPatchNotice } from '../../shared/sip-content/patch-notice.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { indicatedPriority } from '../policy/priority.ts';
import { partnerOf } from '../policy/routing.ts';
import { cell } from '../procedure/cell.ts';
import { type Leg, legs, session, type Session } from '../session/session.ts';
import { type Caller, invite, type Invitee } from '../session/set-up.ts';
import { isAffiliated } from './affiliations.ts';
import { constituentCalls, constituentsInCall } from './constituents.ts';
import { documentOf, isPatch, ownPatch, unrestricted } from './document.ts';
import { raisers } from './emergency-state.ts';
import { inviteWithinLimit, membersToInvite } from './invitees.ts';
import { partnerConstituents } from './partner-links.ts';
import { policy } from './policy.ts';

/** In a constituent: the temporary group that has a call. */
export const regrouping = cell<{ readonly temporaryGroup: Identity }>('regrouping');

/** A partner's constituent is told if only its running call is wanted, or if its members are to see their own group. */
function asInvitee(turn: Turn, user: Identity, isReported = false): Invitee {
  const invitee = { user, role: 'non-controlling', terms: unrestricted } as const;
  if (!partnerOf(turn, user) || !(isReported || policy.get(turn)?.origin)) return invitee;
  const kind = isReported ? 'merge' : 'began';
  const extensions = withPatchNotice(session.get(turn)?.invitation.info, { kind });
  // The constituent must recognise its own person in distress, also under privacy.
  const latest = raisers(turn).at(-1);
  return { ...invitee, info: { extensions, ...(latest?.reportedBy === user && { originatedBy: latest.user }) } };
}

/** TS 24.379 10.1.1.4.1.2: a partner's groups, and those of ours whose running call is to be merged. */
export function constituentsToInvite(turn: Turn, group: Group): Invitee[] {
  return group.constituents
    .filter((id) => partnerOf(turn, id) ?? constituentCalls(turn).has(id))
    .map((id) => asInvitee(turn, id));
}

/** Brings constituents into a call that is running: one that has begun a call, or has been added to the group. */
export function inviteConstituents(turn: Turn, call: Session, constituents: readonly Identity[]): void {
  const absent = constituents.filter((id) => !legs(turn).has(legKeyFor(id)));
  if (absent.length > 0)
    invite(
      turn,
      call,
      absent.map((id) => asInvitee(turn, id)),
    );
}

/** Invites a partner's constituent to merge the call that it has reported. It refuses if that has ended. */
export function inviteReportedCall(turn: Turn, call: Session, constituent: Identity): void {
  invite(turn, call, [asInvitee(turn, constituent, true)]);
}

/** A chat invites no member, but a patch's chat must take in its constituents' calls. */
export function inviteCallingConstituents(turn: Turn, call: Session, group: Group): void {
  if (!isPatch(group)) return;
  inviteConstituents(turn, call, constituentsInCall(turn));
  for (const row of partnerConstituents(turn).rows()) if (row.call) row.isPending = true;
}

/** A constituent of ours could not merge its call, so its members are invited like the others. */
export function inviteMembersOf(turn: Turn, call: Session, leg: Leg): void {
  if (leg.role === 'non-controlling' && !partnerOf(turn, leg.user)) inviteThoseIn(turn, call, leg.user);
}

/** Invites those of this group who are members of `other`, unless they are affiliated to a constituent in `except`. */
function inviteThoseIn(turn: Turn, call: Session, other: Identity, except?: readonly Identity[]): void {
  const group = documentOf(turn);
  const members = turn.directory.group(other)?.members;
  if (!group || !members) return;
  inviteWithinLimit(
    turn,
    call,
    group,
    membersToInvite(turn, group, except).filter(({ user }) => members.has(user)),
  );
}

/** A constituent has left the patch with its call, and a member of two may have heard the patch only through that. */
export function recoverMembersOf(turn: Turn, patch: Group, departed: Identity): void {
  const call = session.get(turn);
  const calling = constituentsInCall(turn);
  if (call) inviteThoseIn(turn, call, departed, calling);
  const news = { type: 'regrouped', temporaryGroup: patch.id, inCall: !!call, departed } as const;
  for (const group of calling) turn.send(addressOf('group', group), { ...news, group });
}

export function onRegrouped(turn: Turn, { temporaryGroup, inCall, departed }: Regrouped): void {
  const call = session.get(turn);
  if (departed && call && call.type !== 'chat') inviteThoseIn(turn, call, departed);
  if (inCall) regrouping.set(turn, { temporaryGroup });
  else if (regrouping.get(turn)?.temporaryGroup === temporaryGroup) regrouping.clear(turn);
}

/**
 * The temporary group that takes the calls made on this group: its patch, or any other while that has a call. A chat
 * keeps its own session in a patch, so that its members stay in it whatever becomes of the patch.
 */
export function callTaker(turn: Turn): Identity | undefined {
  const group = documentOf(turn);
  if (!group || group.disabled || session.get(turn)) return undefined;
  const patch = ownPatch(turn);
  if (patch) return group.type === 'chat' ? undefined : patch.id;
  const calling = regrouping.get(turn)?.temporaryGroup;
  return calling && turn.directory.temporaryGroupsOf(group.id).includes(calling) ? calling : undefined;
}

/** Puts a member's call through to the temporary group that takes it. Returns whether there is one. */
export function forwardToTemporaryGroup(turn: Turn, caller: Caller): boolean {
  const target = callTaker(turn);
  const group = documentOf(turn);
  if (!target || !group || caller.rejoin !== undefined) return false;
  const { leg, from, ...invitation } = caller;
  const { info } = caller.content;
  // What this group would refuse, it refuses itself.
  const isEntitled =
    group.members.has(caller.caller) &&
    (info?.sessionType ?? group.type) === group.type &&
    (isAffiliated(turn, group, caller.caller, caller.client) || indicatedPriority(info) !== 'normal');
  if (!isEntitled) return false;
  const content = { ...caller.content, info: { ...info, sessionType: undefined, associatedGroup: group.id } };
  const event = { ...invitation, target, content, constituent: group.id };
  turn.send(addressOf('group', target), { type: 'leg', leg, from, group: target, event });
  return true;
}
