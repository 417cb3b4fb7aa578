import type { Codec } from '../../shared/sdp/description.ts';
import { hasOneCodec, inFramingOf } from './negotiation.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import type { ConferenceRules, MediaCommand, Participant, Ports } from '../../shared/messages/media.ts';
import type { FloorParameters, SessionDescription } from '../../shared/sdp/description.ts';
import { speechCodec } from '../../shared/sdp/speech.ts';
import { describeMedia, remoteOf } from '../media/offer-answer.ts';
import { codecsFor } from './negotiation.ts';
import { type FloorRights, type Leg, sendToParty, type Session, subjectOf } from './session.ts';

type Joining = Omit<Extract<MediaCommand, { type: 'join' }>, 'type' | 'conference' | 'participant'>;
type Reservation = Extract<MediaCommand, { reserve: unknown }>;

/** The grammar of mc_priority has two digits. */
const highestWrittenPriority = 99;

export function command(turn: Turn, call: Session, instruction: MediaCommand): void {
  if (call.mediaNode !== undefined) turn.media(call.mediaNode, instruction);
}

/** False for a party in a pre-established session, which has its ports already. */
export function needsPorts(leg: Leg): boolean {
  return !(leg.origin && 'attachment' in leg.origin);
}

/** Its ports are to be on another node, which has yet to report them. */
export function isAwaitingPorts(leg: Leg): boolean {
  return !!leg.moving && !leg.ports && needsPorts(leg);
}

export function watchMediaNodes(turn: Turn, { mediaNode, furtherNodes = [] }: Session): void {
  turn.watchMedia(mediaNode, ...furtherNodes);
}

/** Opens the conference or updates its rules, and takes ports on its node for these legs. */
export function openConference(turn: Turn, call: Session, wanting: readonly Leg[] = []): void {
  const { user, callee, group, groups } = subjectOf(turn, call);
  command(turn, call, { type: 'open', ...reservation(call, wanting), subject: { user, callee, group, groups } });
}

export function reservation(call: Session, wanting: readonly Leg[]): Omit<Reservation, 'type'> {
  const exclusive = call.rules.sharePorts ? wanting.filter(needsOwnPorts).map(({ id }) => id) : undefined;
  return { conference: call.id, rules: call.rules, reserve: wanting.map(({ id }) => id), exclusive };
}

/** The caller is the likeliest talker. Another system, or a party behind a NAT, would only be moved off shared ports. */
function needsOwnPorts({ role, initiator, origin, remoteSdp, refusedBy }: Leg): boolean {
  const isBehindNat = origin && 'source' in origin && origin.source !== remoteSdp?.audio?.address;
  return role !== 'user' || !!initiator || !!isBehindNat || (!!refusedBy && !!origin);
}

/** Frees the leg's ports if they are on a further node. On the call's own, the conference does that. */
export function releaseFarPorts(turn: Turn, call: Session, { id, mediaNode }: Leg): void {
  if (mediaNode !== undefined && mediaNode !== call.mediaNode)
    turn.media(mediaNode, { type: 'leave', conference: call.id, participant: id });
}

export function changeRules(turn: Turn, call: Session, change: Partial<ConferenceRules>): void {
  call.rules = { ...call.rules, ...change };
  openConference(turn, call);
}

/** Re-INVITEs a connected party whose ports have changed, once the new ones are known. */
export function offerPorts(turn: Turn, call: Session, leg: Leg): void {
  if (!leg.moving || leg.phase !== 'connected' || isAwaitingPorts(leg)) return;
  leg.moving = undefined;
  if (!needsPorts(leg)) return;
  leg.portsOffered = true;
  leg.offered = undefined;
  sendToParty(turn, leg, { kind: 'modify', content: { sdp: localSdp(call, leg) } });
}

/** Puts a leg into the conference, or brings the conference up to date with it. */
export function joinMedia(turn: Turn, call: Session, leg: Leg, joining: Joining = {}): void {
  const path = pathOf(
    hasOneCodec(call) ? { ...leg, offered: [call.codec] } : leg,
    hasOneCodec(call) ? inFramingOf(call, leg.remoteSdp) : speechCodec(leg.remoteSdp),
  );
  if (!path || isAwaitingPorts(leg)) return;
  const { queueing, priority } = leg.remoteSdp?.floor?.parameters ?? {};
  const participant: Participant = {
    id: leg.id,
    role: leg.role,
    user: leg.user,
    privacy: leg.privacy,
    path,
    queueing,
    maxPriority: leg.role === 'user' && priority ? Math.min(priority, leg.terms.maxPriority) : leg.terms.maxPriority,
    receiveOnly: leg.terms.receiveOnly,
    initiator: leg.initiator,
    priority: leg.priority,
  };
  command(turn, call, { type: 'join', conference: call.id, participant, ...joining });
}

function pathOf(
  { origin, remoteSdp, offered, mediaNode: node }: Leg,
  codec: Codec | undefined,
): Participant['path'] | undefined {
  if (origin && 'attachment' in origin) return origin;
  // Another call of this system has no signalling address: its packets come from where its SDP says.
  const remote =
    remoteSdp?.audio && codec && remoteOf(remoteSdp, codec, { source: remoteSdp.audio.address, ...origin, offered });
  return remote && { remote: origin ? remote : { ...remote, internal: true }, node };
}

function writtenPriority({ maxPriority, receiveOnly }: FloorRights, wanted: number): number | undefined {
  return receiveOnly ? undefined : Math.min(maxPriority, wanted, highestWrittenPriority) || undefined;
}

/** TS 24.380 14.2. */
export function offeredParameters(terms: FloorRights): FloorParameters {
  return { queueing: true, priority: writtenPriority(terms, Infinity) };
}

/** TS 24.380 14.3: only what was offered. */
export function answeredParameters(terms: FloorRights, offer: SessionDescription | undefined): FloorParameters {
  const { queueing, priority = 0, floorSsrc } = offer?.floor?.parameters ?? {};
  // Ours differs from the offer's, and is unique among a client's calls if that is.
  return {
    floorSsrc: floorSsrc === undefined ? undefined : ~floorSsrc >>> 0,
    queueing,
    priority: writtenPriority(terms, priority),
  };
}

/** A pre-established session puts its own ports into whatever we describe. */
const noPorts: Ports = { address: '0.0.0.0', audio: 9, floor: 9 };

export function localSdp(call: Session, leg: Leg, floorRequest: FloorParameters = {}): SessionDescription {
  return describeMedia(
    {
      ports: leg.ports ?? noPorts,
      codecs: codecsFor(call, leg),
      ptime: leg.peerLimits?.ptime,
      maxptime: leg.peerLimits?.maxptime,
      secure: call.rules.encrypted,
      mikey: leg.mikey,
      parameters: call.floorControl ? { ...{}, ...leg.parameters, ...floorRequest } : undefined,
    },
    leg.remoteSdp,
  );
}
