import type { SessionType } from '../bodies/documents.ts';
import type { Identity } from '../sip/identity.ts';
import type { AlarmEvent, AlertUndelivered } from './alarm.ts';
import type { EventSubject } from './event-subject.ts';
import type { GroupKeyChanged } from './group-keys.ts';
import type { AuditEvent, DirectoryEvent, FloorEvent, PresenceEvent } from './history-events.ts';
import type { ReleaseCause } from './leg.ts';
import type { CallPriority } from './media.ts';
import type { ShortDataEvent } from './short-data.ts';
import type { UnitEvent } from './units.ts';

export type { EventSubject };

/**
 * Something that has happened, for metrics, the history, webhooks and the console. Whoever emits one does not know who
 * consumes it. Events name their subjects by the same fields, so that any consumer can search them.
 */
export type PlatformEvent =
  | GroupKeyChanged
  | CallEvent
  | MembersLeftOut
  | EmergencyRaised
  | PresenceEvent
  | FloorEvent
  | DirectoryEvent
  | AuditEvent
  | AccountEvent
  | AlarmEvent
  | AlertUndelivered
  | UnitEvent
  | OperatorEvent
  | ShortDataEvent;

/** The history keeps every event, with all its fields, except those of these types. */
export const transientEvents: readonly PlatformEvent['type'][] = [
  'call-moved',
  'location',
  'unit-changed',
  'message-delivery',
];

export type CallEvent = EventSubject &
  (
    | { readonly type: 'call-started'; readonly callType: SessionType; readonly priority: CallPriority }
    /** `milliseconds` have passed since the call started. */
    | { readonly type: 'call-answered'; readonly callType: SessionType; readonly milliseconds: number }
    | {
        readonly type: 'call-refused';
        readonly callType: SessionType | 'other';
        readonly status: number;
        /** The text of the Warning header. */
        readonly reason?: string;
        readonly clause?: string;
        readonly step?: string;
      }
    | {
        readonly type: 'call-ended';
        readonly callType: SessionType;
        readonly cause: ReleaseCause;
        readonly milliseconds: number;
      }
    /** `user` has answered or joined, or has left before the call's end. */
    | { readonly type: 'call-joined' | 'call-left'; readonly callType: SessionType }
    /** A call or a pre-established session has gone to another media node. */
    | { readonly type: 'call-moved' }
  );

/** A group call has had no room for some of its members. */
export interface MembersLeftOut extends EventSubject {
  readonly type: 'members-left-out';
  readonly callType: SessionType;
  /** The room on the media nodes, or the group's `maxParticipants`. */
  readonly limit: 'media' | 'max-participants';
  readonly count: number;
  /** The first 200. */
  readonly members: readonly Identity[];
}

export interface EmergencyRaised extends EventSubject {
  readonly type: 'emergency-raised';
  readonly kind: 'emergency' | 'imminent-peril' | 'alert';
}

/** At the platform's own identity server. `by` names the admin who acted, if it was not the user. */
export type AccountEvent = EventSubject &
  (
    | { readonly type: 'logged-in' | 'login-refused'; readonly client: string; readonly address: string }
    | { readonly type: 'signed-out' | 'enrolment-offered'; readonly by?: string }
    | { readonly type: 'enrolled' }
  );

/** The operator `by` has ended a call, or has begun to listen and talk at a console as `user`. */
export interface OperatorEvent extends EventSubject {
  readonly type: 'call-released' | 'console-opened';
  readonly by: string;
}
