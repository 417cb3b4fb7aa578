import { hasOneCodec, inFramingOf } from './negotiation.ts';
import type { Actor, Turn } from '../../shared/actor/turn.ts';
import { alarmActorOf } from '../../shared/messages/alarm.ts';
import type { ConsolesFound } from '../../shared/messages/group.ts';
import type { CallMessage, CallQuestion, CallTimer } from '../../shared/messages/index.ts';
import type {
  Acceptance,
  Inform,
  LegMessage,
  MediaOrigin,
  Modified,
  Modify,
  Progress,
  Refusal,
} from '../../shared/messages/leg.ts';
import type { SessionDescription } from '../../shared/sdp/description.ts';
import { sameMedia } from '../../shared/sdp/negotiation.ts';
import { speechCodec } from '../../shared/sdp/speech.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { releaseUnknownLeg, sendOnLeg } from '../leg/leg.ts';
import { defineActor, type MessageHandlers, type QuestionHandlers, type TimerHandlers } from '../procedure/actor.ts';
import { emitRequestRefused } from '../procedure/events.ts';
import { attempt } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { answeredParameters, changeRules, joinMedia, needsPorts, offerPorts, releaseFarPorts } from './media.ts';
import { leaveMediaNode, onMediaEvent, type PartyHandlers, releaseWithoutMedia } from './media-events.ts';
import { resumeLeg } from './move.ts';
import { ipVersionObjection, noteAnswer, passLimits } from './negotiation.ts';
import { acknowledgeEmergency, emergenciesOf, reportHeld, withdrawEmergency } from './private-emergency.ts';
import { dropLeg } from './release.ts';
import { reportCall } from './report.ts';
import {
  type Answer,
  countAnswer,
  emitParticipation,
  isInvited,
  type Leg,
  legById,
  reinvite,
  sendToParty,
  session,
  type Session,
  tally,
} from './session.ts';
import { accept, type Caller } from './set-up.ts';

/** What differs between types of call. Legs, answering, media and release are the same for all. */
export interface CallType extends PartyHandlers {
  /** Admits a caller, or refuses it by a step. */
  called(turn: Turn, caller: Caller): void;
  progressed(turn: Turn, call: Session, leg: Leg, progress: Progress): void;
  /** An invitee has accepted and is in the conference. */
  accepted(turn: Turn, call: Session, leg: Leg, content: SipContent): void;
  /** A party's re-INVITE, which a step may refuse. Undefined: the call type answers later. */
  modify(turn: Turn, call: Session, leg: Leg, content: SipContent): Answer | undefined;
  consolesFound?(turn: Turn, call: Session, found: ConsolesFound): void;
  told?(turn: Turn, call: Session, leg: Leg, event: Modified | Inform): void;
}

export interface CallHandlers {
  readonly messages: MessageHandlers<CallMessage>;
  readonly timers: TimerHandlers<CallTimer>;
  readonly questions: QuestionHandlers<CallQuestion>;
}

/** The handlers of what every call gets. */
export function callHandlers(type: CallType): CallHandlers {
  return {
    messages: {
      leg: (turn, message) => onLeg(turn, session.get(turn), message, type),
      media(turn, event) {
        if (!('conference' in event)) return turn.notUnderstood(event.event);
        onMediaEvent(turn, event, type);
      },
      'media-lost'(turn, { node }) {
        const call = session.get(turn);
        if (call) leaveMediaNode(turn, call, node, type);
      },
    },
    timers: {
      'set-up': inCall((turn, call) => type.end(turn, call, { cause: 'unanswered' })),
      TNG3: inCall((turn, call) => type.end(turn, call, { cause: 'time-limit' })),
      move: inCall((turn, call) => leaveMediaNode(turn, call, undefined, type)),
    },
    questions: {
      'release-call'(turn, { call: id }) {
        const call = session.get(turn);
        if (call?.id === id) type.end(turn, call, { cause: 'operator' });
        return call?.id === id;
      },
      'acknowledge-call'(turn, { call: id, by }) {
        const call = session.get(turn);
        if (call?.id !== id || !call.emergency) return false;
        for (const { user } of emergenciesOf(call)) {
          acknowledgeEmergency(turn, call, user, by);
          turn.send(alarmActorOf(user), { type: 'distress-acknowledged', user, by });
        }
        return true;
      },
    },
  };
}

