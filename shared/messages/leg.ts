import { hash } from 'node:crypto';
import type { Relatch } from '../rtp/latch.ts';
import type { SipContent } from '../sip-content/content.ts';
import type { Identity } from '../sip/identity.ts';
import type { Address } from './address.ts';
import type { Attachment } from './media.ts';

/** A leg joins one party to a call. Its events are those of a SIP dialog, and mean the same in both directions. */
export interface LegMessage {
  readonly type: 'leg';
  readonly leg: string;
  readonly from: Address;
  /** On an invitation to a group actor. */
  readonly group?: Identity;
  readonly event: LegEvent;
}

export type LegEvent = Invitation | Progress | Acceptance | Refuse | Release | Modify | Modified | Inform;

export interface Invitation {
  readonly kind: 'invite';
  /** The group or user that is called. */
  readonly target: Identity;
  readonly caller: Identity;
  /** Which of the user's clients calls, or is to be invited. */
  readonly client?: string;
  readonly content: SipContent;
  readonly origin?: MediaOrigin;
  /** The session identity that the caller wants to rejoin. */
  readonly rejoin?: string;
  /** The group that the caller called, which has put the call through to its patch. */
  readonly constituent?: Identity;
  /** An implicit affiliation would take the caller past N2. */
  readonly atAffiliationLimit?: boolean;
  /** Towards a client: it is expected to answer without its user. */
  readonly automatic?: boolean;
  /** The domain of the partner system that it came from. */
  readonly partner?: string;
}

/** Status 100 stays between actors: it tells a pre-established session that its REFER is admitted, or a call that its party is still there. */
export interface Progress {
  readonly kind: 'progress';
  readonly status: number;
  readonly content: SipContent;
  /** The party has registered, or has refreshed its session, from here. */
  readonly origin?: MediaOrigin;
}

export interface Acceptance {
  readonly kind: 'accept';
  readonly content: SipContent;
  readonly origin?: MediaOrigin;
}

export interface Refusal {
  readonly status: number;
  readonly content?: SipContent;
  /** The step of ours that refused, for the history. */
  readonly decision?: { readonly clause: string; readonly step: string };
}

export interface Refuse extends Refusal {
  readonly kind: 'refuse';
  /** The party did not refuse: the INVITE never reached it. */
  readonly unreachable?: boolean;
}

export interface Release {
  readonly kind: 'release';
  readonly cause: ReleaseCause;
  readonly content?: SipContent;
}

export interface Modify {
  readonly kind: 'modify';
  readonly content: SipContent;
  readonly origin?: MediaOrigin;
}

export interface Modified {
  readonly kind: 'modified';
  readonly status: number;
  readonly content: SipContent;
  readonly origin?: MediaOrigin;
}

export interface Inform {
  readonly kind: 'inform';
  readonly content: SipContent;
}

/** Where a party's media comes from: the address of its signalling, or the endpoint of its pre-established session. */
export type MediaOrigin =
  | { readonly source: string; readonly relatch?: Relatch; readonly floorKey?: string }
  | { readonly attachment: Attachment };

export type ReleaseCause =
  | 'hang-up'
  | 'lost'
  | 'unanswered'
  | 'inactive'
  | 'alone'
  | 'too-few-affiliated'
  | 'time-limit'
  | 'not-selected'
  | 'displaced'
  | 'not-allowed'
  | 'no-media'
  | 'operator';

const legKeyLength = 16;

/** A client has one seat in a call. A leg's id starts with its seat, so a second leg finds the first without a search. */
export function legKeyFor(user: Identity, client = ''): string {
  return hash('sha256', `${user} ${client}`).slice(0, legKeyLength);
}

export function legKeyOf(leg: string): string {
  return leg.slice(0, legKeyLength);
}
