import type { Alarm } from '../messages/alarm.ts';
import type { CallPriority } from '../messages/media.ts';
import type { Position, UnitStatus } from '../messages/units.ts';

// What the console's page and the admin node say over their WebSocket, beside what link.ts describes.
import type { OperatorRole } from '../actor/directory.ts';
import type { CallReport } from '../messages/operator.ts';
import type { LinkNodeMessage, TalkMessage } from './link.ts';
import type { PreferencesAnswer, PreferencesRequest } from './preferences.ts';

export const maxWatchedGroups = 128;
export const maxNamesAsked = 200;
/** How many users a call or a group names. */
export const shownNames = 6;

export interface Watch {
  readonly groups: readonly string[];
  /** The group whose affiliated users are listed, and text that their ids or names must hold. */
  readonly selected?: string;
  readonly search?: string;
  /** `nextCalls` of the page of calls before. */
  readonly callsAfter?: string;
  /** The map is open. */
  readonly map?: boolean;
}

export interface PrivateCallRequest {
  readonly user: string;
  readonly emergency?: boolean;
  readonly encrypted?: boolean;
}

/** A channel is a group, or what a PrivateCallReport names as its channel. */
export type PageMessage =
  | (TalkMessage & { readonly broadcast?: boolean })
  | ({ readonly type: 'call' } & PrivateCallRequest)
  | { readonly type: 'emergency'; readonly group: string }
  /** A group that is listened to has a call that the console is not in. */
  | { readonly type: 'rejoin' }
  | ({ readonly type: 'watch' } & Watch)
  | { readonly type: 'name'; readonly ids: readonly string[] }
  | { readonly type: 'take'; readonly user: string }
  | PreferencesRequest
  | { readonly type: 'leave' }
  | { readonly type: 'listen'; readonly group: string; readonly on: boolean }
  | { readonly type: 'answer' | 'hang-up'; readonly channel: string };

export type NodeMessage =
  | {
      readonly type: 'welcome';
      readonly domain: string;
      readonly operator: string;
      readonly role: OperatorRole | 'user';
      /** The operator's own MCPTT ID, if they are in the directory. */
      readonly user?: string;
      /** May listen, talk, patch and handle alarms. Only an admin may also change the directory. */
      readonly mayWrite: boolean;
      readonly map: MapSettings;
      /** In bytes. */
      readonly maxMessageSize: number;
    }
  | LinkNodeMessage
  | PreferencesAnswer
  | { readonly type: 'board'; readonly board: Board }
  /** The name is null where there is none. */
  | { readonly type: 'names'; readonly names: readonly (readonly [id: string, name: string | null])[] }
  | { readonly type: 'directory-changed' }
  | { readonly type: 'changed'; readonly what: 'messages' | 'call-backs' }
  /** Changes to the map, which `first` empties beforehand. `state` says whether it has every unit yet. */
  | {
      readonly type: 'units';
      readonly units: readonly MapUnit[];
      readonly first: boolean;
      readonly state: 'reading' | 'complete' | { readonly fault: string };
    }
  | { readonly type: 'missed-call'; readonly caller?: string; readonly at: number }
  /** `position` is absent if the client has been lost. With `retry`, the cause may pass. */
  | { readonly type: 'position'; readonly position?: PositionReport; readonly retry?: boolean };

export interface MapSettings {
  readonly hasTiles: boolean;
  readonly maxZoom: number;
  readonly attribution?: string;
  /** A position that is older than this many milliseconds is shown as old. */
  readonly staleAfter: number;
}

/** With no position, it leaves the map. */
export interface MapUnit {
  readonly id: string;
  readonly name?: string;
  readonly position?: Position;
  readonly status?: UnitStatus;
}

export interface CallSummary extends Omit<CallReport, 'participants'> {
  readonly connected: number;
  /** The first few besides the initiator. */
  readonly others: readonly string[];
  readonly talker?: string;
  readonly queue: readonly string[];
}

export interface GroupSummary {
  readonly id: string;
  readonly type: 'prearranged' | 'chat';
  readonly disabled: boolean;
  readonly recorded: boolean;
  readonly encrypted: boolean;
  readonly constituents: readonly string[];
  /** The temporary groups that it is part of. */
  readonly patches: readonly string[];
  readonly affiliated: number;
  readonly firstAffiliated: readonly string[];
  readonly call?: CallSummary;
}

export interface Roll {
  readonly group: string;
  readonly users: readonly {
    readonly id: string;
    readonly state?: 'invited' | 'connected';
    readonly status?: UnitStatus;
  }[];
  /** How many more meet the search. */
  readonly more: number;
}

export interface Board {
  /** Those that nobody has acknowledged come first. */
  readonly alarms: readonly Alarm[];
  readonly moreAlarms: number;
  readonly calls: readonly CallSummary[];
  readonly nextCalls?: string;
  readonly groups: readonly GroupSummary[];
  readonly roll?: Roll;
  /** Why some of this is out of date. */
  readonly stale?: string;
}

/** The MCPTT client that the node runs for the page. */
export interface PositionReport {
  readonly user: string;
  readonly registered: boolean;
  readonly listening: readonly string[];
  /** The groups that are to be listened to again as soon as that is possible. */
  readonly suspended: readonly { readonly group: string; readonly reason: string }[];
  /** The calls that it hears. */
  readonly groupCalls: readonly { readonly group: string; readonly priority: CallPriority }[];
  readonly privateCalls: readonly PrivateCallReport[];
}

export interface PrivateCallReport {
  /** Unique to this call. */
  readonly channel: string;
  /** Absent if the caller withholds their identity. */
  readonly peer?: string;
  readonly direction: 'incoming' | 'outgoing';
  readonly state: 'calling' | 'ringing' | 'active' | 'ended';
  readonly emergency: boolean;
  readonly encrypted: boolean;
}
