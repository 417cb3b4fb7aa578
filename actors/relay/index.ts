import type { Actor, Turn } from '../../shared/cluster/turn.ts';
import type { FloorParameters } from '../../shared/sdp/description.ts';
import { speechCodec } from '../../shared/sdp/speech.ts';
import type { Signal } from '../../shared/signal/signal.ts';
import { focusContact } from '../clause/headers.ts';
import { hasIndications, indicatedPriority } from '../clause/priority.ts';
import { procedure, type Steps } from '../clause/procedure.ts';
import { refusal } from '../clause/refusals.ts';
import { closeSession, passOn } from '../session/release.ts';
import { reportCall } from '../session/report.ts';
import { type CallType, runSession } from '../session/run.ts';
import { type Leg, legById, legs, type Session, tell } from '../session/session.ts';
import { accept, asksForFloor, type Caller, invite, openSession, seatCaller } from '../session/set-up.ts';
import { followPriority } from './priority.ts';

/** The partner's controlling function sets the terms. */
const unrestricted = { maxPriority: 255 };

/** What crosses unchanged. Contact, SDP and session timers belong to each leg. */
function passing({ info, warnings, answerState, privacy, resourcePriority, location }: Signal): Signal {
  return { info, warnings, answerState, privacy, resourcePriority, location };
}

function floorTerms({ sdp }: Signal): FloorParameters {
  const { queueing, priority } = sdp?.floor?.parameters ?? {};
  return { queueing, priority };
}

const relayInvitation = procedure('24.379 6.3.2 media anchoring', (turn, step: Steps, caller: Caller): void => {
  const { signal, target } = caller;
  const { sdp, info } = signal;
  const fromPartner = caller.partner !== undefined;
  const codec = speechCodec(sdp);
  const mediaNode = turn.pickMedia();
  step.require('speech codec', codec, refusal.noSpeechCodec);
  step.require('media resources', mediaNode, refusal.noMedia);

  const type = info?.sessionType === undefined || info.sessionType === 'other' ? 'prearranged' : info.sessionType;
  const group = fromPartner ? info?.callingGroup : target;
  const floorControl = sdp?.floor !== undefined;
  const rules = { mode: 'relay', priority: indicatedPriority(info) } as const;
  const call = openSession(turn, { type, group, caller, codec, floorControl, mediaNode, rules });
  const { acceptContact, assertedIdentity, referredBy, maxForwards } = signal;
  const { answerMode, answerModeRequired, privAnswerMode } = signal;
  call.invitation = {
    ...{ ...passing(signal), acceptContact, assertedIdentity, referredBy, maxForwards },
    ...{ answerMode, answerModeRequired, privAnswerMode },
    contact: { ...focusContact(call.id), focus: signal.contact?.focus },
    service: 'asserted',
  };
  const leg = seatCaller(turn, caller, unrestricted, fromPartner ? 'upstream' : 'user');
  followPriority(turn, call, leg, signal);
  const parameters = { ...floorTerms(signal), implicitRequest: !fromPartner && asksForFloor(call, leg) };
  const invitee = {
    user: target,
    role: fromPartner ? 'user' : 'upstream',
    terms: unrestricted,
    parameters,
    mikey: sdp?.mikey,
  } as const;
  step.run('forward the INVITE', () => invite(turn, call, [invitee], leg));
});

function withOther(turn: Turn, leg: Leg, action: (other: Leg) => void): void {
  const other = legs(turn)
    .rows()
    .find(({ id }) => id !== leg.id);
  if (other) action(other);
}

function answerCaller(turn: Turn, call: Session, callee: Leg, signal: Signal): void {
  callee.parameters = floorTerms(signal);
  const caller = legById(turn, call.waitingLeg);
  if (!caller) return;
  Object.assign(caller, { parameters: floorTerms(signal), mikey: signal.sdp?.mikey });
  const floorRequest = caller.role === 'user' && signal.sdp?.floor?.parameters.implicitRequest;
  accept(turn, call, caller, { signal: passing(signal), floorRequest });
}

const relay: CallType = {
  called: relayInvitation,
  progressed(turn, call, leg, { status, signal }) {
    const progress = { answerState: signal.answerState, contact: focusContact(call.id) };
    withOther(turn, leg, (caller) => tell(turn, caller, { kind: 'progress', status, signal: progress }));
  },
  accepted: answerCaller,
  failed(turn, call, _leg, refused) {
    const { status, signal } = passOn(refused);
    closeSession(turn, call, {
      cause: 'unanswered',
      refusal: { status, signal: { ...signal, info: refused.signal?.info } },
    });
  },
  left: (turn, call, _leg, { cause, signal }) => closeSession(turn, call, { cause, signal: { info: signal?.info } }),
  modify(turn, call, leg, signal) {
    if (!hasIndications(signal.info)) return {};
    const floorRequest =
      leg.role === 'user' && !!signal.info?.emergency && signal.sdp?.floor?.parameters.implicitRequest;
    leg.planned = { floorRequest };
    if (leg.role === 'user') leg.asked = { info: signal.info, location: signal.location };
    else followPriority(turn, call, leg, signal);
    withOther(turn, leg, (other) => tell(turn, other, { kind: 'modify', signal: passing(signal) }));
    return undefined;
  },
  told(turn, call, leg, event) {
    withOther(turn, leg, (other) => {
      if (event.kind === 'inform') return tell(turn, other, event);
      if (!other.planned) return;
      if (event.status < 300 && other.asked) followPriority(turn, call, other, other.asked);
      other.asked = undefined;
      if (event.status < 300) return accept(turn, call, other, { signal: passing(event.signal) });
      other.planned = undefined;
      tell(turn, other, { kind: 'modified', status: event.status, signal: passing(event.signal) });
    });
  },
  end: closeSession,
};

/** The participating function's part in a call that a partner system controls: two legs, and media passed between them. */
export const relayActor: Actor = (turn, message) => {
  if (message.type === 'inspect') turn.reply(reportCall(turn));
  else runSession(turn, message, relay);
};