/** The handler of a timer that means nothing once the call is over. */
export function inCall(handle: (turn: Turn, call: Session) => void): (turn: Turn) => void {
  return (turn) => {
    const call = session.get(turn);
    if (call) handle(turn, call);
  };
}

/** Adds what each turn of a call's actor does: it continues the call's trace, and ends buffering once all have answered. */
export function holdingCall(actor: Actor): Actor {
  return (turn, message) => {
    turn.trace ??= session.get(turn)?.trace;
    actor(turn, message);
    const call = session.get(turn);
    if (call?.rules.buffering && tally(turn).invited === 0) changeRules(turn, call, { buffering: undefined });
  };
}

/** An actor that is one call and nothing else. */
export function singleCallActor(type: CallType): Actor {
  const handlers = callHandlers(type);
  return holdingCall(
    defineActor<'private-call' | 'relay'>({
      messages: {
        ...handlers.messages,
        'consoles-found': (turn, found) => inCall((_, call) => type.consolesFound?.(turn, call, found))(turn),
        'withdraw-distress': (turn, { user }) => inCall((_, call) => withdrawEmergency(turn, call, user))(turn),
        'distress-acknowledged': (turn, { user, by }) =>
          inCall((_, call) => acknowledgeEmergency(turn, call, user, by))(turn),
      },
      timers: {
        ...handlers.timers,
        'open-alarms': inCall((turn, call) => emergenciesOf(call).forEach((raised) => reportHeld(turn, call, raised))),
      },
      questions: { ...handlers.questions, inspect: reportCall },
    }),
  );
}

function onLeg(turn: Turn, call: Session | undefined, message: LegMessage, type: CallType): void {
  const { event, from } = message;
  const leg = legById(turn, message.leg);
  if (event.kind === 'invite')
    return leg ? undefined : onInvite(turn, { ...{}, ...event, leg: message.leg, from }, type);
  if (!call || !leg) return releaseUnknownLeg(turn, message);
  // The invitation left in a turn that was lost with its core.
  if (leg.phase === 'reserving') leg.phase = 'invited';
  switch (event.kind) {
    case 'progress':
      if (event.origin) followParty(turn, call, leg, event.origin);
      else if (leg.phase === 'invited') type.progressed(turn, call, leg, event);
      return;
    case 'accept':
      return leg.phase === 'invited' ? onAccept(turn, call, leg, event, type) : undefined;
    case 'refuse':
    case 'release':
      dropLeg(turn, call, leg);
      if (isInvited(leg)) return type.failed(turn, call, leg, event.kind === 'refuse' ? event : refusal.unanswered);
      return type.left(turn, call, leg, event.kind === 'release' ? event : { kind: 'release', cause: 'lost' });
    case 'modify':
      return onModify(turn, call, leg, event, type);
    case 'modified':
      return onModified(turn, call, leg, event, type);
    case 'inform':
      return type.told?.(turn, call, leg, event);
  }
}

/** The party has registered or refreshed its session, so its media may latch again. */
function followParty(turn: Turn, call: Session, leg: Leg, origin: MediaOrigin): void {
  if (leg.phase !== 'connected' || !needsPorts(leg)) return;
  leg.origin = origin;
  joinMedia(turn, call, leg);
}

function onInvite(turn: Turn, caller: Caller, type: CallType): void {
  const refused = attempt(() => type.called(turn, caller));
  if (!refused) return;
  sendOnLeg(turn, caller.from, caller.leg, { kind: 'refuse', ...refused });
  emitRequestRefused(turn, caller, refused);
}

