import type { Actor, Turn } from '../../shared/actor/turn.ts';
import type { ActorMessage } from '../../shared/messages/index.ts';
import type { GroupReport } from '../../shared/messages/operator.ts';
import { reportCall } from '../session/report.ts';
import { type CallType, runSession } from '../session/run.ts';
import { session } from '../session/session.ts';
import type { Caller } from '../session/set-up.ts';
import { onAffiliate } from './affiliate.ts';
import { affiliatedUsers, affiliations, confirmImplicit, rollBackImplicit } from './affiliations.ts';
import { handleAsOperator, onAlert } from './alert.ts';
import { memberAnswered, memberFailed, memberProgressed, tng1Expired } from './answering.ts';
import { chatCall } from './chat.ts';
import { noteChange, notifyChanges, onWatchConference } from './conference.ts';
import { onDirectoryChange } from './directory-change.ts';
import { documentOf, identity } from './document.ts';
import { endPriorityState } from './emergency.ts';
import { alerts, emergency } from './emergency-state.ts';
import { endCall } from './end.ts';
import { onModify } from './modify.ts';
import { joinTemporaryGroup } from './non-controlling.ts';
import { prearrangedCall } from './prearranged.ts';
import { applyReleasePolicy, partyLeft } from './release.ts';
import {
  constituentCalls,
  inviteMembersOf,
  onConstituentState,
  onRegrouped,
  forwardToTemporaryGroup,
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
  modify: onModify,
  end: endCall,
};

/** One group: its affiliations, its emergency state, and its call as controlling or non-controlling function. */
export const groupActor: Actor = (turn, message) => {
  const id = message.type === 'directory-changed' ? message.id : 'group' in message ? message.group : undefined;
  if (id && !identity.get(turn)) identity.set(turn, { id });
  handle(turn, message);
  rollBackImplicit(turn);

  const inEmergency = emergency.get(turn) !== undefined || alerts(turn).size > 0;
  turn.list('emergencies', inEmergency);
  const isIdle =
    !inEmergency &&
    !session.get(turn) &&
    !regrouping.get(turn) &&
    affiliations(turn).size + constituentCalls(turn).size === 0;
  if (isIdle) identity.clear(turn);
};

function handle(turn: Turn, message: ActorMessage): void {
  switch (message.type) {
    case 'affiliate':
      return onAffiliate(turn, message);
    case 'alert':
      return onAlert(turn, message);
    case 'watch-conference':
      return onWatchConference(turn, message);
    case 'constituent-state':
      return onConstituentState(turn, message);
    case 'regrouped':
      return onRegrouped(turn, message);
    case 'directory-changed':
      return onDirectoryChange(turn, message.id);
    case 'handle-emergency':
      return turn.reply(handleAsOperator(turn, message));
    case 'inspect':
      return turn.reply(report(turn));
    case 'timer':
      onTimer(turn, message.name);
      return runSession(turn, message, groupCall);
    default:
      return runSession(turn, message, groupCall);
  }
}

function onTimer(turn: Turn, name: string): void {
  const call = session.get(turn);
  turn.trace ??= call?.trace;
  if (name === 'TNG2') endPriorityState(turn, {});
  if (name === 'TNG1' && call) tng1Expired(turn, call);
  if (name === 'notify' && call) notifyChanges(turn, call);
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
