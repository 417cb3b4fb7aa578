import type { Turn } from '../../shared/actor/turn.ts';
import type { ReleaseCause } from '../../shared/messages/leg.ts';
import { refusal } from '../procedure/refusals.ts';
import { changeRules } from '../session/media.ts';
import { releaseLeg, type Ending } from '../session/release.ts';
import { isInvited, type Leg, legs, type Session, session, tally } from '../session/session.ts';
import { stopTng1 } from './acknowledgement.ts';
import { affiliatedUsers } from './affiliations.ts';
import { memberFailed } from './answering.ts';
import { noteDeparture } from './conference.ts';
import { endCall } from './end.ts';
import { policy, restartTng3 } from './policy.ts';

/** Takes a party out of the call from our side. */
export function removeParticipant(turn: Turn, call: Session, leg: Leg, ending: Ending): void {
  if (!session.get(turn)) return;
  releaseLeg(turn, call, leg, ending);
  if (isInvited(leg)) memberFailed(turn, call, leg, refusal.unanswered);
  else partyLeft(turn, call, leg, ending.cause);
  if (session.get(turn)) applyReleasePolicy(turn, call);
}

export function partyLeft(turn: Turn, call: Session, leg: Leg, cause: ReleaseCause): void {
  noteDeparture(turn, call, leg);
  const rules = policy.get(turn);
  if (leg.role === 'upstream') return rules?.merged ? resumeControl(turn, call) : endCall(turn, call, { cause });
  if (leg.initiator && (rules?.endsWithInitiator || call.rules.broadcast)) return endCall(turn, call, { cause });
  if (leg.id !== call.waitingLeg) return;
  // The caller has cancelled. The call goes on only for somebody who has raised an emergency in it since.
  if (
    !legs(turn)
      .rows()
      .some(({ priority }) => priority === 'emergency')
  )
    return endCall(turn, call, { cause });
  call.waitingLeg = undefined;
  turn.clearTimer('set-up');
  stopTng1(turn);
}

/** A merged call is the constituent's own again. */
function resumeControl(turn: Turn, call: Session): void {
  const rules = policy.get(turn);
  const { associatedGroup, ...info } = call.invitation.info ?? {};
  if (rules) rules.merged = undefined;
  call.invitation = { ...call.invitation, info: { ...info, callingGroup: call.group } };
  changeRules(turn, call, { mode: 'controlling', temporaryGroup: undefined, hangTime: rules?.hangTime });
  restartTng3(turn, call.rules.priority === 'emergency');
}

/** TS 24.379 6.3.8.1. A chat group's call lasts while anybody is in it. */
export function applyReleasePolicy(turn: Turn, call: Session): void {
  const { present, invited } = tally(turn);
  const { minAffiliated = 0 } = policy.get(turn) ?? {};
  const waitsForOthers = call.type === 'chat' && call.rules.mode === 'controlling';
  if (waitsForOthers ? present === 0 : present === 0 || present + invited <= 1) endCall(turn, call, { cause: 'alone' });
  else if (minAffiliated > 0 && affiliatedUsers(turn).length < minAffiliated)
    endCall(turn, call, { cause: 'too-few-affiliated', refusal: refusal.abandoned });
}
