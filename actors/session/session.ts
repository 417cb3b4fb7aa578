import type { TraceContext } from '../../shared/actor/trace.ts';
import type { Table, Turn } from '../../shared/actor/turn.ts';
import type { McpttInfo, SessionType } from '../../shared/bodies/documents.ts';
import type { Address } from '../../shared/messages/address.ts';
import type { EventSubject } from '../../shared/messages/event-subject.ts';
import { type LegEvent, legKeyOf, type MediaOrigin } from '../../shared/messages/leg.ts';
import type { CallPriority, ConferenceRules, Participant, Ports } from '../../shared/messages/media.ts';
import type { Emergency } from '../../shared/messages/operator.ts';
import type { Codec, FloorParameters, SessionDescription } from '../../shared/sdp/description.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { sendOnLeg } from '../leg/leg.ts';
import { cell } from '../procedure/cell.ts';

/** A call as the actor that holds its legs together sees it, whatever its type. */
export interface Session {
  /** The session identity's token, and the name of the conference. */
  readonly id: string;
  readonly type: SessionType;
  readonly group?: Identity;
  readonly initiator: Identity;
  /** Of a private call. */
  readonly callee?: Identity;
  readonly startedAt: number;
  readonly trace?: TraceContext;
  /** The initiator's codec is offered to everybody, so that end-to-end encrypted speech needs no rewriting. */
  readonly codec: Codec;
  readonly floorControl: boolean;
  /** The leg whose INVITE began the call, until it has its answer. */
  waitingLeg?: string;
  /** What every invitee is sent. */
  invitation: SipContent;
  rules: ConferenceRules;
  /** Absent while the call has lost its media node and no other has room. */
  mediaNode?: string;
  /** How often it has looked for another in vain. */
  mediaSearches?: number;
  /** Other media nodes that hold ports of this call. */
  furtherNodes?: readonly string[];
  /** How many members it has had no room for. */
  leftOut?: number;
  /** Of a private call. A group keeps its own, which outlasts its calls. */
  emergency?: Emergency;
  otherEmergencies?: readonly Emergency[];
}

/** What a party may do on the floor. */
export interface FloorRights {
  readonly maxPriority: number;
  readonly receiveOnly?: boolean;
  /** The member may not join by itself. Kept so that the loss of that right during the call can be seen. */
  readonly mayNotJoin?: boolean;
}

export interface Leg {
  readonly id: string;
  readonly user: Identity;
  readonly client?: string;
  readonly role: Participant['role'];
  peer: Address;
  /** A leg that we invite is `reserving` ports, then `invited`. One that called us is `waiting`, then `joining`. */
  phase: 'reserving' | 'invited' | 'waiting' | 'joining' | 'connected';
  terms: FloorRights;
  initiator?: boolean;
  privacy?: boolean;
  priority?: CallPriority;
  ports?: Ports;
  /** The node that has its ports. Default: the call's. */
  mediaNode?: string;
  /** The media nodes that could not serve it, and are not asked again. */
  refusedBy?: readonly string[];
  /** The floor parameters and key of our SDP. */
  parameters?: FloorParameters;
  mikey?: string;
  remoteSdp?: SessionDescription;
  /** The codecs of our offer, where the party's answer has other numbers, or leaves it a choice. */
  offered?: readonly Codec[];
  peerLimits?: PeerLimits;
  origin?: MediaOrigin;
  /** What this invitee's invitation has beyond the session's. */
  info?: McpttInfo;
  /** In a patch's call: the constituent that the client takes the call to be of. */
  knownAs?: Identity;
  /** What a waiting caller's 200 will have, whenever it is sent. */
  planned?: Answer;
  /** The 200 that goes out once the media node has done its part. */
  pendingAnswer?: Answer;
  /** A change that came before the party was connected, and that goes to it as a re-INVITE once it is. */
  afterAnswer?: SipContent;
  /** The change of priority that the party has asked a partner's controlling function for. */
  asked?: SipContent;
  /** Its ports are changing, and the party has not been told the new ones. */
  moving?: boolean;
  /** The re-INVITE with its new ports awaits an answer. */
  portsOffered?: boolean;
}

