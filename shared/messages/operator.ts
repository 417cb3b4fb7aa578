import type { AffiliationStatus, AnswerMode, Location, SessionType } from '../bodies/documents.ts';
import type { Identity } from '../sip/identity.ts';
import type { CallPriority } from './media.ts';

/** Sets of actors that the store can page through. */
export type Listing = 'registered' | 'calls' | 'emergencies' | 'alarms' | 'units' | 'inboxes';

/** To the actor of each user or group that changed. The core first brings its directory up to `revision`. */
export interface DirectoryChanged {
  readonly type: 'directory-changed';
  readonly id: Identity;
  readonly revision: number;
}

/** Asks an actor for its report. */
export interface Inspect {
  readonly type: 'inspect';
}

/** To the owner of the call's id. This and the next two are answered with whether there was anything to act on. */
export interface ReleaseCall {
  readonly type: 'release-call';
  readonly call: string;
}

/** Acknowledges the emergency of a private call. */
export interface AcknowledgeCall {
  readonly type: 'acknowledge-call';
  readonly call: string;
  readonly by: string;
}

/** To a group: `user`'s alert or, with no user, the group's emergency or imminent peril state. */
export interface HandleEmergency {
  readonly type: 'handle-emergency';
  readonly action: 'acknowledge' | 'cancel';
  readonly user?: Identity;
  /** To a patch: only what was raised on this constituent. */
  readonly via?: Identity;
  readonly by: string;
}

/** To a user. Answered with whether there was such a client. */
export interface RemoveRegistration {
  readonly type: 'remove-registration';
  /** For a device that is not registered at present, and may still hold group keys. */
  readonly user?: Identity;
  /** A client's `id` or `clientId`. Absent: all. */
  readonly client?: string;
}

export interface UserReport {
  readonly id: Identity;
  readonly clients: readonly {
    readonly id: string;
    readonly clientId?: string;
    readonly contact: string;
    /** Such as `udp:192.0.2.1:5060`. */
    readonly flow: string;
    readonly expiresAt: number;
    readonly answerMode: AnswerMode;
    readonly affiliations: readonly { readonly group: Identity; readonly status: AffiliationStatus }[];
  }[];
  readonly calls: number;
  readonly preEstablishedSessions: number;
}

export interface CallReport {
  /** The session identity's token, which is also the name of its conference. */
  readonly id: string;
  readonly type: SessionType;
  readonly group?: Identity;
  readonly initiator: Identity;
  readonly startedAt: number;
  readonly priority: CallPriority;
  /** Of a private call. */
  readonly emergency?: Emergency;
  readonly otherEmergencies?: readonly Emergency[];
  readonly traceId?: string;
  readonly participants: readonly { readonly user: Identity; readonly state: 'invited' | 'connected' }[];
  /** How many members there was no room for. */
  readonly leftOut?: number;
}

export interface Emergency {
  readonly user: Identity;
  readonly since: number;
  readonly location?: Location;
  readonly acknowledgedBy?: string;
  /** In a patch: the constituent that it was raised on. */
  readonly via?: Identity;
  /** The temporary group or constituent that it was raised in, if that is another. */
  readonly reportedBy?: Identity;
}

export interface GroupReport {
  readonly id: Identity;
  readonly affiliated: readonly Identity[];
  readonly call?: CallReport;
  readonly emergency?: Emergency & { readonly priority: Exclude<CallPriority, 'normal'> };
  /** The other people in that state. */
  readonly otherEmergencies?: readonly Emergency[];
  readonly alerts: readonly Emergency[];
}
