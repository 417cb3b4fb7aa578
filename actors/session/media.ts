import type { Turn } from '../../shared/actor/turn.ts';
import type { ConferenceRules, MediaCommand, Participant, Ports } from '../../shared/messages/media.ts';
import type { FloorParameters, SessionDescription } from '../../shared/sdp/description.ts';
import { speechCodec } from '../../shared/sdp/speech.ts';
import { describeMedia, remoteOf } from '../media/offer-answer.ts';
import { type FloorRights, type Leg, type Session, subjectOf } from './session.ts';

type Joining = Pick<Extract<MediaCommand, { type: 'join' }>, 'request' | 'catchUp' | 'handover' | 'report'>;

/** The grammar of mc_priority has two digits. */
const highestWrittenPriority = 99;

export function command(turn: Turn, call: Session, order: MediaCommand): void {
  if (call.mediaNode !== undefined) turn.media(call.mediaNode, order);
}

export function hasOwnPorts(leg: Leg): boolean {
  return !(leg.origin && 'attachment' in leg.origin);
}

export function reservePorts(turn: Turn, call: Session, wanting: readonly Leg[]): void {
  const reserve = wanting.filter(hasOwnPorts).map(({ id }) => id);
  const { user, callee, group, groups } = subjectOf(turn, call);
  const subject = { user, callee, group, groups };
  command(turn, call, { type: 'open', conference: call.id, rules: call.rules, reserve, subject });
}

export function changeRules(turn: Turn, call: Session, change: Partial<ConferenceRules>): void {
  call.rules = { ...call.rules, ...change };
  reservePorts(turn, call, []);
}

/** Puts a leg into the conference, or brings the conference up to date with it. */
export function joinMedia(turn: Turn, call: Session, leg: Leg, joining: Joining = {}): void {
  const path = pathOf(leg);
  if (!path) return;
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

function pathOf({ origin, remoteSdp }: Leg): Participant['path'] | undefined {
  if (origin && 'attachment' in origin) return origin;
  const codec = speechCodec(remoteSdp);
  // Another call of this system has no signalling address: its packets come from where its SDP says.
  const remote = remoteSdp?.audio && codec && remoteOf(remoteSdp, codec, origin?.source ?? remoteSdp.audio.address);
  return remote && { remote: origin ? remote : { ...remote, internal: true } };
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
  const { queueing, priority = 0 } = offer?.floor?.parameters ?? {};
  return { queueing, priority: writtenPriority(terms, priority) };
}

/** A pre-established session puts its own ports into whatever we describe. */
const noPorts: Ports = { address: '0.0.0.0', audio: 9, floor: 9 };

export function localSdp(call: Session, leg: Leg, floorRequest: FloorParameters = {}): SessionDescription {
  return describeMedia(
    {
      ports: leg.ports ?? noPorts,
      codec: speechCodec(leg.remoteSdp) ?? call.codec,
      secure: call.rules.encrypted,
      mikey: leg.mikey,
      parameters: call.floorControl ? { ...leg.parameters, ...floorRequest } : undefined,
    },
    leg.remoteSdp,
  );
}