/** What the other party of an encrypted private call can receive. */
export interface PeerLimits {
  readonly modes?: readonly number[];
  readonly ptime?: number;
  readonly maxptime?: number;
}

export interface Answer {
  readonly content?: SipContent;
  /** Follows in an INFO, after the ACK. */
  readonly inform?: McpttInfo;
  /** The offer's implicit floor request is accepted. */
  readonly floorRequest?: boolean;
}

export const session = cell<Session>('session');

/** Counted as legs change, so that no answer has to look at every other leg. */
const counts = cell<{ invited: number; answers: number }>('counts');

export function legs(turn: Turn): Table<Leg> {
  return turn.table<Leg>('legs');
}

export function legById(turn: Turn, id: string | undefined): Leg | undefined {
  const leg = id === undefined ? undefined : legs(turn).get(legKeyOf(id));
  return leg?.id === id ? leg : undefined;
}

/** Whether a session identity of this actor's belongs to the present call, and not to an earlier one. */
export function hasSessionIdentity(call: Session, token: string): boolean {
  return token === call.id || call.rules.mode === 'non-controlling';
}

/** What every event of a call says of it. */
export function subjectOf(turn: Turn, call: Session): EventSubject & { readonly callType: SessionType } {
  const { id, type, initiator, callee, group } = call;
  const constituents = group && turn.directory.group(group)?.constituents;
  const groups = constituents?.length ? constituents : undefined;
  return { call: id, callType: type, user: initiator, callee, group, groups };
}

/** Only people count as participants, not the groups of a patch. */
export function emitParticipation(turn: Turn, call: Session, leg: Leg, type: 'call-joined' | 'call-left'): void {
  if (leg.role === 'user') turn.emit({ type, ...subjectOf(turn, call), user: leg.user, callee: undefined });
}

export function isInvited(leg: Leg): boolean {
  return leg.phase === 'reserving' || leg.phase === 'invited';
}

/** `invited` have yet to answer, `present` are all the others, and `answers` have come in since the call began. */
export function tally(turn: Turn): { invited: number; present: number; answers: number } {
  const { invited = 0, answers = 0 } = counts.get(turn) ?? {};
  return { invited, present: legs(turn).size - invited, answers };
}

function count(turn: Turn, invited: number, answers: number): void {
  const before = tally(turn);
  counts.set(turn, { invited: before.invited + invited, answers: before.answers + answers });
}

export function addLeg(turn: Turn, leg: Leg): Leg {
  if (isInvited(leg)) count(turn, 1, 0);
  return legs(turn).set(legKeyOf(leg.id), leg);
}

export function removeLeg(turn: Turn, leg: Leg): void {
  if (isInvited(leg)) count(turn, -1, 0);
  legs(turn).delete(legKeyOf(leg.id));
}

/** Counts a party that accepted its invitation, or that joined by itself. */
export function countAnswer(turn: Turn, leg: Leg): void {
  count(turn, isInvited(leg) ? -1 : 0, 1);
}

export function forgetSession(turn: Turn): void {
  session.clear(turn);
  counts.clear(turn);
}

/** Re-INVITEs a party now, or as soon as it is connected. */
export function reinvite(turn: Turn, leg: Leg, content: SipContent | undefined): void {
  leg.afterAnswer = leg.phase === 'connected' ? undefined : content;
  if (content && leg.phase === 'connected') sendToParty(turn, leg, { kind: 'modify', content });
}

export function sendToParty(turn: Turn, leg: Leg, event: LegEvent): void {
  sendOnLeg(turn, leg.peer, leg.id, event);
}

/** Merges two answers to one request. Their warnings and INFO contents are combined. */
export function combineAnswers(one: Answer | undefined, other: Answer): Answer {
  if (!one) return other;
  const warnings = [...(other.content?.warnings ?? []), ...(one.content?.warnings ?? [])];
  return {
    floorRequest: other.floorRequest ?? one.floorRequest,
    content: { ...one.content, ...other.content, warnings: warnings.length > 0 ? warnings : undefined },
    inform: (one.inform ?? other.inform) && { ...one.inform, ...other.inform },
  };
}
