import type { Actor, Turn } from '../../shared/actor/turn.ts';
import type { FloorParameters } from '../../shared/sdp/description.ts';
import { speechCodec } from '../../shared/sdp/speech.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { focusContact } from '../../shared/sip-content/mcptt-headers.ts';
import { hasIndications, indicatedPriority } from '../policy/priority.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { closeSession, refusalForCaller } from '../session/release.ts';
import { type CallType, singleCallActor } from '../session/run.ts';
import { type Leg, legById, legs, sendToParty, type Session } from '../session/session.ts';
import { accept, addCallerLeg, asksForFloor, type Caller, invite, openSession } from '../session/set-up.ts';
import { followPriority } from './priority.ts';

/** The partner's controlling function sets the floor rights. */
const unrestricted = { maxPriority: 255 };

/** What is passed from one leg to the other unchanged. Contact, SDP and session timers belong to each leg. */
function passing({ info, warnings, answerState, privacy, resourcePriority, location }: SipContent): SipContent {
  return { info, warnings, answerState, privacy, resourcePriority, location };
}

function floorTerms({ sdp }: SipContent): FloorParameters {
  const { queueing, priority } = sdp?.floor?.parameters ?? {};
  return { queueing, priority };
}

const relayInvitation = procedure('24.379 6.3.2 media anchoring', (turn, step: Steps, caller: Caller): void => {
  const { content, target } = caller;
  const { sdp, info } = content;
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
  const { acceptContact, assertedIdentity, referredBy, referredByText, maxForwards } = content;
  const { answerMode, answerModeRequired, answerModeText, privAnswerMode } = content;
  call.invitation = {
    ...{ ...passing(content), acceptContact, assertedIdentity, referredBy, referredByText, maxForwards },
    ...{ answerMode, answerModeRequired, answerModeText, privAnswerMode },
    contact: { ...focusContact(call.id), focus: content.contact?.focus },
    service: 'asserted',
  };
  const leg = addCallerLeg(turn, caller, unrestricted, fromPartner ? 'upstream' : 'user');
  followPriority(turn, call, leg, content);
  const parameters = { ...floorTerms(content), implicitRequest: !fromPartner && asksForFloor(call, leg) };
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

function answerCaller(turn: Turn, call: Session, callee: Leg, content: SipContent): void {
  callee.parameters = floorTerms(content);
  const caller = legById(turn, call.waitingLeg);
  if (!caller) return;
  Object.assign(caller, { parameters: floorTerms(content), mikey: content.sdp?.mikey });
  const floorRequest = caller.role === 'user' && content.sdp?.floor?.parameters.implicitRequest;
  accept(turn, call, caller, { content: passing(content), floorRequest });
}

const relay: CallType = {
  called: relayInvitation,
  progressed(turn, call, leg, { status, content }) {
    const progress = { answerState: content.answerState, contact: focusContact(call.id) };
    withOther(turn, leg, (caller) => sendToParty(turn, caller, { kind: 'progress', status, content: progress }));
  },
  accepted: answerCaller,
  failed(turn, call, _leg, refused) {
    const { status, content } = refusalForCaller(refused);
    closeSession(turn, call, {
      cause: 'unanswered',
      refusal: { status, content: { ...content, info: refused.content?.info } },
    });
  },
  left: (turn, call, _leg, { cause, content }) => closeSession(turn, call, { cause, content: { info: content?.info } }),
  modify(turn, call, leg, content) {
    if (!hasIndications(content.info)) return {};
    const floorRequest =
      leg.role === 'user' && !!content.info?.emergency && content.sdp?.floor?.parameters.implicitRequest;
    leg.planned = { floorRequest };
    if (leg.role === 'user') leg.asked = { info: content.info, location: content.location };
    else followPriority(turn, call, leg, content);
    withOther(turn, leg, (other) => sendToParty(turn, other, { kind: 'modify', content: passing(content) }));
    return undefined;
  },
  told(turn, call, leg, event) {
    withOther(turn, leg, (other) => {
      if (event.kind === 'inform') return sendToParty(turn, other, event);
      if (!other.planned) return;
      if (event.status < 300 && other.asked) followPriority(turn, call, other, other.asked);
      other.asked = undefined;
      if (event.status < 300) return accept(turn, call, other, { content: passing(event.content) });
      other.planned = undefined;
      sendToParty(turn, other, { kind: 'modified', status: event.status, content: passing(event.content) });
    });
  },
  end: closeSession,
};

/** The participating function's part in a call that a partner system controls: two legs, and media passed between them. */
export const relayActor: Actor = singleCallActor(relay);
