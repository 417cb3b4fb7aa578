// Where users are, what their status is, and what a dispatcher may do to their clients.
import type { Location } from '../bodies/documents.ts';
import type { Identity } from '../sip/identity.ts';
import type { SipRequest } from './edge.ts';
import type { EventSubject } from './event-subject.ts';
import type { RelayedRequest } from './request.ts';

export interface Position {
  readonly location: Location;
  /** When it was measured or, if the client did not say, received. */
  readonly at: number;
  /** In metres. */
  readonly accuracy?: number;
}

export interface UnitStatus {
  readonly code: number;
  readonly text: string;
  readonly at: number;
}

export interface UnitReport {
  readonly user: Identity;
  readonly position?: Position;
  readonly status?: UnitStatus;
}

/** The user's last position and status. They outlive the registration: a radio that has gone silent is the one to find. */
export interface StoredUnit {
  readonly user: Identity;
  position?: Position;
  /** When the position came. A client's clock may be wrong, so `position.at` does not decide when it expires. */
  receivedAt?: number;
  status?: UnitStatus;
}

/** To a user's actor, from the media node that got a Floor Request with a location. */
export interface TalkerLocated {
  readonly type: 'talker-located';
  readonly user: Identity;
  readonly location: Location;
}

/** A client that has asked where a user is, and the ID of its request. */
export interface LocationRequester {
  readonly user: Identity;
  readonly client: string;
  readonly id: string;
}

/** To the actor of `user`, from that of the requester. */
export interface Locate {
  readonly type: 'locate';
  readonly user: Identity;
  readonly requester: LocationRequester;
  readonly refresh?: boolean;
}

/** A PUBLISH or SUBSCRIBE about the affiliations of `user`, from another user who has the right. */
export interface AffiliationRequest {
  readonly type: 'affiliation-request';
  readonly user: Identity;
  readonly by: Identity;
  readonly request: SipRequest;
}

/** A call-back request or its cancellation, to the actor of the user who is to call. */
export interface CallBackRequest {
  readonly type: 'call-back-request';
  readonly request: RelayedRequest;
}

/** This client is a console, which is in a call for every group that it listens to. It is invited to any that it lacks. */
export interface ConsoleAttached {
  readonly type: 'console-attached';
  readonly clientId: string;
}

/** The most calls of a user who has a console, unless the user's `maxCalls` is higher. */
export const maxConsoleCalls = 64;

export interface UnitRow {
  readonly kind: 'unit';
  readonly row: StoredUnit;
}

export type UnitMessage =
  | ({ readonly type: 'restore-row' } & UnitRow)
  | TalkerLocated
  | Locate
  | AffiliationRequest
  | CallBackRequest
  | ConsoleAttached;

/** An operator asks the user's clients for their position. */
export interface RequestLocation {
  readonly type: 'request-location';
  readonly user: Identity;
  readonly by: string;
}

/** An operator changes the groups of all the user's clients (TS 24.379 9.2.1, mandatory mode). */
export interface ChangeAffiliations {
  readonly type: 'change-affiliations';
  readonly user: Identity;
  readonly affiliate: readonly Identity[];
  readonly deaffiliate: readonly Identity[];
  readonly by: string;
}

export type UnitQuestion =
  | [{ readonly type: 'inspect-unit' }, UnitReport | undefined]
  | [{ readonly type: 'read-unit' }, StoredUnit | undefined]
  | [RequestLocation, 'asked' | 'not-registered' | 'not-shared']
  | [ChangeAffiliations, 'changed' | 'not-registered' | 'too-many'];

export type UnitEvent = EventSubject & { readonly user: Identity } & (
    | { readonly type: 'location'; readonly position: Position }
    | { readonly type: 'status'; readonly status: UnitStatus }
    /** The position and status have expired, or their user has been removed or no longer shares a position. */
    | { readonly type: 'unit-changed'; readonly unit: UnitReport }
    /** In these two, `user` is the one whom `by` has acted on. */
    | { readonly type: 'location-requested'; readonly by: string }
    | { readonly type: 'affiliations-changed'; readonly by: string; readonly groups: readonly Identity[] }
  );

/** Cores publish batches of the events that consoles show at once. */
export const dispatchTopic = 'dispatch';
