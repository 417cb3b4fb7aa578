import type { Actor, Turn } from '../../shared/actor/turn.ts';
import { groupNamedBy } from '../../shared/messages/index.ts';
import type { GroupReport } from '../../shared/messages/operator.ts';
import { defineActor } from '../procedure/actor.ts';
import { reportCall } from '../session/report.ts';
import { callHandlers, type CallType, holdingCall, inCall } from '../session/run.ts';
import { session } from '../session/session.ts';
import type { Caller } from '../session/set-up.ts';
import { onAffiliate } from './affiliate.ts';
import { affiliatedUsers, affiliations, confirmImplicit, rollBackImplicit } from './affiliations.ts';
import { handleAsOperator } from './alert.ts';
import { memberAnswered, memberFailed, memberProgressed, tng1Expired } from './answering.ts';
import { chatCall } from './chat.ts';
import { noteChange, notifyChanges, onWatchConference } from './conference.ts';
import { onDirectoryChange } from './directory-change.ts';
import { documentOf, identity } from './document.ts';
import { endPriorityState } from './emergency.ts';
import { alerts, emergency } from './emergency-state.ts';
import { endCall } from './end.ts';
import { leaveOut } from './left-out.ts';
import { onModify } from './modify.ts';
import { joinTemporaryGroup } from './non-controlling.ts';
import { prearrangedCall } from './prearranged.ts';
import { applyReleasePolicy, partyLeft } from './release.ts';
import { type GroupRoute, onRequest } from './request.ts';
import {
  constituentCalls,
  forwardToTemporaryGroup,
  inviteMembersOf,
  onConstituentState,
  onRegrouped,
  regrouping,
} from './temporary.ts';

function called(turn: Turn, caller: Caller): void {
  const { contact, info } = caller.content;
  if (contact?.focus && info?.callingGroup) return joinTemporaryGroup(turn, caller, info.callingGroup);
  if (forwardToTemporaryGroup(turn, caller)) return;
  if ((info?.sessionType ?? documentOf(turn)?.type) === 'chat') chatCall(turn, caller);
  else prearrangedCall(turn, caller);
}

const groupCall: CallType = {
  called,
  progressed: memberProgressed,
  accepted(turn, call, leg) {
    memberAnswered(turn, call, leg.user);
    if (session.get(turn)) noteChange(turn, call, leg);
  },
  answered(turn, call, leg) {
    confirmImplicit(turn, leg.id);
    noteChange(turn, call, leg);
  },
  failed(turn, call, leg, refusal) {
    inviteMembersOf(turn, call, leg);
    memberFailed(turn, call, leg, refusal);
    if (session.get(turn)) applyReleasePolicy(turn, call);
  },
  left(turn, call, leg, { cause }) {
    partyLeft(turn, call, leg, cause);
    if (session.get(turn)) applyReleasePolicy(turn, call);
  },
  leftOut: (turn, call, members) => leaveOut(turn, call, members, 'media'),
  modify: onModify,
  end: endCall,
};

/** One group: its affiliations, its emergency state, and its call as controlling or non-controlling function. */
export function groupActor(routes: readonly GroupRoute[]): Actor {
  const call = callHandlers(groupCall);
  const handle = holdingCall(
    defineActor<'group'>({
      messages: {
        ...call.messages,
        affiliate: onAffiliate,
        request: (turn, request) => onRequest(turn, routes, request),
        'watch-conference': onWatchConference,
        'constituent-state': onConstituentState,
        regrouped: onRegrouped,
        'directory-changed': (turn, { id }) => onDirectoryChange(turn, id),
      },
      timers: {
        ...call.timers,
        TNG1: inCall(tng1Expired),
        TNG2: (turn) => endPriorityState(turn, {}),
        notify: inCall(notifyChanges),
      },
      questions: { ...call.questions, inspect: report, 'handle-emergency': handleAsOperator },
    }),
  );
  return (turn, message) => {
    const id = groupNamedBy(turn.self, message);
    if (id && !identity.get(turn)) identity.set(turn, { id });
    handle(turn, message);
    endTurn(turn);
  };
}

/** Undoes what the turn began and did not confirm, and lets a group that holds nothing cease to exist. */
function endTurn(turn: Turn): void {
  rollBackImplicit(turn);

  const inEmergency = emergency.get(turn) !== undefined || alerts(turn).size > 0;
  turn.list('emergencies', inEmergency);
  const isIdle =
    !inEmergency &&
    !session.get(turn) &&
    !regrouping.get(turn) &&
    affiliations(turn).size + constituentCalls(turn).size === 0;
  if (isIdle) identity.clear(turn);
}

function report(turn: Turn): GroupReport | undefined {
  const id = identity.get(turn)?.id;
  const state = emergency.get(turn);
  return (
    id && {
      id,
      affiliated: affiliatedUsers(turn).map(({ user }) => user),
      call: reportCall(turn),
      emergency: state && {
        priority: state.priority,
        user: state.user,
        since: state.since,
        location: state.location,
        acknowledgedBy: state.acknowledgedBy,
      },
      alerts: alerts(turn)
        .rows()
        .map(({ privacy, ...alert }) => alert),
    }
  );
}
