import type { TraceContext } from '../../shared/actor/trace.ts';
import type { Table, Turn } from '../../shared/actor/turn.ts';
import type { Method, Transaction } from '../../shared/messages/edge.ts';
import type { LegEvent, Refusal, ReleaseCause } from '../../shared/messages/leg.ts';
import type { SessionDescription } from '../../shared/sdp/description.ts';
import type { Contact, SipContent } from '../../shared/sip-content/content.ts';
import { sameMedia, withoutFloorRequest } from '../media/offer-answer.ts';
import { type DialogUsage, type RequestTarget, sendInDialog } from './usage.ts';

/** An INVITE dialog with a client or a partner system. It turns SIP into the events of a leg, and back. */
export interface InviteDialog extends DialogUsage {
  readonly leg: string;
  readonly trace?: TraceContext;
  /** We sent the INVITE, and so own the Call-ID. */
  readonly outgoing: boolean;
  /** `answered` lasts from our 2xx to its ACK. */
  phase: 'calling' | 'called' | 'answered' | 'confirmed';
  contact?: Contact;
  localSdp?: SessionDescription;
  remoteSdp?: SessionDescription;
  allowsUpdate?: boolean;
  /** The far end's INVITE or UPDATE that we have yet to answer. */
  received?: ReceivedRequest;
  /** Our INVITE or refresh that is yet to be answered. */
  sent?: { readonly cseq: number; readonly content?: SipContent; readonly tries: number };
  /** Where the client has registered since our initial INVITE left. */
  movedTo?: RequestTarget;
  /** Why that INVITE was not delivered, while we wait for the client to come back. */
  undelivered?: Refusal;
  /** What has to wait for the ACK, or for the exchange in progress. */
  nextOffer?: { readonly content: SipContent; readonly tries: number };
  nextInfo?: SipContent;
  nextBye?: SipContent;
  nextPriority?: readonly string[];
  lastRseq?: number;
  /** RFC 4028: the session interval in seconds, and who refreshes. */
  interval?: number;
  weRefresh?: boolean;
}

export interface ReceivedRequest {
  readonly method: Method;
  readonly transaction: Transaction;
  readonly sdp?: SessionDescription;
  readonly supported?: readonly string[];
  readonly sessionExpires?: SipContent['sessionExpires'];
  readonly minSessionExpires?: number;
}

/** What the far end has said, for the line's owner to pass on. `offered` is our request that it answers. */
export interface DialogEvent {
  readonly inviteDialog: InviteDialog;
  readonly event: LegEvent;
  readonly offered?: SipContent;
}

export function inviteDialogs(turn: Turn): Table<InviteDialog> {
  return turn.table<InviteDialog>('lines');
}

export function removeDialog(turn: Turn, inviteDialog: InviteDialog): void {
  for (const timer of ['dialog-answer', 'dialog-wait', 'dialog-session'] as const)
    turn.clearTimer(timer, inviteDialog.dialog.localTag);
  inviteDialogs(turn).delete(inviteDialog.dialog.localTag);
}

/** Ends the line from our side, in the way that its phase calls for. */
export function hangUp(turn: Turn, inviteDialog: InviteDialog, content: SipContent = {}): void {
  if (inviteDialog.phase === 'answered') {
    // RFC 3261 15: no BYE before the ACK.
    inviteDialog.nextBye = content;
    return;
  }
  if (inviteDialog.received) {
    const status = inviteDialog.phase === 'called' ? 480 : 487;
    turn.edge({
      type: 'respond',
      transaction: inviteDialog.received.transaction,
      status,
      tag: inviteDialog.dialog.localTag,
    });
  }
  if (inviteDialog.phase === 'calling')
    turn.edge({ type: 'cancel', flow: inviteDialog.flow, tag: inviteDialog.dialog.localTag });
  if (inviteDialog.phase === 'confirmed') sendInDialog(turn, inviteDialog, 'BYE', content, true);
  removeDialog(turn, inviteDialog);
}

export function released(inviteDialog: InviteDialog, cause: ReleaseCause, content?: SipContent): DialogEvent {
  return { inviteDialog, event: { kind: 'release', cause, content } };
}

/** Gives our SDP its origin, whose version rises only when the description changes (RFC 3264 8). */
export function withOrigin(
  turn: Turn,
  inviteDialog: InviteDialog,
  sdp: SessionDescription | undefined,
): SessionDescription | undefined {
  if (!sdp) return undefined;
  const last = inviteDialog.localSdp;
  const asksFloor = (description?: SessionDescription): boolean => !!description?.floor?.parameters.implicitRequest;
  const unchanged = last !== undefined && !asksFloor(last) && !asksFloor(sdp) && sameMedia(last, sdp);
  const { id = String(turn.now), version = 0 } = last?.origin ?? {};
  inviteDialog.localSdp = unchanged ? last : { ...sdp, origin: { id, version: version + 1 } };
  return inviteDialog.localSdp;
}

/** The SDP that we sent last, for a refresh. */
export function currentSdp(turn: Turn, inviteDialog: InviteDialog): SessionDescription | undefined {
  return withOrigin(turn, inviteDialog, inviteDialog.localSdp && withoutFloorRequest(inviteDialog.localSdp));
}
