import type {
  AnswerMode,
  ConferenceInfo,
  Location,
  McpttInfo,
  Presence,
  Recipient,
  ServiceSettings,
} from '../bodies/documents.ts';
import type { LocationInfo } from '../bodies/location.ts';
import type { SessionDescription } from '../sdp/description.ts';
import type { Identity } from '../sip/identity.ts';
import type { Header } from '../sip/message.ts';

/**
 * What a SIP request or response says in MCPTT's terms: its headers and bodies, read once, as plain JSON.
 * Transaction and dialog headers (Via, From, To, Call-ID, CSeq, routes) are not part of it.
 */
export interface SipContent {
  readonly contact?: Contact;
  /** Of a REGISTER: the contacts after the first. They are read, and never written. */
  readonly otherContacts?: readonly Contact[];
  /** The service's feature tags that Accept-Contact asks for. */
  readonly acceptContact?: FeatureTags;
  /** The ICSI of the service that the request is for, in lower case. Absent: MCPTT, or none is named. */
  readonly serviceId?: string;
  /** Which header carries the service's ICSI: P-Preferred-Service or P-Asserted-Service. */
  readonly service?: 'preferred' | 'asserted';
  readonly assertedIdentity?: Identity;
  readonly preferredIdentity?: Identity;
  readonly referredBy?: Identity;
  /** Privacy: id. */
  readonly privacy?: boolean;
  /** Privacy's other values, in lower case. The platform does not act on them. */
  readonly otherPrivacy?: readonly string[];
  readonly answerMode?: AnswerMode;
  /** Answer-Mode's `require`: a callee that will not answer in this mode is to refuse (RFC 5373). */
  readonly answerModeRequired?: boolean;
  /**
   * The values of Answer-Mode and Referred-By as they came, where those say more than the fields above. They are
   * written back for as long as they agree with those fields (TS 24.379 6.3.4.1.2 steps 8 and 12).
   */
  readonly answerModeText?: string;
  readonly referredByText?: string;
  readonly privAnswerMode?: AnswerMode;
  readonly answerState?: 'confirmed' | 'unconfirmed';
  /** Lower case, such as `mcpttp.15`. */
  readonly resourcePriority?: readonly string[];
  readonly warnings?: readonly Warning[];
  readonly maxForwards?: number;
  readonly supported?: readonly string[];
  readonly require?: readonly string[];
  readonly allow?: readonly string[];
  readonly sessionExpires?: { readonly seconds: number; readonly refresher?: 'uac' | 'uas' };
  readonly minSessionExpires?: number;
  readonly expires?: number;
  readonly minExpires?: number;
  readonly retryAfter?: number;
  /** The Event package in lower case, and its id parameter. */
  readonly event?: string;
  readonly eventId?: string;
  readonly allowEvents?: readonly string[];
  readonly subscriptionState?: SubscriptionState;
  /** SIP-ETag and SIP-If-Match. */
  readonly etag?: string;
  readonly ifMatch?: string;
  /** Written with Content-Disposition: Info-Package. */
  readonly infoPackage?: string;
  readonly recvInfo?: readonly string[];
  readonly rseq?: number;
  readonly rack?: { readonly rseq: number; readonly cseq: number };
  readonly referTo?: Referral;
  readonly referSub?: boolean;
  readonly targetDialog?: { readonly callId: string; readonly localTag?: string; readonly remoteTag?: string };

  readonly sdp?: SessionDescription;
  readonly info?: McpttInfo;
  readonly recipients?: readonly Recipient[];
  readonly settings?: ServiceSettings;
  readonly presence?: Presence;
  /** The client ID that a simple-filter body limits a subscription to. */
  readonly filter?: string;
  readonly conference?: ConferenceInfo;
  readonly location?: Location;
  /** The rest of the same body. */
  readonly locationInfo?: LocationInfo;
  /** A message/sipfrag status line, as in the NOTIFY that follows a REFER. */
  readonly sipfragStatus?: number;
  /** The bodies of any other type, which a procedure may read or pass on. */
  readonly parts?: readonly OpaquePart[];
}

export interface OpaquePart {
  /** The media type in lower case, without parameters. */
  readonly type: string;
  /** The bytes as they came, in base64. */
  readonly bytes: string;
  /** Its Content-* headers, if they say more than `type`. */
  readonly headers?: readonly Header[];
}

export interface FeatureTags {
  readonly mcptt?: boolean;
  readonly icsi?: boolean;
}

export interface Contact extends FeatureTags {
  /** Always set when read; `*` in a REGISTER that removes every binding. Left out, the writer uses its own address. */
  readonly uri?: string;
  /** The user part: in a server's Contact, a session identity. */
  readonly user?: string;
  readonly focus?: boolean;
  readonly expires?: number;
  /** +sip.instance, without its quotes and angle brackets. */
  readonly instance?: string;
  /** RFC 5626: tells apart the flows of one instance. */
  readonly regId?: number;
}

/** `399 host "120 user is not affiliated to this group"`. A plain explanation has no number. */
export interface Warning {
  readonly number?: number;
  readonly text: string;
}

export type SubscriptionState =
  | { readonly state: 'active' | 'pending'; readonly expires?: number }
  | { readonly state: 'terminated'; readonly reason?: string };

/** Refer-To, the same whether it came as a cid: list (published) or as a URI with headers (drafts). */
export type Referral =
  /** method=BYE: `session` is the URI of the call to leave. */
  | { readonly kind: 'leave'; readonly session: string }
  /**
   * `uri` is the drafts' Refer-To URI (a group or a service), absent in the published form. `content.recipients` has
   * the list's entries without their URI headers. Of those headers, `content` has the allow-listed ones alone.
   */
  | { readonly kind: 'call'; readonly uri?: Identity; readonly content: ReferredContent };

export type ReferredContent = Pick<
  SipContent,
  | 'acceptContact'
  | 'answerMode'
  | 'answerModeRequired'
  | 'answerModeText'
  | 'privAnswerMode'
  | 'resourcePriority'
  | 'privacy'
  | 'sdp'
  | 'info'
  | 'recipients'
  | 'location'
>;
