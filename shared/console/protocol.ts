import type { Alarm } from '../messages/alarm.ts';

// What the console's page and the admin node say over their WebSocket, beside what link.ts describes.
import type { OperatorRole } from '../actor/directory.ts';
import type { CallReport } from '../messages/operator.ts';
import type { LinkNodeMessage, TalkMessage } from './link.ts';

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
}

/** A channel is a group, or the other user of a private call. */
export type PageMessage =
  | TalkMessage
  | ({ readonly type: 'watch' } & Watch)
  | { readonly type: 'name'; readonly ids: readonly string[] }
  | { readonly type: 'take'; readonly user: string }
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
    }
  | LinkNodeMessage
  | { readonly type: 'board'; readonly board: Board }
  /** The name is null where there is none. */
  | { readonly type: 'names'; readonly names: readonly (readonly [id: string, name: string | null])[] }
  | { readonly type: 'directory-changed' }
  /** With no position, it has been lost; with `retry`, for a reason that may pass. */
  | { readonly type: 'position'; readonly position?: PositionReport; readonly retry?: boolean };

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
  readonly constituents: readonly string[];
  /** The temporary groups that it is part of. */
  readonly patches: readonly string[];
  readonly affiliated: number;
  readonly firstAffiliated: readonly string[];
  readonly call?: CallSummary;
}

export interface Roll {
  readonly group: string;
  readonly users: readonly { readonly id: string; readonly state?: 'invited' | 'connected' }[];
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
  readonly privateCalls: readonly { readonly peer: string; readonly ringing: boolean; readonly emergency: boolean }[];
}
