// Text messages and call-back requests: what waits in a user's inbox, and the log that operators read.
import type { Location } from '../bodies/documents.ts';
import type { Disposition, ReceiptRequest } from '../bodies/sds-signalling.ts';
import type { OpaquePart, SipContent } from '../sip-content/content.ts';
import type { Urgency } from '../sip-content/user-requests.ts';
import type { Identity } from '../sip/identity.ts';
import type { Transaction } from './edge.ts';
import type { EventSubject } from './event-subject.ts';
import type { Refusal } from './leg.ts';

export interface ShortMessage {
  /** UUIDs that the sender chose. */
  readonly id: string;
  readonly conversation: string;
  /** Either may be the service's own identity, which stands for the control room. */
  readonly from: Identity;
  readonly to: Identity;
  readonly toGroup?: boolean;
  /** When the server accepted it. */
  readonly at: number;
  readonly text?: string;
  readonly location?: Location;
  /** A status is relayed once, and is neither kept nor logged. */
  readonly status?: number;
  readonly receipts?: ReceiptRequest;
  /** The operator who sent it through the API. */
  readonly by?: string;
}

/** A message with its signalling and payload bodies, which reach the recipients unchanged. */
export interface Submission {
  readonly message: ShortMessage;
  readonly parts: readonly OpaquePart[];
}

/** An operator's message, to the actor of the user or group that it is for. Answered with the refusal, if any. */
export type SendMessage = [
  { readonly type: 'send-message'; readonly group?: Identity } & Submission,
  Refusal | undefined,
];

/** From a constituent to its temporary group, which knows who is affiliated to all the constituents. */
export interface PatchedMessage extends Submission {
  readonly type: 'patched-message';
  readonly group: Identity;
}

export interface CallBack {
  /** Who is to be called. */
  readonly from: Identity;
  readonly urgency: Urgency;
  /** Of the first request, if there were several. */
  readonly at: number;
}

/** A message or a receipt for the inbox's user. A delivered message stays, so that its receipts can be matched to it. */
export interface InboxEntry {
  /** Its number, counting up. */
  readonly key: string;
  readonly user: Identity;
  readonly storedAt: number;
  /** Absent for a receipt. */
  readonly message?: ShortMessage;
  readonly content: SipContent;
  /** No client has accepted it yet. */
  waiting: boolean;
  /** How far the message is known to have got. */
  progress?: 'delivered' | 'read';
  /** The dispositions that its sender has been told of. */
  reported?: readonly string[];
}

export type InboxRow =
  | { readonly kind: 'entry'; readonly row: InboxEntry }
  | { readonly kind: 'call-back'; readonly row: CallBack & { readonly user: Identity } };

export type InboxMessage = UserInboxMessage | ({ readonly type: 'restore-row' } & InboxRow);

type UserInboxMessage = { readonly user: Identity } &
  /** `via` is the group that the recipient is affiliated to. */
  (
    | ({ readonly type: 'store-message'; readonly via?: Identity } & Submission)
    | { readonly type: 'store-receipt'; readonly from: Identity; readonly parts: readonly OpaquePart[] }
    /** A client has registered, or has come back on another flow. */
    | { readonly type: 'client-available' }
    /** The user's client reports what has become of a message from `sender`. */
    | {
        readonly type: 'disposition';
        readonly sender: Identity;
        readonly id: string;
        readonly disposition: Disposition;
        readonly parts: readonly OpaquePart[];
        readonly transaction: Transaction;
      }
    | { readonly type: 'queue-call-back'; readonly callBack: CallBack }
    | CloseCallBack
    | { readonly type: 'user-removed' }
  );

export interface CloseCallBack {
  readonly type: 'close-call-back';
  readonly user: Identity;
  readonly from: Identity;
  readonly outcome: 'called' | 'cancelled' | 'dismissed' | 'expired';
  readonly by?: string;
}

export type InboxQuestion =
  /** An operator has read it on a console. Answered with whether the inbox knows the message. */
  | [{ readonly type: 'mark-read'; readonly user: Identity; readonly id: string }, boolean]
  | [
      { readonly type: 'dismiss-call-back'; readonly user: Identity; readonly from: Identity; readonly by: string },
      boolean,
    ]
  /** A few entries, oldest first, whose numbers are above `after`. The call-back requests come with `after: 0`. */
  | [{ readonly type: 'read-inbox'; readonly after: number }, readonly InboxRow[]]
  | [{ readonly type: 'list-call-backs' }, readonly CallBack[]];

export type Delivery = 'delivered' | 'read' | 'undelivered';

/** `recipients` is how many it was for. Each of them counts at most once under each kind of delivery. */
export interface LoggedMessage extends ShortMessage, Readonly<Record<Delivery, number>> {
  /** Its place in the log. */
  readonly sequence: number;
  readonly recipients: number;
  /** The first few. */
  readonly readBy: readonly Identity[];
}

export interface LogRow {
  readonly kind: 'message';
  readonly row: LoggedMessage;
}

export type LogMessage =
  | ({ readonly type: 'restore-row' } & LogRow)
  | { readonly type: 'log-message'; readonly message: ShortMessage; readonly recipients: number }
  | { readonly type: 'log-delivery'; readonly id: string; readonly user: Identity; readonly delivery: Delivery };

/** Newest first. `user` finds what that user sent, or was sent in person. */
export interface ListMessages {
  readonly type: 'list-messages';
  readonly before?: number;
  readonly limit: number;
  readonly user?: Identity;
  readonly groups?: readonly Identity[];
}

export type LogQuestion = [ListMessages, { readonly items: readonly LoggedMessage[]; readonly next?: number }];

export type ShortDataEvent = EventSubject &
  (
    | { readonly type: 'message'; readonly message: string; readonly text?: string; readonly by?: string }
    /** `user` is the recipient, and `callee` the sender. */
    | { readonly type: 'message-delivery'; readonly message: string; readonly delivery: Delivery }
    | { readonly type: 'call-back-requested'; readonly urgency: Urgency }
    | { readonly type: 'call-back-closed'; readonly outcome: CloseCallBack['outcome']; readonly by?: string }
  );
