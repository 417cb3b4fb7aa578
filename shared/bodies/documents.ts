import type { Identity } from '../sip/identity.ts';
import type { UnknownElement } from './unknown-elements.ts';

export type SessionType = 'prearranged' | 'chat' | 'private' | 'first-to-answer';

/** mcptt-info (TS 24.379 annex F.1). For the indications, absent and false differ. */
export interface McpttInfo {
  readonly accessToken?: string;
  /** `other` is a type that this platform does not serve. */
  readonly sessionType?: SessionType | 'other';
  readonly requestUri?: Identity;
  readonly callingUser?: Identity;
  readonly calledParty?: Identity;
  readonly callingGroup?: Identity;
  readonly required?: boolean;
  readonly emergency?: boolean;
  readonly alert?: boolean;
  readonly imminentPeril?: boolean;
  readonly broadcast?: boolean;
  readonly organisation?: string;
  readonly floorState?: 'floor-idle' | 'floor-taken';
  readonly associatedGroup?: Identity;
  readonly originatedBy?: Identity;
  /** Lower case if a urn:uuid; absent if empty. */
  readonly clientId?: string;
  readonly alertReceived?: boolean;
  readonly releaseReason?: string;
  readonly nonAcknowledgedUsers?: readonly Identity[];
  /** The other children of anyExt, where later releases add theirs. */
  readonly extensions?: readonly UnknownElement[];
  /** The other children of mcptt-Params. */
  readonly unknown?: readonly UnknownElement[];
}

/** One entry of a resource-lists body. */
export interface Recipient {
  /** As written, with any URI headers. */
  readonly uri: string;
  /** RFC 5364: copyControl="to" anonymize="true". */
  readonly anonymize?: boolean;
}

export type AnswerMode = 'auto' | 'manual';

/** One entity of a poc-settings body. */
export interface ServiceSettings {
  readonly clientId?: string;
  readonly answerMode?: AnswerMode;
}

export type AffiliationStatus = 'affiliating' | 'affiliated' | 'deaffiliating';

/** PIDF with the MCPTT extension (TS 24.379 9.3.1). */
export interface Presence {
  readonly entity: Identity;
  readonly tuples: readonly PresenceTuple[];
  readonly publicationId?: string;
}

/** Towards a client, the id is a client ID and entries name groups. Between servers, it is a user and they name clients. */
export interface PresenceTuple {
  readonly id: string;
  readonly affiliations: readonly {
    readonly group?: Identity;
    readonly client?: string;
    readonly status?: AffiliationStatus;
  }[];
}

/** conference-info (RFC 4575). In a partial document, a user with no endpoint is written with state="deleted". */
export interface ConferenceInfo {
  readonly entity: Identity;
  readonly state: 'full' | 'partial';
  readonly version: number;
  readonly users: readonly { readonly entity: string; readonly endpoints: readonly string[] }[];
}

/** A location report, in degrees (WGS 84). */
export interface Location {
  readonly latitude: number;
  readonly longitude: number;
}
