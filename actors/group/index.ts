import type { Actor, Turn } from '../../shared/actor/turn.ts';
import { groupNamedBy } from '../../shared/messages/index.ts';
import { defineActor } from '../procedure/actor.ts';
import { callHandlers, type CallType, holdingCall, inCall } from '../session/run.ts';
import { session } from '../session/session.ts';
import type { Caller } from '../session/set-up.ts';
import { onAffiliate, onQueryAffiliation, onStandby } from './affiliate.ts';
import { affiliations, confirmImplicit, rollBackImplicit } from './affiliations.ts';
import { forwardCancellation } from './alert.ts';
import { memberAnswered, memberFailed, memberProgressed, tng1Expired } from './answering.ts';
import { chatCall } from './chat.ts';
import { noteChange, notifyChanges, onWatchConference } from './conference.ts';
import { constituentCalls } from './constituents.ts';
import { onDirectoryChange } from './directory-change.ts';
import { documentOf, identity } from './document.ts';
import { onKeysExposed, onRekeyTimer, onWatchDocument } from './document-watchers.ts';
import { alerts, emergency, updatePerson } from './emergency-state.ts';
import { handOverToPatch, onAdopt, onEmergencyReport } from './hand-over.ts';
import { leaveOut } from './left-out.ts';
import { onModify } from './modify.ts';
import { joinTemporaryGroup } from './non-controlling.ts';
import { tellOfAlerts } from './notices.ts';
import { handleAsOperator, onWithdraw, openAlarms, reportGroup } from './operator.ts';
import { onPatchNoticeOutcome, repeatPatchNotice, reviewPartnerConstituents } from './partner-constituents.ts';
import { partnerConstituents, partnerPatches } from './partner-links.ts';
import { forgetPatch, reportToPartnerPatch, stopAwaitingPatch } from './partner-patch.ts';
import { constituentChanged, onConstituentState, passOn } from './patch.ts';
import { policy } from './policy.ts';
import { prearrangedCall } from './prearranged.ts';
import { withdraw } from './priority-state.ts';
import { noteKeyedCall, reviewProtection, withoutClearCall } from './protection.ts';
import { dropRecordingKey, findRecordingKeys } from './recording-keys.ts';
import { applyReleasePolicy, endUnlessEmergency, partyLeft } from './release.ts';
import { type GroupRoute, onRequest } from './request.ts';
import { onPatchedMessage, sendAsOperator } from './short-data.ts';
import { onFindConsoles, standbys } from './standby.ts';
import { forwardToTemporaryGroup, inviteMembersOf, onRegrouped, regrouping } from './temporary.ts';

function called(turn: Turn, caller: Caller): void {
  const { contact, info } = caller.content;
  if (contact?.focus && info?.callingGroup) return joinTemporaryGroup(turn, caller, info.callingGroup);
  if (forwardToTemporaryGroup(turn, caller)) return;
  if (!caller.constituent && (info?.sessionType ?? documentOf(turn)?.type) === 'chat') chatCall(turn, caller);
  else prearrangedCall(turn, caller);
}

const groupCall: CallType = {
  called,
  progressed: memberProgressed,
  accepted(turn, call, leg) {
    constituentChanged(turn, call, leg);
    if (session.get(turn)) memberAnswered(turn, call, leg.user);
    if (session.get(turn)) noteChange(turn, call, leg);
  },
  answered(turn, call, leg) {
    const entrant = confirmImplicit(turn, leg.id);
    const rules = policy.get(turn);
    if (entrant) tellOfAlerts(turn, entrant);
    if (rules?.awaitsMerge) rules.awaitsMerge = undefined;
    noteChange(turn, call, leg);
  },
  failed(turn, call, leg, refusal) {
    constituentChanged(turn, call, leg);
    if (!session.get(turn)) return;
    inviteMembersOf(turn, call, leg);
    memberFailed(turn, call, leg, refusal);
    if (session.get(turn)) applyReleasePolicy(turn, call);
  },
  left(turn, call, leg, release) {
    partyLeft(turn, call, leg, release);
    if (session.get(turn)) constituentChanged(turn, call, leg);
    if (session.get(turn)) applyReleasePolicy(turn, call);
  },
  leftOut: (turn, call, members) => leaveOut(turn, call, members, 'media'),
  modify: onModify,
  end: endUnlessEmergency,
};

/** One group: its affiliations, its emergency state, and its call as controlling or non-controlling function. */
export function groupActor(routes: readonly GroupRoute[]): Actor {
  const call = callHandlers(groupCall);
  const handle = defineActor<'group'>({
    messages: {
      ...call.messages,
      leg: (turn, message) => passOn(turn, message) || call.messages.leg(turn, message),
      affiliate: onAffiliate,
      standby: onStandby,
      'find-consoles': onFindConsoles,
      request: (turn, request) => forwardCancellation(turn, request) || onRequest(turn, routes, request),
      'request-outcome': onPatchNoticeOutcome,
      'patched-message': onPatchedMessage,
      'query-affiliation': onQueryAffiliation,
      'keys-exposed': onKeysExposed,
      'watch-document': onWatchDocument,
      'watch-conference': (turn, message) => passOn(turn, message) || onWatchConference(turn, message),
      'constituent-state': (turn, state) => onConstituentState(turn, withoutClearCall(turn, state)),
      regrouped: onRegrouped,
      'adopt-distress': onAdopt,
      'emergency-report': onEmergencyReport,
      'withdraw-distress': onWithdraw,
      'distress-acknowledged': (turn, { user, by }) => updatePerson(turn, user, { acknowledgedBy: by }),
      'directory-changed'(turn, change) {
        reviewProtection(turn, change);
        onDirectoryChange(turn, change);
      },
    },
    timers: {
      ...call.timers,
      TNG1: inCall(tng1Expired),
      TNG2: (turn) => withdraw(turn, () => true, {}),
      'open-alarms': openAlarms,
      'patch-notice': repeatPatchNotice,
      'patch-expiry': forgetPatch,
      'patch-wait': inCall(stopAwaitingPatch),
      rekey: onRekeyTimer,
      'recording-key': dropRecordingKey,
      notify: inCall(notifyChanges),
    },
    questions: {
      ...call.questions,
      'send-message': sendAsOperator,
      inspect: reportGroup,
      'find-recording-keys': findRecordingKeys,
      'handle-emergency': handleAsOperator,
    },
  });
  const handleWithPartners = holdingCall((turn, message) => {
    handle(turn, message);
    reviewPartnerConstituents(turn);
    reportToPartnerPatch(turn);
  });
  return (turn, message) => {
    const id = groupNamedBy(turn.self, message);
    if (id && !identity.get(turn)) identity.set(turn, { id });
    handleWithPartners(turn, message);
    endTurn(turn);
  };
}

/** Undoes what the turn began and did not confirm, and lets a group that holds nothing cease to exist. */
function endTurn(turn: Turn): void {
  rollBackImplicit(turn);
  noteKeyedCall(turn);
  const id = identity.get(turn)?.id;
  if (id && (emergency.get(turn) || alerts(turn).size > 0)) handOverToPatch(turn, id);

  const inEmergency = emergency.get(turn) !== undefined || alerts(turn).size > 0;
  turn.list('emergencies', inEmergency);
  const isIdle =
    !inEmergency &&
    !session.get(turn) &&
    !regrouping.get(turn) &&
    partnerConstituents(turn).size + partnerPatches(turn).size === 0 &&
    affiliations(turn).size + standbys(turn).size + constituentCalls(turn).size === 0;
  if (isIdle) identity.clear(turn);
}
