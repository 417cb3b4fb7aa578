import type { Identity } from '../sip/identity.ts';
import type { Address } from './address.ts';
import type { Flow, SipRequest } from './edge.ts';
import type { Invitation } from './leg.ts';

/** From a user actor to one of its pre-established sessions, beside the legs of their calls. */
export type SessionCommand =
  /** The user actor has authorised this INVITE. */
  | { readonly type: 'establish'; readonly request: SipRequest; readonly user: Identity; readonly client: string }
  /** A REFER outside the dialog, from the session's owner. */
  | { readonly type: 'refer'; readonly request: SipRequest }
  | { readonly type: 'client-moved'; readonly flow: Flow; readonly restarted: boolean }
  | { readonly type: 'end-session' };

/** From a pre-established session to its user actor. */
export type SessionEvent =
  | { readonly type: 'session-opened'; readonly from: Address }
  | { readonly type: 'session-closed'; readonly from: Address }
  /** The session cannot take this call, which is then offered on demand. */
  | { readonly type: 'session-busy'; readonly leg: string; readonly invitation: Invitation };
