import type { Turn } from '../../shared/actor/turn.ts';
import type { Progress, Refusal } from '../../shared/messages/leg.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { focusContact } from '../../shared/sip-content/mcptt-headers.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { userMay } from '../policy/rights.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal, refuseWith, warning } from '../procedure/refusals.ts';
import { refusalForCaller } from '../session/release.ts';
import { isInvited, type Leg, legById, legs, sendToParty, type Session, tally } from '../session/session.ts';
import { accept, asksForFloor } from '../session/set-up.ts';
import { awaitAnswer, awaited, stopAwaiting, stopTng1 } from './acknowledgement.ts';
import { documentOf } from './document.ts';
import { endCall } from './end.ts';
import { inviteNextWaiting } from './invitees.ts';
import { policy } from './policy.ts';

/** An INFO must fit a SIP message. */
const mostUsersListed = 200;

export function memberProgressed(turn: Turn, call: Session, leg: Leg, { content }: Progress): void {
  const caller = legById(turn, call.waitingLeg);
  if (!caller) return;
  if (leg.role === 'non-controlling' && content.info?.required && !awaited(turn).has(leg.user))
    awaitAnswer(turn, leg.user, true);
  if (content.answerState !== 'unconfirmed' || leg.user === caller.user) return;
  if (waitsForRequired(turn, call) || answersNeeded(turn, call) > 1) return;
  if (caller.role === 'upstream') {
    sendToParty(turn, caller, {
      kind: 'progress',
      status: 183,
      content: { answerState: 'unconfirmed', contact: focusContact(call.id) },
    });
  } else if (turn.config.calls.earlyAnswer !== 'none') {
    answerCaller(turn, call, caller, { answerState: 'unconfirmed' });
  }
}

/** A member has accepted its invitation, or joined by itself. */
export function memberAnswered(turn: Turn, call: Session, user: Identity): void {
  if (call.waitingLeg === undefined) return;
  const rules = policy.get(turn);
  if (rules?.missing.includes(user)) rules.missing = rules.missing.filter((other) => other !== user);
  stopAwaiting(turn, user);
  answerOrAbandon(turn, call);
}

/** Once no invitation is unanswered, a caller who cannot be answered now is refused. */
export function answerOrAbandon(turn: Turn, call: Session, reason: Refusal = refusal.abandoned): void {
  answerIfDue(turn, call);
  if (call.waitingLeg !== undefined && tally(turn).invited === 0 && !policy.get(turn)?.awaitsPatch)
    tooFewAnswered(turn, call, reason);
}

const tooFewAnswered = procedure(
  '24.379 10.1.1.4.2 too few answered',
  (turn, step: Steps, call: Session, reason: Refusal): void => {
    step.fail('1 no invitation is left', reason);
    abandon(turn, call, reason);
  },
);

/** An emergency call waits neither for required members nor for a minimum number. */
function waitsForRequired(turn: Turn, call: Session): boolean {
  return call.rules.priority !== 'emergency' && awaited(turn).size > 0;
}

function answersNeeded(turn: Turn, call: Session): number {
  return Math.min(policy.get(turn)?.minToStart ?? 1, call.rules.priority === 'emergency' ? 1 : Infinity);
}

function abandonsWithoutRequired(turn: Turn, call: Session): boolean {
  return call.rules.priority !== 'emergency' && policy.get(turn)?.acknowledgement.onTimeout === 'abandon';
}

export function answerIfDue(turn: Turn, call: Session): void {
  const caller = legById(turn, call.waitingLeg);
  const needed = answersNeeded(turn, call);
  if (!caller || tally(turn).answers < needed || waitsForRequired(turn, call)) return;
  // Each user counts once, and the caller's other clients do not count unless one is in an emergency.
  const others = legs(turn)
    .rows()
    .filter((leg) => !isInvited(leg) && leg !== caller && (leg.user !== caller.user || leg.priority === 'emergency'));
  if (new Set(others.map(({ user }) => user)).size >= needed) answerCaller(turn, call, caller, {});
}

/** Required members that the participant limit has no room for cannot answer. Returns whether the call goes on. */
export const requiredLeftOut = procedure(
  '24.379 6.3.3.3 no room',
  (turn, step: Steps, call: Session, users: readonly Identity[]): boolean => {
    const rules = policy.get(turn);
    const isAbandoned = abandonsWithoutRequired(turn, call);
    if (isAbandoned) step.run('abandon', () => abandon(turn, call, refusal.abandoned));
    else if (rules) rules.missing = step.run('proceed', () => [...new Set(users)]);
    return !isAbandoned;
  },
);

const answerCaller = procedure(
  '24.379 10.1.1.4.2 answer',
  (turn, step: Steps, call: Session, caller: Leg, content: SipContent): void => {
    const { spares = 0, missing: failed = [] } = policy.get(turn) ?? {};
    const missing = [...failed, ...stopTng1(turn)];
    const group = documentOf(turn);
    // For an early answer the clause goes by the group's members, whether they are affiliated or not.
    const isTooLarge = content.answerState && group && group.members.size > group.maxParticipants;
    const warnings = [
      ...(missing.length > 0 ? [step.run('without all required members', () => warning.proceededWithoutRequired)] : []),
      ...(spares > 0 || isTooLarge ? [step.run('not all were invited', () => warning.tooManyParticipants)] : []),
    ];
    const listed = missing.length > 0 && userMay(turn, caller.user, 'non-acknowledged-users');
    step.run(content.answerState ? '200 Unconfirmed' : '200', () =>
      accept(turn, call, caller, {
        content: { ...content, warnings },
        inform: listed ? { nonAcknowledgedUsers: missing.slice(0, mostUsersListed) } : undefined,
        floorRequest: caller.role === 'user' && asksForFloor(call, caller),
      }),
    );
  },
);

export const memberFailed = procedure(
  '24.379 10.1.1.4.2 on failure',
  (turn, step: Steps, call: Session, leg: Leg, failure: Refusal): void => {
    const rules = policy.get(turn);
    const member = awaited(turn).get(leg.user);
    const isThereAlready = failure.content?.warnings?.[0]?.number === warning.sessionExists.number;
    if (member && (--member.legs === 0 || isThereAlready)) {
      stopAwaiting(turn, leg.user);
      if (rules && member.required && !isThereAlready) {
        const abandoned = refuseWith(refusalForCaller(failure).status, warning.abandoned);
        if (abandonsWithoutRequired(turn, call))
          return step.run('6.3.3.3 a required member failed: abandon', () => abandon(turn, call, abandoned));
        rules.missing = step.run('6.3.3.3 a required member failed: proceed', () => [...rules.missing, leg.user]);
      }
    }
    step.run('2 invite another member', () => inviteNextWaiting(turn, call));
    answerOrAbandon(turn, call, tally(turn).answers > 0 ? refusal.abandoned : refusalForCaller(failure));
  },
);

export const tng1Expired = procedure('24.379 6.3.3.3', (turn, step: Steps, call: Session): void => {
  const rules = policy.get(turn);
  const outstanding = stopTng1(turn);
  if (!rules) return;
  if (outstanding.length > 0 && abandonsWithoutRequired(turn, call)) {
    return step.run('TNG1 expired: abandon', () => abandon(turn, call, refusal.abandoned));
  }
  rules.missing = [...rules.missing, ...outstanding];
  step.run('TNG1 expired: proceed', () => answerIfDue(turn, call));
});

function abandon(turn: Turn, call: Session, reason: Refusal): void {
  endCall(turn, call, { cause: 'unanswered', refusal: reason });
}
