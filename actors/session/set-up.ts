import { isRecorded } from '../../shared/actor/recording.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import type { McpttInfo, SessionType } from '../../shared/bodies/documents.ts';
import type { Address } from '../../shared/messages/address.ts';
import type { Invitation } from '../../shared/messages/leg.ts';
import type { ConferenceRules, Participant } from '../../shared/messages/media.ts';
import type { Codec, FloorParameters } from '../../shared/sdp/description.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { focusContact, mcpttTags } from '../../shared/sip-content/mcptt-headers.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { newLegId } from '../leg/leg.ts';
import { indications, resourcePriority } from '../policy/priority.ts';
import { actorFor, serviceIdentity } from '../policy/routing.ts';
import { calleeOf } from '../procedure/events.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { warning } from '../procedure/refusals.ts';
import { answeredParameters, joinMedia, localSdp, offeredParameters, offerPorts } from './media.ts';
import { passLimits } from './negotiation.ts';
import { placeNewcomer, reservePorts } from './ports.ts';
import {
  addLeg,
  type Answer,
  combineAnswers,
  emitParticipation,
  type FloorRights,
  type Leg,
  legById,
  reinvite,
  sendToParty,
  session,
  type Session,
  subjectOf,
} from './session.ts';

/** An invitation, with the leg that it came on. */
export interface Caller extends Invitation {
  readonly leg: string;
  readonly from: Address;
}

export interface SessionOptions {
  readonly type: SessionType;
  readonly group?: Identity;
  readonly caller: Caller;
  readonly codec: Codec;
  readonly floorControl: boolean;
  readonly mediaNode: string;
  readonly rules: ConferenceRules;
  /** What the invitations of this call type have beyond TS 24.379 6.3.3.1.2. */
  readonly invitation?: SipContent;
}

export interface Invitee {
  readonly user: Identity;
  readonly client?: string;
  readonly role?: Participant['role'];
  /** Default: the actor that stands for the user, or for the group if the role is not `user`. */
  readonly peer?: Address;
  readonly terms: FloorRights;
  readonly privacy?: boolean;
  readonly info?: McpttInfo;
  readonly knownAs?: Identity;
  readonly parameters?: FloorParameters;
  readonly mikey?: string;
}

/** Invitees give up after `answerTimeout`; this catches an invitation that was lost on its way. */
const setUpGrace = 5000;

export function startSetUpTimer(turn: Turn): void {
  turn.setTimer('set-up', turn.config.calls.answerTimeout + setUpGrace);
}

/** Allocates the session identity. The conference opens with the first `invite`. */
export function openSession(turn: Turn, opening: SessionOptions): Session {
  const { type, group, caller, codec, floorControl, mediaNode, rules } = opening;
  const id = turn.token();
  turn.watchMedia(mediaNode);
  turn.list('calls', true);
  startSetUpTimer(turn);
  const call = session.set(turn, {
    id,
    type,
    group,
    initiator: caller.caller,
    callee: group === undefined ? (calleeOf(caller.content) ?? caller.target) : undefined,
    startedAt: turn.now,
    trace: turn.trace,
    codec,
    floorControl,
    waitingLeg: caller.leg,
    invitation: composeInvitation(turn, id, opening),
    rules: {
      ...{},
      ...rules,
      encrypted: caller.content.sdp?.audio?.secure,
      record: isRecorded(turn, group) || undefined,
    },
    mediaNode,
  });
  turn.emit({ type: 'call-started', ...subjectOf(turn, call), priority: rules.priority });
  return call;
}

/** What the INVITEs of a controlling function (6.3.3.1.2) or a non-controlling one (6.3.4.1.2) have in common. */
const composeInvitation = procedure(
  '24.379 6.3.3.1.2',
  (turn, step: Steps, id: string, opening: SessionOptions): SipContent => {
    const { type, group, rules, invitation } = opening;
    const { caller, content } = opening.caller;
    const { alert, broadcast, organisation, unknown, extensions } = content.info ?? {};
    return {
      contact: step.run('1 session identity', () => focusContact(id)),
      acceptContact: step.run('2, 4 feature tags', () => mcpttTags),
      service: step.run('3 asserted service', () => 'asserted' as const),
      referredBy: step.run('5 referred by the caller', () => caller),
      privacy: step.run('8 privacy', () => content.privacy),
      answerMode: step.run('9 answer mode unmodified', () => content.answerMode),
      answerModeRequired: content.answerModeRequired,
      answerModeText: content.answerModeText,
      assertedIdentity: serviceIdentity(turn.config.domain),
      maxForwards: content.maxForwards,
      location: content.location,
      ...invitation,
      resourcePriority: rules.priority === 'normal' ? undefined : [resourcePriority(turn, rules.priority)],
      info: step.run('10 mcptt-info', () => ({
        sessionType: type,
        callingUser: caller,
        callingGroup: group,
        broadcast,
        organisation,
        unknown,
        extensions,
        ...indications(rules.priority),
        ...(alert && { alert }),
        ...invitation?.info,
      })),
    };
  },
);

