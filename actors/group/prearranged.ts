import { requireProtection } from './keys.ts';
import type { Group } from '../../shared/actor/directory.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import { speechCodec } from '../../shared/sdp/speech.ts';
import { dialects } from '../../shared/sip-content/dialect.ts';
import { asksForMcptt } from '../../shared/sip-content/mcptt-headers.ts';
import { hasRoomFor } from '../policy/priority.ts';
import { userMay } from '../policy/rights.ts';
import { partnerOf } from '../policy/routing.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal, refuseWith, warning } from '../procedure/refusals.ts';
import { mediaObjection } from '../session/run.ts';
import { hasSessionIdentity, session, type Session } from '../session/session.ts';
import { accept, asksForFloor, type Caller, invite } from '../session/set-up.ts';
import { awaitAnswer } from './acknowledgement.ts';
import { admitCaller, type Admitted, alignPriority, createSession, hasRoom, makeRoom } from './admission.ts';
import { affiliatedUsers, affiliateImplicitly, clientsOf, isAffiliated } from './affiliations.ts';
import { answerOrAbandon, memberAnswered, requiredLeftOut } from './answering.ts';
import { constituentsInCall } from './constituents.ts';
import { memberOf, retrieveDocument } from './document.ts';
import { authorisePriority, isPriorityFounded } from './emergency.ts';
import { describePerson, groupPriority } from './emergency-state.ts';
import { inviteWithinLimit, membersToInvite, withinLimit } from './invitees.ts';
import { raisePriority } from './priority-state.ts';
import { constituentsToInvite } from './temporary.ts';

export const prearrangedCall = procedure('24.379 10.1.1.4.2', (turn, step: Steps, caller: Caller): void => {
  const { content, caller: user, constituent } = caller;
  const codec = speechCodec(content.sdp);
  step.require('1 resources', hasRoomFor(turn, content), refusal.congested);
  step.require('2 speech codec', codec, refusal.noSpeechCodec);
  step.require('3 feature tags', asksForMcptt(content), refusal.notForMcptt);
  step.require('3 not a focus', !content.contact?.focus, refusal.alreadyFocus);
  step.require(
    '4-5 may make group calls',
    userMay(turn, user, 'prearranged-call'),
    refuseWith(403, dialects[turn.config.dialect].mayNotCallGroups),
  );
  const document = step.run('6 group document', () => retrieveDocument(turn, caller.target));
  // A call that a constituent puts through is a prearranged call, whatever the type of the temporary group.
  const group: Group = constituent ? { ...document, type: 'prearranged' } : document;
  const member = memberOf(turn, group, user, content.info?.associatedGroup);
  step.require('6 member', member, refusal.notMember);
  requireProtection(turn, step, caller);
  step.require('6 prearranged group', group.type === 'prearranged', refusal.groupIsChat);

  const request = step.run('7 priority indications', () => authorisePriority(turn, user, content, constituent));
  step.require('7 Resource-Priority is founded', isPriorityFounded(turn, group, request), refusal.unfoundedPriority);
  if (request.priority !== 'normal' && !isAffiliated(turn, group, user, caller.client)) {
    step.run('7 a priority call affiliates', () =>
      affiliateImplicitly(turn, caller.leg, constituent ?? group.id, user, caller.client),
    );
  }

  const admitted = { group, caller, member, codec, request };
  const call = step.run('8 is a call ongoing', () => session.get(turn));
  if (caller.rejoin !== undefined)
    step.require(
      '10.1.1.4.5.1 the session exists',
      call && hasSessionIdentity(call, caller.rejoin),
      refusal.noSuchCall,
    );
  if (call) joinOngoingCall(turn, call, admitted);
  else startCall(turn, admitted);
});

/** A partner has checked that its user is affiliated to its own constituent. */
function callerIsAffiliated(turn: Turn, { group, caller }: Admitted): boolean {
  const constituent = caller.content.info?.associatedGroup;
  const asserted =
    caller.partner !== undefined &&
    constituent &&
    group.constituents.includes(constituent) &&
    partnerOf(turn, constituent)?.domain === caller.partner;
  return asserted || isAffiliated(turn, group, caller.caller, caller.client);
}

