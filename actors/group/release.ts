import type { Turn } from '../../shared/actor/turn.ts';
import type { ReleaseCause } from '../../shared/messages/leg.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { readPatchNotice } from '../../shared/sip-content/patch-notice.ts';
import { refusal } from '../procedure/refusals.ts';
import { changeRules } from '../session/media.ts';
import { type Ending, releaseLeg } from '../session/release.ts';
import { isInvited, type Leg, legs, session, type Session, tally } from '../session/session.ts';
import { stopTng1 } from './acknowledgement.ts';
import { isAffiliated, shareWithTemporaryGroups } from './affiliations.ts';
import { memberFailed } from './answering.ts';
import { noteDeparture } from './conference.ts';
import { documentOf, ownPatch } from './document.ts';
import { groupPriority, raisers } from './emergency-state.ts';
import { endCall } from './end.ts';
import { inviteWithinLimit, membersToInvite } from './invitees.ts';
import { partnerPatchOf } from './partner-links.ts';
import { policy, restartTng3 } from './policy.ts';
import { hasAffiliatedUsers } from './quorum.ts';
import { isOnStandby } from './standby.ts';

const finishingCauses: readonly ReleaseCause[] = ['inactive', 'time-limit', 'operator'];

/** Takes a party out of the call from our side. */
export function removeParticipant(turn: Turn, call: Session, leg: Leg, ending: Ending): void {
  if (!session.get(turn)) return;
  releaseLeg(turn, call, leg, ending);
  if (isInvited(leg)) memberFailed(turn, call, leg, refusal.unanswered);
  else partyLeft(turn, call, leg, ending);
  if (session.get(turn)) applyReleasePolicy(turn, call);
}

export function partyLeft(turn: Turn, call: Session, leg: Leg, { cause, content }: Ending): void {
  noteDeparture(turn, call, leg);
  const rules = policy.get(turn);
  if (leg.role === 'upstream') {
    const goesOn = rules?.merged ?? (leg.id !== call.waitingLeg && hasPersonInEmergency(turn));
    if (!goesOn) return endCall(turn, call, { cause });
    return leg.user === partnerPatchOf(turn)
      ? partnerPatchLeft(turn, call, content)
      : mergeEnded(turn, call, leg, cause);
  }
  const hasCancelled = leg.id === call.waitingLeg;
  const endsCall = hasCancelled || (leg.initiator && (rules?.endsWithInitiator || call.rules.broadcast));
  if (endsCall && !hasPersonInEmergency(turn)) return endCall(turn, call, { cause });
  if (!hasCancelled) return;
  call.waitingLeg = undefined;
  turn.clearTimer('set-up');
  stopTng1(turn);
}

/** The hang time does not end an emergency call. The media node reports the idle floor again until the call does end. */
export function endUnlessEmergency(turn: Turn, call: Session, ending: Ending): void {
  if (ending.cause !== 'inactive' || !hasPersonInEmergency(turn)) endCall(turn, call, ending);
}

/** No rule of the group ends a call that such a person is in, directly or through another function. */
function hasPersonInEmergency(turn: Turn): boolean {
  if (groupPriority(turn) !== 'emergency') return false;
  const parties = new Set(
    raisers(turn).flatMap(({ user, reportedBy }) => (legs(turn).size > 1 ? [user, reportedBy] : [user])),
  );
  return legs(turn)
    .rows()
    .some((leg) => !isInvited(leg) && parties.has(leg.user));
}

/** When a patch's call times out or is ended by an operator, a prearranged constituent's call ends too. Any other call goes on. */
function mergeEnded(turn: Turn, call: Session, upstream: Leg, cause: ReleaseCause): void {
  const isPatched = ownPatch(turn)?.id === upstream.user;
  const isFinished = finishingCauses.includes(cause);
  if (isPatched && isFinished && call.type !== 'chat') return endCall(turn, call, { cause });
  resumeControl(turn, call);
  // A member of two constituents was in the patch's call through only one of them.
  const group = documentOf(turn);
  if (group && cause === 'not-allowed' && call.type !== 'chat')
    inviteWithinLimit(turn, call, group, membersToInvite(turn, group));
  // With any other cause, the patch has nobody to join this call to.
  const leftOver = isFinished || cause === 'hang-up';
  if (call.group) shareWithTemporaryGroups(turn, call.group, [], { leftOver });
}

/** The same for a partner's patch, whose BYE names the cause. No partner ends the call of a person in emergency. */
function partnerPatchLeft(turn: Turn, call: Session, bye: SipContent | undefined): void {
  const detail = readPatchNotice(bye?.info)?.detail;
  const finished = finishingCauses.find((cause) => cause === detail);
  if (finished && call.type !== 'chat' && !hasPersonInEmergency(turn)) return endCall(turn, call, { cause: finished });
  resumeControl(turn, call);
  const rules = policy.get(turn);
  if (rules && (finished ?? detail === 'hang-up')) rules.timesLeftOver = (rules.timesLeftOver ?? 0) + 1;
}

/** A chat lasts while anybody is in it, so the consoles that only its priority brought in leave when that ends. */
export function dismissConsoles(turn: Turn, call: Session, except?: Leg): void {
  const group = documentOf(turn);
  if (!group || call.type !== 'chat') return;
  for (const leg of legs(turn).rows()) {
    if (leg !== except && isOnStandby(turn, leg.user, leg.client) && !isAffiliated(turn, group, leg.user, leg.client))
      removeParticipant(turn, call, leg, { cause: 'hang-up' });
  }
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
  const { minAffiliated = 0, awaitsMerge, awaitsPatch } = policy.get(turn) ?? {};
  const waitsForOthers = awaitsPatch ?? (call.type === 'chat' && call.rules.mode === 'controlling');
  const isEmpty = present === 0 && !awaitsMerge;
  if (isEmpty || (!waitsForOthers && present + invited <= 1 && !hasPersonInEmergency(turn)))
    endCall(turn, call, { cause: 'alone' });
  else if (minAffiliated > 0 && call.rules.priority !== 'emergency' && !hasAffiliatedUsers(turn, minAffiliated))
    endCall(turn, call, { cause: 'too-few-affiliated', refusal: refusal.abandoned });
}