/** Gives a party that called us its leg, which waits for `accept`. */
export function addCallerLeg(turn: Turn, caller: Caller, terms: FloorRights, role: Participant['role'] = 'user'): Leg {
  const { sdp, privacy } = caller.content;
  return addLeg(turn, {
    id: caller.leg,
    peer: caller.from,
    user: caller.caller,
    client: caller.client,
    role,
    phase: 'waiting',
    terms,
    privacy,
    parameters: answeredParameters(terms, sdp),
    remoteSdp: sdp,
    origin: caller.origin,
  });
}

/** Reserves ports, the caller's first. Each invitation leaves when its ports are known. */
export function invite(turn: Turn, call: Session, invitees: readonly Invitee[], caller?: Leg): Leg[] {
  const invited = invitees.map(({ role = 'user', peer, parameters, ...invitee }) =>
    addLeg(turn, {
      ...{},
      ...invitee,
      id: newLegId(turn, invitee.user, invitee.client),
      peer: peer ?? actorFor(turn, role === 'user' ? 'user' : 'group', invitee.user),
      role,
      phase: 'reserving',
      parameters: parameters ?? offeredParameters(invitee.terms),
    }),
  );
  reservePorts(turn, call, caller ? [caller, ...invited] : invited);
  return invited;
}

export function sendInvitation(turn: Turn, call: Session, leg: Leg): void {
  const { invitation } = call;
  const info = { ...{}, ...invitation.info, requestUri: leg.user, ...leg.info };
  // A non-controlling function gives each invitee a session identity of its own (6.3.4.1.2 step 1).
  const contact = call.rules.mode === 'non-controlling' ? focusContact(turn.token()) : invitation.contact;
  passLimits(call, legById(turn, call.waitingLeg), leg);
  const content = { ...{}, ...invitation, contact, info, sdp: localSdp(call, leg) };
  leg.phase = 'invited';
  sendToParty(turn, leg, { kind: 'invite', target: leg.user, caller: call.initiator, client: leg.client, content });
}

/** Accepts a caller's INVITE or a party's re-INVITE. The 200 waits for the media node, as every clause asks. */
export function accept(turn: Turn, call: Session, leg: Leg, reply: Answer): void {
  if (leg.phase === 'waiting') {
    leg.phase = 'joining';
    if (call.waitingLeg !== leg.id) placeNewcomer(turn, call, leg);
  }
  leg.pendingAnswer = combineAnswers(leg.planned, reply);
  leg.planned = undefined;
  if (call.waitingLeg === leg.id) {
    call.waitingLeg = undefined;
    turn.clearTimer('set-up');
    turn.emit({ type: 'call-answered', ...subjectOf(turn, call), milliseconds: turn.now - call.startedAt });
  }
  joinToAnswer(turn, call, leg);
}

export function joinToAnswer(turn: Turn, call: Session, leg: Leg): void {
  // A pre-established session has no SDP answer to carry a grant.
  const inAnswer = leg.remoteSdp?.floor?.parameters.granted && leg.origin && 'source' in leg.origin;
  const request = leg.pendingAnswer?.floorRequest ? (inAnswer ? 'in-answer' : 'implicit') : undefined;
  joinMedia(turn, call, leg, { request, report: true });
}

/** TS 24.379 6.4. */
export function asksForFloor(call: Session, leg: Leg): boolean {
  return call.floorControl && !leg.terms.receiveOnly && !!leg.remoteSdp?.floor?.parameters.implicitRequest;
}

/** The caller of a call that has left members out gets warning 122. */
function warningsFor(call: Session, leg: Leg, content: SipContent | undefined): SipContent['warnings'] {
  const { warnings } = content ?? {};
  const { tooManyParticipants } = warning;
  if (!call.leftOut || !leg.initiator || warnings?.some(({ number }) => number === tooManyParticipants.number))
    return warnings;
  return [...(warnings ?? []), tooManyParticipants];
}

export function sendPendingAnswer(turn: Turn, call: Session, leg: Leg, granted: boolean): void {
  const { content, inform, floorRequest } = leg.pendingAnswer ?? {};
  const sdp = localSdp(call, leg, floorRequest ? { implicitRequest: true, granted: granted || undefined } : {});
  if (leg.phase === 'joining') {
    emitParticipation(turn, call, leg, 'call-joined');
    const identity = { contact: focusContact(call.id), assertedIdentity: serviceIdentity(turn.config.domain) };
    sendToParty(turn, leg, {
      kind: 'accept',
      content: { ...{}, ...identity, ...content, warnings: warningsFor(call, leg, content), sdp },
    });
    leg.moving = undefined;
  } else {
    sendToParty(turn, leg, { kind: 'modified', status: 200, content: { ...content, sdp } });
  }
  if (inform) sendToParty(turn, leg, { kind: 'inform', content: { info: inform } });
  Object.assign(leg, { phase: 'connected', pendingAnswer: undefined });
  // The request that was answered may have been an UPDATE with no offer, whose answer has no SDP.
  offerPorts(turn, call, leg);
  reinvite(turn, leg, leg.afterAnswer);
}
