import type { ConferenceInfo } from '../bodies/documents.ts';
import type { Codec } from '../sdp/description.ts';
import type { Identity } from '../sip/identity.ts';
import type { Address } from './address.ts';
import type { Transaction } from './edge.ts';
import type { GroupKeys } from './group-keys.ts';
import type { Refusal } from './leg.ts';

/** Every client of one user that is affiliated to a group. None: the user is not affiliated. */
export interface Affiliation {
  readonly user: Identity;
  readonly clients: readonly string[];
}

export interface Affiliate extends Affiliation {
  readonly type: 'affiliate';
  readonly group: Identity;
  /** A client that is back in coverage, and wants late entry though it was affiliated all along. */
  readonly returned?: string;
  /** That client lost the call to a time-out, so it is invited even to a chat. */
  readonly missed?: boolean;
  /** A partner's PUBLISH, whose response is the outcome. */
  readonly transaction?: Transaction;
}

export interface AffiliationOutcome {
  readonly type: 'affiliation-outcome';
  readonly group: Identity;
  readonly affiliated: boolean;
}

/** A partner's actor asks how its user is affiliated. The group answers with an `AffiliationStatus`. */
export interface QueryAffiliation {
  readonly type: 'query-affiliation';
  readonly group: Identity;
  readonly user: Identity;
}

/** To the actor of a partner's user: when asked, and whenever the affiliation may have changed. */
export interface AffiliationStatus {
  readonly type: 'affiliation-status';
  readonly group: Identity;
  readonly user: Identity;
  readonly affiliated: boolean;
}

/** A user's clients have subscribed to the group's document, or the last has stopped. */
export interface WatchDocument {
  readonly type: 'watch-document';
  readonly group: Identity;
  readonly user: Identity;
  readonly watching: boolean;
  /** Its keys too. */
  readonly withKeys?: boolean;
}

/** To each watching user, at first and whenever the document may have changed. */
export interface GroupDocument {
  readonly type: 'group-document';
  readonly group: Identity;
  readonly user: Identity;
  /** Absent: there is no document that the user may read. */
  readonly etag?: string;
  /** If they were asked for, the group is encrypted and the user is entitled. */
  readonly keys?: GroupKeys;
  /** With the keys: the temporary groups that it is part of. */
  readonly patches?: readonly Identity[];
}

/** A subscription to a call's participants begins, is refreshed, or ends. The user actor holds its dialog. */
export interface WatchConference {
  readonly type: 'watch-conference';
  readonly from: Address;
  readonly tag: string;
  readonly user: Identity;
  readonly client: string;
  /** The session identity, if the SUBSCRIBE named one. */
  readonly session?: string;
  readonly watching: boolean;
}

export interface ConferenceState {
  readonly type: 'conference-state';
  readonly tag: string;
  readonly state: Omit<ConferenceInfo, 'version'> | { readonly ended: Refusal };
}

/** A constituent keeps its temporary groups told of its affiliations, and of whether it has a call to merge. */
export interface ConstituentState {
  readonly type: 'constituent-state';
  readonly group: Identity;
  readonly constituent: Identity;
  readonly affiliations: readonly Affiliation[];
  readonly returned?: string;
  readonly inCall: boolean;
  /** Present if the constituent controls its call, so that a patch can start one to merge it into. */
  readonly call?: ConstituentCall;
  /** The patch's call has ended while the constituent's goes on. */
  readonly leftOver?: boolean;
}

export interface ConstituentCall {
  readonly initiator: Identity;
  readonly privacy?: boolean;
  readonly codec: Codec;
  readonly encrypted?: boolean;
}

/** To a user who may be in the calls of two constituents: this one has been merged into their patch's. */
export interface CallMerged {
  readonly type: 'call-merged';
  readonly leg: string;
}

/** Every client of one user that is a console responsible for a group, and so is invited to its priority calls. */
export interface Standby extends Affiliation {
  readonly type: 'standby';
  readonly group: Identity;
  /** The constituent that passes it on to a temporary group. */
  readonly via?: Identity;
}

/** An emergency call that nobody has taken asks one of its caller's groups for the consoles that are responsible for it. */
export interface FindConsoles {
  readonly type: 'find-consoles';
  readonly group: Identity;
  readonly replyTo: Address;
}

export interface ConsolesFound {
  readonly type: 'consoles-found';
  readonly consoles: readonly Affiliation[];
}

/** From the admin node to a user's actor: this client is a console, which is responsible for these groups. */
export interface ConsoleGroups {
  readonly type: 'console-groups';
  readonly clientId: string;
  readonly groups: readonly Identity[];
}

/** A temporary group's call has begun or ended. Meanwhile those who call a constituent are put through to it. */
export interface Regrouped {
  readonly type: 'regrouped';
  readonly group: Identity;
  readonly temporaryGroup: Identity;
  readonly inCall: boolean;
  /** Another constituent, which has just left with its call. */
  readonly departed?: Identity;
}
