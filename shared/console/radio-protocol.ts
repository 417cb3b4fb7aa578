import type { StatusCode } from '../sip-content/statuses.ts';
// What the radio's page and the admin node say over their WebSocket, beside what link.ts describes.
import type { Location } from '../bodies/documents.ts';
import type { CallPriority } from '../messages/media.ts';
import type { LinkNodeMessage, Stream, TalkMessage } from './link.ts';

export type RadioPageMessage =
  | TalkMessage
  | { readonly type: 'listen'; readonly group: string; readonly on: boolean }
  /** A radio has one private call at a time. */
  | { readonly type: 'call'; readonly user: string }
  | { readonly type: 'answer' | 'hang-up' }
  /** Asks who is on the group, and who else matches the text. */
  | { readonly type: 'people'; readonly group?: string; readonly search: string }
  | { readonly type: 'emergency'; readonly group?: string; readonly location?: Location }
  /** A newer position, for an emergency that is under way. */
  | { readonly type: 'emergency-location'; readonly location: Location }
  | { readonly type: 'cancel-emergency' }
  | UnitPageMessage;

export type UnitPageMessage =
  /** `to` is a group or a user. Without it, the text is for the control room. */
  | { readonly type: 'text'; readonly to?: string; readonly text: string }
  /** The user has seen this text. */
  | { readonly type: 'read'; readonly id: string }
  | { readonly type: 'status'; readonly code: number }
  /** Asks `to`, or else the control room, to call. */
  | { readonly type: 'call-back'; readonly to?: string; readonly urgent?: boolean; readonly cancel?: boolean }
  /** Without `fix`, sharing stops. `age` is in milliseconds, since the phone's clock may be wrong. */
  | { readonly type: 'position'; readonly fix?: Location & { readonly accuracy: number; readonly age: number } };

export type RadioNodeMessage =
  | Exclude<LinkNodeMessage, { type: 'stream' }>
  /** `resumed`: the node has kept this radio's registration, groups and calls while the page was away. */
  | { readonly type: 'welcome'; readonly user: Named; readonly resumed: boolean }
  | { readonly type: 'groups'; readonly groups: readonly RadioGroup[] }
  | { readonly type: 'report'; readonly report: RadioReport }
  | ({ readonly type: 'stream' } & NamedStream)
  | ({ readonly type: 'people' } & People)
  | { readonly type: 'unit'; readonly unit: UnitState };

export interface UnitState {
  /** The last few, oldest first. */
  readonly texts: readonly RadioText[];
  /** The last few, oldest first. */
  readonly callBacks: readonly CallBackNews[];
  readonly statuses: readonly StatusCode[];
  /** The code that the platform last accepted from this radio. */
  readonly status?: number;
  readonly sharing: 'off' | 'waiting' | 'shared' | 'refused';
  /** When a dispatcher last asked for the position. */
  readonly locatedAt?: number;
}

/** Somebody asks to be called, or no longer does. Each has a later `at` than the one before. */
export interface CallBackNews {
  readonly peer: Named;
  readonly at: number;
  readonly urgent: boolean;
  readonly cancelled: boolean;
}

export interface RadioText {
  readonly id: string;
  readonly at: number;
  readonly text: string;
  /** The sender of a text that was received, or the recipient of one that was sent. */
  readonly peer: Named;
  /** The group that it was received in. */
  readonly group?: Named;
  readonly state: 'received' | 'sent' | 'delivered' | 'read' | 'undelivered';
  /** Why it was not sent. */
  readonly fault?: string;
}

export interface Named {
  readonly id: string;
  readonly name: string;
}

export interface NamedStream extends Stream {
  readonly talkerName: string;
  readonly channelName: string;
}

export interface RadioGroup extends Named {
  readonly recorded: boolean;
  readonly encrypted: boolean;
  readonly receiveOnly: boolean;
}

export interface GroupCall {
  readonly group: string;
  /** What its streams name. In a patch it may differ from `group`. */
  readonly channel: string;
  readonly priority: CallPriority;
  readonly talker?: Named;
}

export interface PrivateCall {
  /** Its id is also the channel. */
  readonly peer: Named;
  readonly state: 'calling' | 'ringing' | 'active';
  /** The page is to answer it without asking. The node does not, as it cannot know that the page still plays sound. */
  readonly automatic: boolean;
  readonly priority: CallPriority;
  readonly recorded: boolean;
  readonly encrypted: boolean;
  /** Both may talk at once. */
  readonly duplex: boolean;
  readonly peerTalks: boolean;
}

export interface MissedCall {
  readonly peer: Named;
  readonly at: number;
}

export interface OwnEmergency {
  /** `sent`: the platform has stored the alarm. */
  readonly state: 'sending' | 'sent';
  readonly located: boolean;
  readonly acknowledgedBy?: string;
  /** Why the group has not been alerted or called. */
  readonly problem?: string;
}

export interface RadioReport {
  readonly registered: boolean;
  readonly listening: readonly string[];
  readonly groupCalls: readonly GroupCall[];
  readonly privateCall?: PrivateCall;
  /** The last few. */
  readonly missed: readonly MissedCall[];
  readonly emergency?: OwnEmergency;
  /** The group that a dispatcher last moved the user to. */
  readonly moved?: { readonly group: Named; readonly at: number };
  /** Other users' emergency alerts. */
  readonly alerts: readonly { readonly user: Named; readonly group?: Named }[];
}

export interface People {
  readonly group?: string;
  readonly search: string;
  /** Those who are affiliated to the group and match. Absent if the group does not show them. */
  readonly present?: readonly Named[];
  readonly presentCount: number;
  /** Others who match, and whom the user may call. */
  readonly others: readonly Named[];
}