/** Why the call cannot use a party's offer or answer, if it cannot. */
export function mediaObjection(call: Session | undefined, sdp: SessionDescription | undefined): Refusal | undefined {
  if (!speechCodec(sdp)) return refusal.noSpeechCodec;
  if (call && !!call.rules.encrypted !== !!sdp?.audio?.secure) return refusal.protectionDiffers;
  return call && hasOneCodec(call) && !inFramingOf(call, sdp) ? refusal.framingDiffers : undefined;
}

function onAccept(turn: Turn, call: Session, leg: Leg, { content, origin }: Acceptance, type: CallType): void {
  const objection = mediaObjection(call, content.sdp) ?? ipVersionObjection({ ports: leg.ports, origin }, content.sdp);
  if (objection) return releaseWithoutMedia(turn, call, leg, objection, type);
  countAnswer(turn, leg);
  noteAnswer(call, leg, content.sdp);
  emitParticipation(turn, call, leg, 'call-joined');
  Object.assign(leg, {
    phase: 'connected',
    remoteSdp: content.sdp,
    origin,
    privacy: leg.privacy ?? content.privacy,
    info: undefined,
  });
  passLimits(call, leg, legById(turn, call.waitingLeg));
  if (!needsPorts(leg)) {
    releaseFarPorts(turn, call, leg);
    leg.mediaNode = undefined;
  }
  joinMedia(turn, call, leg, { catchUp: call.rules.buffering, handover: content.info?.floorState === 'floor-taken' });
  offerPorts(turn, call, leg);
  reinvite(turn, leg, leg.afterAnswer);
  type.accepted(turn, call, leg, content);
}

function onModify(turn: Turn, call: Session, leg: Leg, event: Modify, type: CallType): void {
  const { content } = event;
  // A pre-established session can move to another media node before its call is answered.
  if (leg.phase === 'waiting' || leg.phase === 'joining') {
    if (!needsPorts(leg) && takeMedia(call, leg, event)) resumeLeg(turn, call, leg);
    return;
  }
  if (leg.phase !== 'connected') return;
  const refused =
    (content.sdp && mediaObjection(call, content.sdp)) ??
    ipVersionObjection(leg, content.sdp) ??
    attempt(() => {
      const reply = type.modify(turn, call, leg, content);
      takeMedia(call, leg, event);
      if (content.sdp)
        Object.assign(leg, { parameters: answeredParameters(leg.terms, content.sdp), offered: undefined });
      if (reply) accept(turn, call, leg, reply);
    });
  if (refused) sendToParty(turn, leg, { kind: 'modified', status: refused.status, content: refused.content ?? {} });
}

function onModified(turn: Turn, call: Session, leg: Leg, event: Modified, type: CallType): void {
  const { portsOffered } = leg;
  leg.portsOffered = undefined;
  // It would stay in the call and hear nothing.
  if (portsOffered && event.status >= 300) return releaseWithoutMedia(turn, call, leg, refusal.noMedia, type);
  const unreachable = ipVersionObjection(leg, event.content.sdp);
  if (unreachable) return releaseWithoutMedia(turn, call, leg, unreachable, type);
  noteAnswer(call, leg, event.content.sdp);
  if (event.status < 300 && leg.phase === 'connected' && (takeMedia(call, leg, event) || portsOffered))
    joinMedia(turn, call, leg, { resendState: portsOffered });
  type.told?.(turn, call, leg, event);
}

/** Returns whether the party's media has changed. */
function takeMedia(call: Session, leg: Leg, { content: { sdp }, origin }: Modify | Modified): boolean {
  // A re-INVITE without SDP lets the party's media latch again too.
  if (!sdp && origin && 'source' in origin && origin.relatch) leg.origin = origin;
  if (!sdp || mediaObjection(call, sdp)) return false;
  const changed = !sameMedia(sdp, leg.remoteSdp) || JSON.stringify(origin) !== JSON.stringify(leg.origin);
  leg.remoteSdp = sdp;
  leg.origin = origin;
  return changed;
}