function enoughAffiliated(turn: Turn, group: Group): boolean {
  for (const { id, affiliationRequired } of group.members.values()) {
    if (affiliationRequired && clientsOf(turn, group, id).length === 0) return false;
  }
  return group.minAffiliated === 0 || affiliatedUsers(turn).length >= group.minAffiliated;
}

const startCall = procedure('24.379 10.1.1.4.2 step 9', (turn, step: Steps, admitted: Admitted): void => {
  const { group, caller, member, request } = admitted;
  step.require('9a affiliated', callerIsAffiliated(turn, admitted), refusal.notAffiliated);
  step.require('9b may initiate', member.mayInitiate, refusal.mayNotInitiate);
  // From here on the group is in its emergency, even if the call then fails.
  step.run('9c priority', () => raisePriority(turn, request));
  step.require(
    '9c enough members are affiliated',
    groupPriority(turn) === 'emergency' || enoughAffiliated(turn, group),
    refusal.abandoned,
  );
  const mediaNode = turn.pickMedia();
  step.require('9d media resources', mediaNode, refusal.noMedia);

  const info =
    request.priority === 'normal'
      ? undefined
      : describePerson(turn, { user: caller.caller }, { alert: request.alert }).info;
  const call = step.run('9d create the session', () => createSession(turn, admitted, mediaNode, { info }));
  const leg = admitCaller(turn, call, admitted);
  alignPriority(turn, call, leg, admitted);

  const isTemporary = group.constituents.length > 0;
  const constituents = isTemporary
    ? step.run('9e-ii constituents that invite their own', () => constituentsToInvite(turn, group))
    : [];
  const merging = constituents.map(({ user }) => user).filter((id) => !partnerOf(turn, id));
  const candidates = membersToInvite(turn, group, merging);
  const members = step.run(isTemporary ? '9e-i members to invite' : '9f-i members to invite', () =>
    withinLimit(turn, group, candidates),
  );
  const invited = new Set([caller.caller, ...members.map(({ user }) => user)]);
  const uninvited = candidates.flatMap(({ user, required }) => (required && !invited.has(user) ? [user] : []));
  if (uninvited.length > 0 && !requiredLeftOut(turn, call, uninvited)) return;
  step.run('9f-ii TNG1', () => {
    for (const { user, required } of members) if (required && user !== caller.caller) awaitAnswer(turn, user, true);
    for (const constituent of merging) awaitAnswer(turn, constituent, false);
  });
  step.run('9f-iii, iv invite, and reserve media', () => invite(turn, call, [...members, ...constituents], leg));
  answerOrAbandon(turn, call, call.rules.priority === 'emergency' ? refusal.nobodyReachable : refusal.abandoned);
});

const joinOngoingCall = procedure(
  '24.379 10.1.1.4.2 step 10',
  (turn, step: Steps, call: Session, admitted: Admitted): void => {
    const { group, caller, member, request } = admitted;
    const isEmergency = request.priority === 'emergency';
    step.require('10a affiliated', callerIsAffiliated(turn, admitted), refusal.notAffiliated);
    step.require('10b may join', member.mayJoin, refuseWith(403, dialects[turn.config.dialect].mayNotJoin));
    step.require('10b same media protection', !mediaObjection(call, caller.content.sdp), refusal.protectionDiffers);
    step.require('10d room left', hasRoom(turn, admitted) || isEmergency, refusal.tooManyParticipants);
    if (!hasRoom(turn, admitted)) step.run('10d make room for an emergency', () => makeRoom(turn, call));

    const leg = admitCaller(turn, call, admitted);
    step.run('10c priority', () => raisePriority(turn, request, leg));
    alignPriority(turn, call, leg, admitted);
    const isRejoin = caller.rejoin !== undefined;
    const reply = {
      content: { warnings: isRejoin ? undefined : [warning.sessionExists] },
      floorRequest: !isRejoin && asksForFloor(call, leg),
    };
    step.run('10e-i accept', () => accept(turn, call, leg, reply));
    // A patch's chat has invited nobody, but a call on a prearranged constituent must.
    if (call.type === 'chat')
      inviteWithinLimit(turn, call, group, membersToInvite(turn, group, constituentsInCall(turn)));
    memberAnswered(turn, call, leg.user);
  },
);
