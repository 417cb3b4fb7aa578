import type { TraceContext } from '../../shared/actor/trace.ts';
import type { Table, Turn } from '../../shared/actor/turn.ts';
import { type DialogInput, type DialogState, transition, type Transition } from '../../shared/dialog/state.ts';
import type { Transaction } from '../../shared/messages/edge.ts';
import type { LegEvent, Refusal, ReleaseCause } from '../../shared/messages/leg.ts';
import type { SessionDescription } from '../../shared/sdp/description.ts';
import { sameMedia, withoutFloorRequest } from '../../shared/sdp/negotiation.ts';
import type { Contact, SipContent } from '../../shared/sip-content/content.ts';
import { type DialogUsage, type RequestTarget, sendInDialog } from './usage.ts';

/**
 * An INVITE dialog with a client or a partner system. It turns SIP into the events of a leg, and back.
 * The row is stored at each change, so it keeps only a digest of the far end's SDP.
 */
export interface InviteDialog extends DialogUsage {
  readonly leg: string;
  readonly trace?: TraceContext;
  /** We sent the INVITE, and so chose the Call-ID. */
  readonly outgoing?: boolean;
  /** Only `apply` changes it. */
  state: DialogState<SentRequest, ReceivedRequest>;
  contact?: Contact;
  localSdp?: SessionDescription;
  /** The `mediaDigest` of the far end's last SDP. */
  remoteMedia?: string;
  allowsUpdate?: boolean;
  /** RFC 4028: the session interval, and who refreshes. */
  sessionTimer?: { readonly seconds: number; readonly weRefresh?: boolean };
  queued?: Queued;
}

/** Our INVITE, re-INVITE or UPDATE, until its final response. */
export interface SentRequest {
  readonly cseq: number;
  /** That of an initial INVITE lacks the SDP and Contact, which the dialog has. */
  readonly content: SipContent;
  readonly tries: number;
  readonly at: number;
  /** A provisional response has come, so the far end has the request. */
  readonly reached?: boolean;
  /** Of the last reliable provisional response (RFC 3262), and the answer that one of them had. */
  readonly rseq?: number;
  readonly earlyAnswer?: SessionDescription;
  /** Where the client has registered since the initial INVITE reached it. */
  readonly movedTo?: RequestTarget;
  /** Why the initial INVITE was not delivered, while we wait for the client to come back. */
  readonly undelivered?: Refusal;
}

/** The far end's INVITE, re-INVITE or UPDATE, until we answer it. */
export interface ReceivedRequest {
  readonly method: 'INVITE' | 'UPDATE';
  readonly transaction: Transaction;
  /** The `mediaDigest` of its offer, if it has one. */
  readonly offer?: string;
  /** Those of the extensions `timer` and `100rel` that it supports. */
  readonly supported?: readonly string[];
  readonly sessionExpires?: SipContent['sessionExpires'];
  readonly minSessionExpires?: number;
}

/** What we are to send once the ACK has come, or the exchange in progress has ended. */
export interface Queued {
  readonly offer?: { readonly content: SipContent; readonly tries: number };
  readonly info?: SipContent;
  readonly bye?: SipContent;
  /** The Resource-Priority that corrects the caller's. */
  readonly priority?: readonly string[];
}

/** What the far end has sent, for the dialog's owner to pass on. `offered` is our request that it answers. */
export interface DialogEvent {
  readonly inviteDialog: InviteDialog;
  readonly event: LegEvent;
  readonly offered?: SipContent;
}

export function inviteDialogs(turn: Turn): Table<InviteDialog> {
  return turn.table<InviteDialog>('dialogs');
}

/** Runs the state machine, and sends what it asks for. A dialog that has ended is removed. */
export function apply(
  turn: Turn,
  inviteDialog: InviteDialog,
  input: DialogInput<SentRequest, ReceivedRequest>,
): Transition<SentRequest, ReceivedRequest> {
  const next = transition(inviteDialog.state, input);
  if (!next.allowed) return next;
  const { state, send, respond } = next;
  const tag = inviteDialog.dialog.localTag;
  inviteDialog.state = state;
  if (respond) turn.edge({ type: 'respond', transaction: respond.request.transaction, status: respond.status, tag });
  if (send === 'CANCEL') turn.edge({ type: 'cancel', flow: inviteDialog.flow, tag });
  if (send === 'BYE') sendInDialog(turn, inviteDialog, 'BYE', inviteDialog.queued?.bye, true);
  // A 2xx that crosses our CANCEL names its own dialog, so nothing need be kept to send it a BYE.
  if (state.phase === 'ended' || state.phase === 'cancelling') {
    for (const timer of ['dialog-answer', 'dialog-wait', 'dialog-session'] as const) turn.clearTimer(timer, tag);
    inviteDialogs(turn).delete(tag);
  }
  return next;
}

/** Changes what is kept of our open request. */
export function updateSent(turn: Turn, inviteDialog: InviteDialog, change: Partial<SentRequest>): void {
  const { sent } = inviteDialog.state;
  if (sent) apply(turn, inviteDialog, { type: 'update-sent', request: { ...sent, ...change } });
}

/** Adds to the queue, or with `undefined` takes something out of it. */
export function queue(inviteDialog: InviteDialog, change: Queued): void {
  const queued = { ...inviteDialog.queued, ...change };
  inviteDialog.queued = Object.values(queued).some((value) => value !== undefined) ? queued : undefined;
}

/** Ends the dialog from our side: by CANCEL, a refusal or BYE, as its state calls for. */
export function hangUp(turn: Turn, inviteDialog: InviteDialog, bye?: SipContent): void {
  if (bye) queue(inviteDialog, { bye });
  apply(turn, inviteDialog, { type: 'hang-up' });
}

export function released(inviteDialog: InviteDialog, cause: ReleaseCause, content?: SipContent): DialogEvent {
  return { inviteDialog, event: { kind: 'release', cause, content } };
}

/** Makes this our SDP, and gives it its origin, whose version rises only when the description changes (RFC 3264 8). */
export function setLocalSdp(
  turn: Turn,
  inviteDialog: InviteDialog,
  sdp: SessionDescription | undefined,
): SessionDescription | undefined {
  if (!sdp) return undefined;
  const last = inviteDialog.localSdp;
  const asksFloor = (description?: SessionDescription): boolean => !!description?.floor?.parameters.implicitRequest;
  const unchanged = last !== undefined && !asksFloor(last) && !asksFloor(sdp) && sameMedia(last, sdp);
  const { id = String(turn.now), version = 0 } = last?.origin ?? {};
  inviteDialog.localSdp = unchanged ? last : { ...{}, ...sdp, origin: { id, version: version + 1 } };
  return inviteDialog.localSdp;
}

/** The SDP that we sent last, for a refresh. */
export function currentSdp({ localSdp }: InviteDialog): SessionDescription | undefined {
  return localSdp && withoutFloorRequest(localSdp);
}
