import type { Turn } from '../../shared/actor/turn.ts';
import type { Refusal, ReleaseCause } from '../../shared/messages/leg.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { emitCallRefused } from '../procedure/events.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { command, releaseFarPorts } from './media.ts';
import { endEmergency } from './private-emergency.ts';
import {
  emitParticipation,
  forgetSession,
  type Leg,
  legs,
  removeLeg,
  sendToParty,
  type Session,
  subjectOf,
} from './session.ts';

/** Why a leg or a call ends. A party that still waits for its answer gets `refusal`, the others a release. */
export interface Ending {
  readonly cause: ReleaseCause;
  readonly refusal?: Refusal;
  readonly content?: SipContent;
}

/** Takes out a leg that its party has ended. */
export function dropLeg(turn: Turn, call: Session, leg: Leg): void {
  if (leg.phase === 'connected') emitParticipation(turn, call, leg, 'call-left');
  removeLeg(turn, leg);
  command(turn, call, { type: 'leave', conference: call.id, participant: leg.id });
  releaseFarPorts(turn, call, leg);
}

/** Ends one leg from our side (TS 24.379 6.3.3.1.5). */
export function releaseLeg(turn: Turn, call: Session, leg: Leg, ending: Ending): void {
  sendRelease(turn, leg, ending);
  dropLeg(turn, call, leg);
}

function sendRelease(turn: Turn, leg: Leg, ending: Ending): void {
  if (leg.phase === 'waiting' || leg.phase === 'joining')
    sendToParty(turn, leg, { kind: 'refuse', ...(ending.refusal ?? refusal.unanswered) });
  else if (leg.phase !== 'reserving')
    sendToParty(turn, leg, { kind: 'release', cause: ending.cause, content: ending.content });
}

const clause = '24.379 6.3.8';

export const closeSession = procedure(clause, (turn, step: Steps, call: Session, ending: Ending): void => {
  if (call.waitingLeg !== undefined && ending.cause !== 'hang-up') {
    const reason = ending.refusal ?? refusal.unanswered;
    const decision = { clause, step: 'the caller gets no answer' };
    step.fail(decision.step, reason);
    emitCallRefused(turn, subjectOf(turn, call), { ...reason, decision: reason.decision ?? decision });
  }
  step.run(`release: ${ending.cause}`, () => {
    for (const leg of legs(turn).rows()) {
      sendRelease(turn, leg, ending);
      removeLeg(turn, leg);
    }
  });
  command(turn, call, { type: 'close', conference: call.id });
  for (const node of call.furtherNodes ?? []) turn.media(node, { type: 'close', conference: call.id });
  for (const timer of ['set-up', 'TNG3', 'move'] as const) turn.clearTimer(timer);
  turn.watchMedia(undefined);
  turn.list('calls', false);
  endEmergency(turn, call);
  turn.emit({
    type: 'call-ended',
    ...subjectOf(turn, call),
    cause: ending.cause,
    milliseconds: turn.now - call.startedAt,
  });
  forgetSession(turn);
});

/** What a caller is told of an invitee's failure. Challenges and redirections mean nothing on its leg. */
export function refusalForCaller({ status, content, decision }: Refusal): Refusal {
  const isHopByHop = status < 400 || [401, 407, 420, 422, 481, 487, 503].includes(status);
  return {
    status: isHopByHop ? 480 : status,
    content: { warnings: content?.warnings, retryAfter: content?.retryAfter },
    decision,
  };
}
