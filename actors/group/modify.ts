import type { Turn } from '../../shared/actor/turn.ts';
import type { McpttInfo } from '../../shared/bodies/documents.ts';
import type { Distress } from '../../shared/messages/alarm.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { anonymous, domainOf, type Identity } from '../../shared/sip/identity.ts';
import { hasIndications, indicatedPriority, indications, outranks } from '../policy/priority.ts';
import { userMay } from '../policy/rights.ts';
import { partnerOf } from '../policy/routing.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { warning } from '../procedure/refusals.ts';
import type { Answer, Leg, Session } from '../session/session.ts';
import { clientsVia } from './affiliations.ts';
import { cancelAlert, cancelAlertInPatch } from './alerts.ts';
import { answerIfDue } from './answering.ts';
import { asksToCancel, authoriseCancel, type Authorised, authorisePriority, mayCancel } from './emergency.ts';
import { alerts, groupPriority, raisers } from './emergency-state.ts';
import { policy } from './policy.ts';
import { raisePriority, withdraw } from './priority-state.ts';

/** A party's re-INVITE: a change of media, an upgrade, or a cancellation. */
export function onModify(turn: Turn, call: Session, leg: Leg, received: SipContent): Answer {
  const { info } = received;
  if (!hasIndications(info)) return {};
  const content = { ...received, privacy: received.privacy ?? leg.privacy };
  return indicatedPriority(info) === 'normal' && !info?.alert
    ? cancel(turn, leg, content)
    : upgrade(turn, call, leg, content);
}

const upgrade = procedure(
  '24.379 10.1.1.4.7 re-INVITE',
  (turn, step: Steps, call: Session, leg: Leg, content: SipContent): Answer => {
    const request =
      leg.role === 'user'
        ? authorisePriority(turn, leg.user, content, constituentOf(turn, leg))
        : reportedOn(turn, leg, content);
    const isUpgrade = leg.role === 'user' && outranks(request.priority, leg.priority ?? 'normal');
    if (isUpgrade) leg.priority = request.priority;
    step.run('upgrade', () => raisePriority(turn, request, leg));
    answerIfDue(turn, call);
    return {
      ...request.reply,
      floorRequest: isUpgrade && !leg.terms.receiveOnly && content.sdp?.floor?.parameters.implicitRequest,
    };
  },
);

const cancel = procedure(
  '24.379 10.1.1.4.7 cancellation',
  (turn, step: Steps, leg: Leg, content: SipContent): Answer => {
    const { info } = content;
    const user = senderOf(turn, leg, content.info?.callingUser);
    const source = leg.role === 'user' ? undefined : leg.user;
    let inform: McpttInfo | undefined;
    if (asksToCancel(turn, info)) {
      const isCancelled = leg.role === 'user' ? authoriseCancel(turn, leg.user, info) : cancelledOn(turn, leg, user);
      step.run('cancel', () => withdraw(turn, isCancelled, { user, content, leg, source }));
      // If others are still in distress, the party must not take the group's state to be over.
      if (groupPriority(turn) !== 'normal') inform = { ...indications(groupPriority(turn)), alert: undefined };
    }
    const owner = info?.originatedBy ?? user;
    if (user && owner && info?.emergency === false && info.alert === false) {
      if (!source) cancelAlertInPatch(turn, owner, user);
      const stands = alerts(turn).has(owner) && !mayCancel(turn, user, owner);
      if (!stands) step.run('cancel the alert', () => cancelAlert(turn, owner, { user }));
      // After warning 149 a client waits for the INFO to say what became of the alert.
      if (stands || inform) inform = { ...inform, alert: stands };
    }
    return inform ? { content: { warnings: [warning.infoPending] }, inform } : {};
  },
);

/** In a patch's call that began on a constituent: the group that this client takes the call to be of. */
export function constituentOf(turn: Turn, { user, client = '', knownAs }: Leg): Identity | undefined {
  if (knownAs) return knownAs;
  const { origin, constituents = [] } = policy.get(turn) ?? {};
  return origin && [origin, ...constituents].find((via) => clientsVia(turn, via, user).includes(client));
}

/** What another function reports. It has checked its own user's rights. */
export function reportedOn(turn: Turn, leg: Pick<Leg, 'user' | 'role'>, content: SipContent): Authorised {
  const { info } = content;
  const user = personNamed(turn, leg, info?.originatedBy ?? info?.callingUser);
  const reportedBy = leg.user;
  if (leg.role === 'upstream') return { user, content, reportedBy, priority: indicatedPriority(info) };
  if (partnerOf(turn, reportedBy)) return { ...authorisePriority(turn, user, content), reportedBy };
  return { user, content, reportedBy, via: reportedBy, priority: indicatedPriority(info) };
}

/**
 * The controlling function ends the state for all, and a constituent for its own members, unless the user may do more.
 * Our own patch knows only the latest person here, so one user's cancellation there leaves the others.
 */
function cancelledOn(turn: Turn, leg: Leg, user: Identity | undefined): (raiser: Distress) => boolean {
  const isPrivileged =
    !!user && userMay(turn, user, 'cancel-any-emergency') && !raisers(turn).some((raiser) => raiser.user === user);
  const endsAll = leg.role === 'upstream' && (!user || !!partnerOf(turn, leg.user));
  return (raiser) => endsAll || isPrivileged || raiser.reportedBy === leg.user || raiser.user === user;
}

/** The person in distress whom another function names. One of our users may be a member of a partner's constituent. */
export function personNamed(turn: Turn, leg: Pick<Leg, 'user' | 'role'>, named: Identity | undefined): Identity {
  return senderOf(turn, leg, named) ?? (named && turn.directory.user(named)?.id) ?? anonymous;
}

/** The person that a request is from, never a group. A partner's constituent may name only users of its own domain. */
function senderOf(
  turn: Turn,
  { user, role }: Pick<Leg, 'user' | 'role'>,
  named: Identity | undefined,
): Identity | undefined {
  if (role === 'user') return user;
  if (!named || named === user || turn.directory.group(named)) return undefined;
  return role === 'upstream' || !partnerOf(turn, user) || domainOf(named) === domainOf(user) ? named : undefined;
}
