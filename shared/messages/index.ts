import type { Identity } from '../sip/identity.ts';
import { type ActorKind, type Address, kindOf } from './address.ts';
import type { AdoptDistress, AlarmMessage, AlarmQuestion, EmergencyReport, HolderMessage } from './alarm.ts';
import type { FindClientKey, FlowKey } from './client-keys.ts';
import type { EdgeEvent } from './edge.ts';
import type {
  Affiliate,
  AffiliationOutcome,
  AffiliationStatus,
  CallMerged,
  ConferenceState,
  ConsoleGroups,
  ConsolesFound,
  ConstituentState,
  FindConsoles,
  GroupDocument,
  QueryAffiliation,
  Regrouped,
  Standby,
  WatchConference,
  WatchDocument,
} from './group.ts';
import type { FindRecordingKeys, KeysExposed, RecordingKeys, WrappedKeys } from './group-keys.ts';
import type { LegMessage } from './leg.ts';
import type { MediaEvent } from './media.ts';
import type {
  AcknowledgeCall,
  CallReport,
  DirectoryChanged,
  GroupReport,
  HandleEmergency,
  Inspect,
  ReleaseCall,
  RemoveRegistration,
  UserReport,
} from './operator.ts';
import type { SessionCommand, SessionEvent } from './pre-established.ts';
import type { RelayedRequest, RequestOutcome } from './request.ts';
import type {
  InboxMessage,
  InboxQuestion,
  LogMessage,
  LogQuestion,
  PatchedMessage,
  SendMessage,
} from './short-data.ts';
import type { UnitMessage, UnitQuestion } from './units.ts';

/** The media node that this actor watches has died or is draining. The watch has ended. */
export interface MediaLost {
  readonly type: 'media-lost';
  readonly node: string;
}

/** `key` tells apart an actor's timers of one name. It is empty where there is only one. */
export interface TimerExpired {
  readonly type: 'timer';
  readonly name: TimerName;
  readonly key: string;
}

/** What every actor that holds a call's legs gets. */
export type CallMessage = LegMessage | MediaEvent | MediaLost;
export type CallQuestion = [ReleaseCall, boolean] | [AcknowledgeCall, boolean];
export type CallTimer = 'set-up' | 'TNG3' | 'move';

/**
 * Of an INVITE dialog, by its local tag. `answer`: no final response to an initial INVITE. `wait`: no ACK, a re-INVITE is
 * unanswered or due again, or a client that lost its edge has not come back. `session`: RFC 4028.
 */
export type DialogTimer = 'dialog-answer' | 'dialog-wait' | 'dialog-session';

/**
 * All that each kind of actor can receive: its messages, its timers, and its questions, each paired with its answer.
 * An actor that lacks a handler for one of them does not compile.
 */
export interface Protocols {
  user: {
    messages:
      | EdgeEvent
      | LegMessage
      | AffiliationOutcome
      | RelayedRequest
      | RequestOutcome
      | ConferenceState
      | GroupDocument
      | WrappedKeys
      | SessionEvent
      | DirectoryChanged
      | ConsoleGroups
      | CallMerged
      | UnitMessage;
    timers:
      | DialogTimer
      | 'client'
      | 'subscription'
      | 'documents'
      | 'key-order'
      | 'assume'
      | 'request'
      | 'notice'
      | 'unit'
      | 'locate';
    questions:
      | [Inspect, UserReport | undefined]
      | [FindClientKey, FlowKey | undefined]
      | [RemoveRegistration, boolean]
      | UnitQuestion
      | SendMessage;
  };
  group: {
    messages:
      | CallMessage
      | Affiliate
      | RelayedRequest
      | RequestOutcome
      | WatchConference
      | WatchDocument
      | KeysExposed
      | QueryAffiliation
      | ConstituentState
      | Regrouped
      | DirectoryChanged
      | Standby
      | FindConsoles
      | HolderMessage
      | AdoptDistress
      | EmergencyReport
      | PatchedMessage;
    timers:
      | CallTimer
      | 'TNG1'
      | 'TNG2'
      | 'notify'
      | 'rekey'
      | 'recording-key'
      | 'open-alarms'
      | 'patch-notice'
      | 'patch-expiry'
      | 'patch-wait';
    questions:
      | CallQuestion
      | [Inspect, GroupReport | undefined]
      | [HandleEmergency, boolean]
      | [FindRecordingKeys, RecordingKeys]
      | SendMessage;
  };
  'private-call': {
    messages: CallMessage | HolderMessage | ConsolesFound;
    timers: CallTimer | 'open-alarms';
    questions: CallQuestion | [Inspect, CallReport | undefined];
  };
  relay: Protocols['private-call'];
  'pre-established': {
    messages: EdgeEvent | LegMessage | SessionCommand | MediaEvent | MediaLost;
    timers: DialogTimer | 'set-up' | 'move';
    questions: never;
  };
  partner: {
    messages: EdgeEvent | LegMessage | Affiliate | AffiliationStatus | RelayedRequest | RequestOutcome;
    timers: DialogTimer | 'publish' | 'status-wait' | 'status-refresh' | 'watcher' | 'request' | 'notice';
    questions: never;
  };
  alarm: { messages: AlarmMessage; timers: never; questions: AlarmQuestion };
  inbox: { messages: InboxMessage | RequestOutcome; timers: 'TDP1' | 'expiry'; questions: InboxQuestion };
  'message-log': { messages: LogMessage; timers: 'expiry'; questions: LogQuestion };
}

export type MessageTo<Kind extends ActorKind> = Protocols[Kind]['messages'];
export type QuestionTo<Kind extends ActorKind> = Protocols[Kind]['questions'][0];
export type AnswerTo<Kind extends ActorKind, Question extends { readonly type: string }> = Extract<
  Protocols[Kind]['questions'],
  [{ readonly type: Question['type'] }, unknown]
>[1];
export type TimerName = Protocols[ActorKind]['timers'];

/** Everything that an actor can receive. All of it is plain JSON, and nobody changes a message once it is sent. */
export type ActorMessage = MessageTo<ActorKind> | QuestionTo<ActorKind> | TimerExpired;

/** The group that a message to this actor is about, if it names one. */
export function groupNamedBy(to: Address, message: ActorMessage): Identity | undefined {
  if ('group' in message) return message.group;
  if (kindOf(to) !== 'group') return undefined;
  if (message.type === 'directory-changed') return message.id;
  return message.type === 'request' ? message.target : undefined;
}
