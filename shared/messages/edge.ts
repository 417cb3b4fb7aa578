import type { SipContent } from '../sip-content/content.ts';
import type { Dialog } from '../sip/dialog-id.ts';
import type { Identity } from '../sip/identity.ts';
import type { FlowKey } from './client-keys.ts';

/** Where a peer is reached. If the named edge is gone, another takes its commands. */
export interface Flow {
  /** Stable across restarts. Absent: any edge. */
  readonly edge?: string;
  readonly transport: 'udp' | 'tcp' | 'tls';
  readonly address: string;
  readonly port: number;
  /** Set if the far end is a configured peer, which an edge may open a connection to: `core`, or a partner's domain. */
  readonly peer?: string;
  /** XML to this client is encrypted and signed. In a request from an edge: that request's was. */
  readonly csk?: FlowKey;
}

/** A server transaction. */
export interface Transaction {
  /** The same at every edge that receives the request. */
  readonly id: string;
  readonly flow: Flow;
  /** For an INVITE: the headers that let another edge respond after this one has gone. Only edges read it. */
  readonly head?: string;
}

export type Method =
  | 'REGISTER'
  | 'PUBLISH'
  | 'SUBSCRIBE'
  | 'NOTIFY'
  | 'MESSAGE'
  | 'INVITE'
  | 'UPDATE'
  | 'PRACK'
  | 'INFO'
  | 'REFER'
  | 'BYE';

/**
 * A request outside a dialog goes to the actor of its `sender`: a user actor or, if `flow.peer` is a partner's domain,
 * a partner actor. A request inside a dialog goes to the owner of its To tag.
 */
export interface SipRequest {
  readonly type: 'sip-request';
  readonly method: Method;
  readonly transaction: Transaction;
  /** Of a third-party REGISTER: the client's own REGISTER where the body has it; `target` is then the SIP identity. */
  readonly dialog: Dialog;
  readonly cseq: number;
  readonly uri: string;
  /** The MCPTT ID that the request claims; of a partner, an identity in that partner's domain. */
  readonly sender?: Identity;
  /** A digest or a trusted peer vouches for `sender`. If not, the actor looks for a flow it knows, or responds 401. */
  readonly proven: boolean;
  /** The `passwordIdOf` the user, if the request gave the user's own password, or a token of our identity server. */
  readonly passwordId?: string;
  /** What became of the access token in mcptt-info, which the edge removes from `content`. Absent: none, or no issuer. */
  readonly token?: 'valid' | 'invalid';
  readonly content: SipContent;
}

/** The edge has answered the CANCEL with 200 and the INVITE with 487. */
export interface SipCancel {
  readonly type: 'sip-cancel';
  readonly transaction: string;
}

/** A response. 100 says that a client has been silent on an initial INVITE for a second. A timeout is reported as 408, and a transport failure as 503. */
export interface SipResponse {
  readonly type: 'sip-response';
  readonly method: Method;
  readonly cseq: number;
  readonly status: number;
  /** As the request gave it; for an initial request, with the tag, target and routes that the response established. */
  readonly dialog: Dialog;
  readonly flow: Flow;
  readonly content: SipContent;
  /** The request was not delivered, because the client's edge has gone or is going. The client may be back in a moment. */
  readonly displaced?: boolean;
}

/**
 * `ack`, if asked for; `prack`; `none`: our 2xx was never acknowledged, or came too late to be sent; or `unknown`: its
 * connection went with an edge that may have sent it.
 */
export interface SipAcknowledgement {
  readonly type: 'sip-acknowledgement';
  readonly outcome: 'ack' | 'prack' | 'none' | 'unknown';
  readonly tag: string;
  /** The answer in an ACK, to an offer in our 2xx. */
  readonly content?: SipContent;
}

export type EdgeEvent = SipRequest | SipCancel | SipResponse | SipAcknowledgement;

export interface ListedBinding {
  readonly uri: string;
  readonly expires: number;
  readonly instance?: string;
  readonly regId?: number;
}

export type EdgeCommand =
  /** The edge adds a challenge to a 401, repeats a 2xx to an INVITE until the ACK, and answers PRACK. */
  | {
      readonly type: 'respond';
      readonly transaction: Transaction;
      readonly status: number;
      /** The To tag of a new dialog. Acknowledgements go to its owner. */
      readonly tag?: string;
      readonly content?: SipContent;
      /** In a 200 to REGISTER: every binding, each as a Contact. */
      readonly bindings?: readonly ListedBinding[];
      readonly reliable?: boolean;
      readonly reportAck?: boolean;
    }
  /** Responses go to the owner of `dialog.localTag`, unless `unreported`. The edge sends ACK itself. */
  | {
      readonly type: 'request';
      readonly method: Method;
      readonly flow: Flow;
      readonly dialog: Dialog;
      readonly cseq: number;
      readonly content?: SipContent;
      readonly unreported?: boolean;
    }
  /** The client has left `flow`. Requests to `user`, other than INVITE, that it has not answered there are sent again. */
  | {
      readonly type: 'resend';
      readonly flow: Flow;
      readonly to: Flow;
      /** The Request-URI for those outside a dialog. */
      readonly target: string;
      /** Its MCPTT ID and its SIP identity. */
      readonly user: readonly Identity[];
    }
  /** Cancels the pending INVITE or re-INVITE sent with this From tag. Its final response is still reported. */
  | { readonly type: 'cancel'; readonly flow: Flow; readonly tag: string };
