import type { Table, Turn } from '../../shared/cluster/turn.ts';
import type { Method, Transaction } from '../../shared/messages/edge.ts';
import type { LegEvent, Refusal, ReleaseCause } from '../../shared/messages/leg.ts';
import type { SessionDescription } from '../../shared/sdp/description.ts';
import type { Contact, Signal } from '../../shared/signal/signal.ts';
import type { TraceContext } from '../../shared/telemetry/telemetry.ts';
import { sameMedia, withoutFloorRequest } from '../clause/offer-answer.ts';
import { type Destination, type DialogUsage, send } from './dialog.ts';

/** An INVITE dialog with a client or a partner system. It turns SIP into the events of a leg, and back. */
export interface Line extends DialogUsage {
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
  received?: Received;
  /** Our INVITE or refresh that is yet to be answered. */
  sent?: { readonly cseq: number; readonly signal?: Signal; readonly tries: number };
  /** Where the client has registered since our initial INVITE left. */
  movedTo?: Destination;
  /** Why that INVITE was not delivered, while we wait for the client to come back. */
  undelivered?: Refusal;
  /** What has to wait for the ACK, or for the exchange in progress. */
  nextOffer?: { readonly signal: Signal; readonly tries: number };
  nextInfo?: Signal;
  nextBye?: Signal;
  nextPriority?: readonly string[];
  lastRseq?: number;
  /** RFC 4028: the session interval in seconds, and who refreshes. */
  interval?: number;
  weRefresh?: boolean;
}

export interface Received {
  readonly method: Method;
  readonly transaction: Transaction;
  readonly sdp?: SessionDescription;
  readonly supported?: readonly string[];
  readonly sessionExpires?: Signal['sessionExpires'];
  readonly minSessionExpires?: number;
}

/** What the far end has said, for the line's owner to pass on. `offered` is our request that it answers. */
export interface Heard {
  readonly line: Line;
  readonly event: LegEvent;
  readonly offered?: Signal;
}

/**
 * `answer`: no final response to an initial INVITE. `wait`: no ACK, a re-INVITE is unanswered or due again, or a client
 * that lost its edge has not come back.
 */
export type LineTimer = 'answer' | 'wait' | 'session';

export function lines(turn: Turn): Table<Line> {
  return turn.table<Line>('lines');
}

export function timerName(line: Line, timer: LineTimer): string {
  return `line ${timer} ${line.dialog.localTag}`;
}

export function forget(turn: Turn, line: Line): void {
  for (const timer of ['answer', 'wait', 'session'] as const) turn.clearTimer(timerName(line, timer));
  lines(turn).delete(line.dialog.localTag);
}

/** Ends the line from our side, in the way that its phase calls for. */
export function hangUp(turn: Turn, line: Line, signal: Signal = {}): void {
  if (line.phase === 'answered') {
    // RFC 3261 15: no BYE before the ACK.
    line.nextBye = signal;
    return;
  }
  if (line.received) {
    const status = line.phase === 'called' ? 480 : 487;
    turn.edge({ type: 'respond', transaction: line.received.transaction, status, tag: line.dialog.localTag });
  }
  if (line.phase === 'calling') turn.edge({ type: 'cancel', flow: line.flow, tag: line.dialog.localTag });
  if (line.phase === 'confirmed') send(turn, line, 'BYE', signal, true);
  forget(turn, line);
}

export function released(line: Line, cause: ReleaseCause, signal?: Signal): Heard {
  return { line, event: { kind: 'release', cause, signal } };
}

/** Gives our SDP its origin, whose version rises only when the description changes (RFC 3264 8). */
export function stamp(turn: Turn, line: Line, sdp: SessionDescription | undefined): SessionDescription | undefined {
  if (!sdp) return undefined;
  const last = line.localSdp;
  const asksFloor = (description?: SessionDescription): boolean => !!description?.floor?.parameters.implicitRequest;
  const unchanged = last !== undefined && !asksFloor(last) && !asksFloor(sdp) && sameMedia(last, sdp);
  const { id = String(turn.now), version = 0 } = last?.origin ?? {};
  line.localSdp = unchanged ? last : { ...sdp, origin: { id, version: version + 1 } };
  return line.localSdp;
}

/** The SDP that we sent last, for a refresh. */
export function currentSdp(turn: Turn, line: Line): SessionDescription | undefined {
  return stamp(turn, line, line.localSdp && withoutFloorRequest(line.localSdp));
}
