import type { Group } from '../../shared/actor/directory.ts';
import type { Table, Turn } from '../../shared/actor/turn.ts';
import { legKeyFor } from '../../shared/messages/leg.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { legs, session, type Session } from '../session/session.ts';
import { invite, type Invitee } from '../session/set-up.ts';
import { affiliations, distinctClients, isAffiliated, type Row } from './affiliations.ts';
import { constituentsInCall } from './constituents.ts';
import { dispatcherOf, documentOf, floorRightsOf, memberOf } from './document.ts';
import { groupPriority } from './emergency-state.ts';
import { refreshInvitation } from './invitation.ts';
import { leaveOut } from './left-out.ts';
import { policy } from './policy.ts';
import { isOnStandby, standbys } from './standby.ts';

export interface Candidate extends Invitee {
  readonly required: boolean;
}

type Party = Pick<Invitee, 'user' | 'client'>;

export const waitingInvitees = (turn: Turn): Table<Invitee> => turn.table<Invitee>('spares');

function candidatesOf(turn: Turn, group: Group, { user, clients, via }: Row): Candidate[] {
  const member =
    memberOf(turn, group, user, via) ??
    (isOnStandby(turn, user, clients[0]) ? dispatcherOf(turn, group, user) : undefined);
  if (!member) return [];
  const terms = floorRightsOf(turn, member);
  const asOwnGroup = policy.get(turn)?.origin && { callingGroup: via, sessionType: turn.directory.group(via)?.type };
  const info = via === group.id ? undefined : (asOwnGroup ?? { associatedGroup: via });
  const knownAs = info && asOwnGroup && via;
  return clients
    .filter((client) => !legs(turn).has(legKeyFor(user, client)))
    .map((client) => ({ user, client: client || undefined, terms, info, knownAs, required: member.required }));
}

function candidatesAmong(turn: Turn, group: Group, rows: readonly Row[], except: readonly Identity[]): Candidate[] {
  return distinctClients(rows, except, policy.get(turn)?.origin)
    .flatMap((row) => candidatesOf(turn, group, row))
    .sort(
      (one, other) => Number(other.required) - Number(one.required) || other.terms.maxPriority - one.terms.maxPriority,
    );
}

/**
 * TS 24.379 6.3.5.5: the affiliated clients that are not in the call, required members first, then by priority. A
 * priority call also invites the consoles that are responsible for the group.
 */
export function membersToInvite(turn: Turn, group: Group, except: readonly Identity[] = []): Candidate[] {
  const consoles = groupPriority(turn) === 'normal' ? [] : standbys(turn).rows();
  return candidatesAmong(turn, group, [...consoles, ...affiliations(turn).rows()], except);
}

/**
 * Splits parties into those that the participant limit has room for, and the rest. The limit counts users, not clients.
 * It does not count the consoles in a priority call, and always leaves an emergency room for one listener.
 */
export function splitAtLimit<One extends Party>(turn: Turn, group: Group, parties: readonly One[]): [One[], One[]] {
  const priority = groupPriority(turn);
  const limit = Math.max(group.maxParticipants, priority === 'emergency' ? 2 : 1);
  if (legs(turn).size + parties.length <= limit) return [[...parties], []];
  const counts = ({ user, client }: Party): boolean => priority === 'normal' || !isOnStandby(turn, user, client);
  const users = new Set(
    legs(turn)
      .rows()
      .flatMap((leg) => (counts(leg) ? [leg.user] : [])),
  );
  const [fitting, rest]: [One[], One[]] = [[], []];
  for (const party of parties) {
    const fits = !counts(party) || users.has(party.user) || users.size < limit;
    if (fits && counts(party)) users.add(party.user);
    (fits ? fitting : rest).push(party);
  }
  return [fitting, rest];
}

/** Returns those that the participant limit has room for, and keeps the rest to stand in for any who fail. */
export function withinLimit(turn: Turn, group: Group, candidates: readonly Candidate[]): Candidate[] {
  const [fitting, rest] = splitAtLimit(turn, group, candidates);
  const rules = policy.get(turn);
  if (rules) for (const waiting of rest) waitingInvitees(turn).set(String(rules.spares++), waiting);
  const call = session.get(turn);
  if (call && rest.length > 0) leaveOut(turn, call, rest, 'max-participants');
  return fitting;
}

/** Invites as many as the participant limit has room for. */
export function inviteWithinLimit(turn: Turn, call: Session, group: Group, candidates: readonly Invitee[]): void {
  const [fitting] = splitAtLimit(turn, group, candidates);
  if (fitting.length > 0) invite(turn, call, fitting);
}

/** 10.1.1.4.2, last paragraph: another member is invited in place of one who failed. */
export function inviteNextWaiting(turn: Turn, call: Session): void {
  const group = documentOf(turn);
  const rules = policy.get(turn);
  while (group && rules && rules.sparesUsed < rules.spares) {
    const key = String(rules.sparesUsed);
    const next = waitingInvitees(turn).get(key);
    if (
      next &&
      isAffiliated(turn, group, next.user, next.client) &&
      !legs(turn).has(legKeyFor(next.user, next.client))
    ) {
      const [fitting] = splitAtLimit(turn, group, [next]);
      if (fitting.length === 0) return;
      call.leftOut &&= call.leftOut - 1;
      invite(turn, call, fitting);
    }
    waitingInvitees(turn).delete(key);
    rules.sparesUsed++;
  }
}

/** A call that has become a priority call, or has a new person in distress, invites the consoles. A chat invites all. */
export function inviteForPriority(turn: Turn, call: Session): void {
  const group = documentOf(turn);
  if (!group) return;
  const rows = [...standbys(turn).rows(), ...(call.type === 'chat' ? affiliations(turn).rows() : [])];
  inviteWithinLimit(turn, call, group, candidatesAmong(turn, group, rows, constituentsInCall(turn)));
}

export function clearWaitingInvitees(turn: Turn): void {
  const { spares: count = 0, sparesUsed = 0 } = policy.get(turn) ?? {};
  for (let index = sparesUsed; index < count; index++) waitingInvitees(turn).delete(String(index));
}

/** Nobody is invited to a chat group's own call, unless that is a priority call, or the client `wasInCall` and lost it. */
export function enterLate(turn: Turn, call: Session, group: Group, entrant: Row, wasInCall = false): void {
  if (!wasInCall && call.type === 'chat' && call.rules.priority === 'normal') return;
  const [entering] = splitAtLimit(turn, group, candidatesOf(turn, group, entrant));
  if (entering.length === 0) return;
  turn.trace ??= call.trace;
  refreshInvitation(turn, call);
  inviteLate(turn, call, entering);
}

const inviteLate = procedure('24.379 10.1.1.4.6', (turn, step: Steps, call: Session, entering: Candidate[]): void => {
  step.run('invite the late entrant', () => invite(turn, call, entering));
});
