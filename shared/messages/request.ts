import type { SipContent } from '../sip-content/content.ts';
import type { Identity } from '../sip/identity.ts';
import type { Address } from './address.ts';
import type { Transaction } from './edge.ts';

/**
 * A SIP MESSAGE on its way between actors: an alert, a location, short data. A group runs the procedure that the routing
 * table names for it. A user's or a partner's actor sends it on as SIP.
 */
export interface RelayedRequest {
  readonly type: 'request';
  /** The user or group that it is for. */
  readonly target: Identity;
  /** Which of a user's clients it is for. Absent: those affiliated to the calling group, or else all. */
  readonly clients?: readonly string[];
  readonly content: SipContent;
  /** Absent if a server sent it. A partner's user has one client, named by the empty string. */
  readonly sender?: { readonly user: Identity; readonly client: string };
  /** The actor that gets the outcome. Absent: nobody waits for one. */
  readonly replyTo?: Address;
  /** The received request that the outcome will answer. */
  readonly transaction?: Transaction;
  /** Leads the outcome of a notice back to the row that repeats it. */
  readonly delivery?: { readonly key: string; readonly id: string };
}

/** The final response to a relayed request. If it went to several clients, one 2xx is enough. */
export interface RequestOutcome {
  readonly type: 'request-outcome';
  readonly request: RelayedRequest;
  readonly status: number;
  readonly content?: SipContent;
}
