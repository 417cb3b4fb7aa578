import type { Turn } from '../../shared/actor/turn.ts';
import type { Progress, Refusal } from '../../shared/messages/leg.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { focusContact } from '../../shared/sip-content/mcptt-headers.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { userMay } from '../policy/rights.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal, refuseWith, warning } from '../procedure/refusals.ts';
import { refusalForCaller } from '../session/release.ts';
import { type Leg, legById, type Session, tally, sendToParty } from '../session/session.ts';
import { accept, asksForFloor } from '../session/set-up.ts';
import { awaitAnswer, awaited, stopAwaiting, stopTng1 } from './acknowledgement.ts';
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
  if (content.answerState !== 'unconfirmed' || awaited(turn).size > 0 || (policy.get(turn)?.minToStart ?? 1) > 1)
    return;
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

/** With no invitation still out, a caller who cannot be answered now never will be. */
export function answerOrAbandon(turn: Turn, call: Session, reason: Refusal = refusal.abandoned): void {
  answerIfDue(turn, call);
  if (call.waitingLeg !== undefined && tally(turn).invited === 0) tooFewAnswered(turn, call, reason);
}

const tooFewAnswered = procedure(
  '24.379 10.1.1.4.2 too few answered',
  (turn, step: Steps, call: Session, reason: Refusal): void => {
    step.fail('1 no invitation is left', reason);
    abandon(turn, call, reason);
  },
);

function answerIfDue(turn: Turn, call: Session): void {
  const caller = legById(turn, call.waitingLeg);
  const enough = tally(turn).answers >= (policy.get(turn)?.minToStart ?? 1);
  if (caller && enough && awaited(turn).size === 0) answerCaller(turn, call, caller, {});
}

const answerCaller = procedure(
  '24.379 10.1.1.4.2 answer',
  (turn, step: Steps, call: Session, caller: Leg, content: SipContent): void => {
    const { missing = [], spares = 0 } = policy.get(turn) ?? {};
    const warnings = [
      ...(missing.length > 0 ? [step.run('without all required members', () => warning.proceededWithoutRequired)] : []),
      ...(spares > 0 ? [step.run('not all were invited', () => warning.tooManyParticipants)] : []),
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
        if (rules.acknowledgement.onTimeout === 'abandon')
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
  if (outstanding.length > 0 && rules.acknowledgement.onTimeout === 'abandon') {
    return step.run('TNG1 expired: abandon', () => abandon(turn, call, refusal.abandoned));
  }
  rules.missing = [...rules.missing, ...outstanding];
  step.run('TNG1 expired: proceed', () => answerIfDue(turn, call));
});

function abandon(turn: Turn, call: Session, reason: Refusal): void {
  endCall(turn, call, { cause: 'unanswered', refusal: reason });
}
