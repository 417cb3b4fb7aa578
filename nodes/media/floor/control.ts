import type { Config } from '../../../shared/config/config.ts';
import { floorIndicator } from '../../../shared/floor/floor-fields.ts';
import type { FloorMessage } from '../../../shared/floor/floor-message.ts';
import type { TrackInfo } from '../../../shared/floor/track-info.ts';
import type { CallPriority, ConferenceRules, FloorReport, Participant } from '../../../shared/messages/media.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import type { Clock } from '../../../shared/time/clock.ts';

/** A participant as floor control sees it. */
export interface Party {
  readonly participant: Participant;
  /** A `repeat` is left out of the trace. */
  send(message: FloorMessage, repeat?: boolean): void;
}

export type Announcement = FloorMessage<'taken' | 'idle'>;

export type FloorEvent =
  | { readonly type: 'granted'; readonly waited: number }
  | { readonly type: 'released'; readonly held: number }
  | { readonly type: 'revoked'; readonly cause: number }
  | { readonly type: 'queued' | 'denied' };

/** What floor control needs of its conference. */
export interface FloorContext {
  readonly clock: Clock;
  readonly settings: Config['floor'];
  readonly domain: string;
  rules(): ConferenceRules;
  /** The talker or the queue has changed. */
  changed(): void;
  count(event: FloorEvent): void;
  /** Somebody has yet to hear buffered speech. */
  replaying(): boolean;
  inactive(): void;
}

export interface Joining {
  readonly request?: 'implicit' | 'in-answer';
  readonly handover?: boolean;
  /** Its pre-established session has moved to another node, so what it sent lately may be lost. */
  readonly reattached?: boolean;
}

export interface FloorRequest {
  readonly party: Party;
  readonly priority: number;
}

/** What one kind of floor control leaves to the next when a call is merged or split. */
export interface FloorHandover {
  readonly talker?: FloorRequest;
  readonly queue: readonly FloorRequest[];
}

/** A granted or queued floor request, as another media node needs it if the call moves there. */
export interface SavedRequest {
  /** The participant's id. */
  readonly participant: string;
  readonly user: Identity;
  readonly privacy: boolean;
  readonly rank: number;
  readonly priority: number;
  readonly ssrc?: number;
  readonly track?: TrackInfo;
}

export interface FloorState {
  readonly talker?: SavedRequest;
  readonly queue: readonly SavedRequest[];
}

/** One mode of a conference. */
export interface FloorControl {
  /** Takes over a running call. */
  adopt(parties: Iterable<Party>, previous: FloorHandover): void;
  /** Adds a party, or notes that its participant has changed. True if its implicit request is granted. */
  join(party: Party, joining: Joining): boolean;
  leave(party: Party): void;
  rulesChanged(): void;
  /** `ssrc` is that of the packet's header. */
  receive(party: Party, message: FloorMessage, ssrc: number): void;
  /** A speech packet has come. True if the others are to hear it. */
  speech(party: Party): boolean;
  /** Tells the party the state of the floor again, as the last message may not have reached it. */
  resendState(party: Party): void;
  /** What a listener would be told now. */
  announcement(): Announcement | undefined;
  report(): Omit<FloorReport, 'conference'>;
  save?(): FloorState;
  /** Before anybody joins a call that has moved here. Each request counts again once its participant has joined. */
  restore?(state: FloorState): void;
  /** Of a non-controlling function: one of its own users has the floor. */
  hasLocalTalker?(): boolean;
  stop(): FloorHandover;
}

/** The last speech packets use another port than Floor Release, and may arrive this long after it. */
export const speechTail = 200;

export const ranks: Readonly<Record<CallPriority, number>> = { normal: 0, 'imminent-peril': 1, emergency: 2 };

export function rankOf({ participant }: Party): number {
  return ranks[participant.priority ?? 'normal'];
}

export function indicatedRank(indicator = 0): number {
  if (indicator & floorIndicator.emergency) return ranks.emergency;
  return indicator & floorIndicator.imminentPeril ? ranks['imminent-peril'] : ranks.normal;
}

/** TS 24.380 8.2.3.15. */
export function indicatorOf(rules: ConferenceRules, rank = ranks[rules.priority]): number {
  const kind =
    (rules.broadcast ? floorIndicator.broadcast : 0) |
    (rank === ranks.emergency ? floorIndicator.emergency : 0) |
    (rank === ranks['imminent-peril'] ? floorIndicator.imminentPeril : 0);
  return (
    (kind || floorIndicator.normal) |
    (rules.audioCutIn ? 0 : floorIndicator.queueing) |
    (rules.temporaryGroup ? floorIndicator.temporaryGroup : 0)
  );
}

/** 4.1.1.4: the lower of what is asked for and what was negotiated. */
export function effectivePriority(
  { participant }: Party,
  asked: number | undefined,
  settings: Config['floor'],
): number {
  return Math.min(asked ?? settings.defaultPriority, participant.maxPriority);
}
