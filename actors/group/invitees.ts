import type { Group } from '../../shared/actor/directory.ts';
import type { Table, Turn } from '../../shared/actor/turn.ts';
import type { Affiliation } from '../../shared/messages/group.ts';
import { legKeyFor } from '../../shared/messages/leg.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { legs, session, type Session } from '../session/session.ts';
import { invite, type Invitee } from '../session/set-up.ts';
import { affiliatedUsers, isAffiliated } from './affiliations.ts';
import { documentOf, floorRightsOf, memberOf } from './document.ts';
import { leaveOut } from './left-out.ts';
import { policy } from './policy.ts';

export interface Candidate extends Invitee {
  readonly required: boolean;
}

export const waitingInvitees = (turn: Turn): Table<Invitee> => turn.table<Invitee>('spares');

function candidatesOf(turn: Turn, group: Group, { user, clients, via }: Affiliation & { via?: Identity }): Candidate[] {
  const member = memberOf(turn, group, user);
  if (!member) return [];
  const terms = floorRightsOf(turn, member);
  const info = via && via !== group.id ? { associatedGroup: via } : undefined;
  return clients
    .filter((client) => !legs(turn).has(legKeyFor(user, client)))
    .map((client) => ({ user, client: client || undefined, terms, info, required: member.required }));
}

/** TS 24.379 6.3.5.5: the affiliated clients that are not in the call, required members first, then by priority. */
export function membersToInvite(turn: Turn, group: Group, except: readonly Identity[] = []): Candidate[] {
  return affiliatedUsers(turn, except)
    .flatMap((affiliation) => candidatesOf(turn, group, affiliation))
    .sort(
      (one, other) => Number(other.required) - Number(one.required) || other.terms.maxPriority - one.terms.maxPriority,
    );
}

export function roomLeft(turn: Turn, group: Group): number {
  return Math.max(0, group.maxParticipants - legs(turn).size);
}

/** Returns those that the participant limit has room for, and keeps the rest to stand in for any who fail. */
export function withinLimit(turn: Turn, group: Group, candidates: readonly Candidate[]): Candidate[] {
  const room = roomLeft(turn, group);
  const rules = policy.get(turn);
  if (rules) for (const spare of candidates.slice(room)) waitingInvitees(turn).set(String(rules.spares++), spare);
  const call = session.get(turn);
  if (call && candidates.length > room) leaveOut(turn, call, candidates.slice(room), 'max-participants');
  return candidates.slice(0, room);
}

/** 10.1.1.4.2, last paragraph: another member is invited in place of one who failed. */
export function inviteNextWaiting(turn: Turn, call: Session): void {
  const group = documentOf(turn);
  const rules = policy.get(turn);
  while (group && rules && rules.sparesUsed < rules.spares && roomLeft(turn, group) > 0) {
    const key = String(rules.sparesUsed++);
    const spare = waitingInvitees(turn).get(key);
    waitingInvitees(turn).delete(key);
    if (
      !spare ||
      !isAffiliated(turn, group, spare.user, spare.client) ||
      legs(turn).has(legKeyFor(spare.user, spare.client))
    )
      continue;
    call.leftOut &&= call.leftOut - 1;
    invite(turn, call, [spare]);
    return;
  }
}

export function clearWaitingInvitees(turn: Turn): void {
  const { spares: count = 0, sparesUsed = 0 } = policy.get(turn) ?? {};
  for (let index = sparesUsed; index < count; index++) waitingInvitees(turn).delete(String(index));
}

/** Nobody is invited to a chat group's own call, unless that is a priority call, or the client `wasInCall` and lost it. */
export function enterLate(turn: Turn, call: Session, group: Group, affiliation: Affiliation, wasInCall = false): void {
  if (!wasInCall && call.type === 'chat' && call.rules.priority === 'normal') return;
  const entering = candidatesOf(turn, group, affiliation).slice(0, roomLeft(turn, group));
  if (entering.length === 0) return;
  turn.trace ??= call.trace;
  inviteLate(turn, call, entering);
}

const inviteLate = procedure('24.379 10.1.1.4.6', (turn, step: Steps, call: Session, entering: Candidate[]): void => {
  step.run('invite the late entrant', () => invite(turn, call, entering));
});
