import type { Identity } from '../sip/identity.ts';

/** The client-server key (CSK) that protects a flow's XML and its calls' floor control. */
export interface FlowKey {
  readonly user: Identity;
  /** As `encodeClientKey` writes it. */
  readonly key: string;
  /** What protected XML calls it. */
  readonly name: string;
}

/** An edge that does not know a key asks the actor of its user. */
export interface FindClientKey {
  readonly type: 'find-client-key';
  readonly name: string;
}

/** An edge asks the admin nodes for the service's own identity keys, to which clients encrypt their CSKs. */
export const serviceKeysTopic = 'service-keys';

/** A certificate and a key set, as the key server writes them for any user. */
export interface ServiceKeys {
  readonly certificate: string;
  readonly keySet: string;
}
