import { requireProtection } from './keys.ts';
import { speechCodec } from '../../shared/sdp/speech.ts';
import { asksForMcptt } from '../../shared/sip-content/mcptt-headers.ts';
import { hasRoomFor } from '../policy/priority.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { openConference } from '../session/media.ts';
import { mediaObjection } from '../session/run.ts';
import { hasSessionIdentity, session } from '../session/session.ts';
import { accept, asksForFloor, type Caller } from '../session/set-up.ts';
import { admitCaller, alignPriority, createSession, hasRoom, makeRoom } from './admission.ts';
import { affiliateImplicitly, isAffiliated } from './affiliations.ts';
import { memberAnswered } from './answering.ts';
import { memberOf, retrieveDocument } from './document.ts';
import { authorisePriority, isPriorityFounded } from './emergency.ts';
import { raisePriority } from './priority-state.ts';
import { inviteCallingConstituents } from './temporary.ts';

export const chatCall = procedure('24.379 10.1.2.4.1.1', (turn, step: Steps, caller: Caller): void => {
  const { content, caller: user, client } = caller;
  step.require('1 resources', hasRoomFor(turn, content), refusal.congested);
  step.require('2a-b feature tags', asksForMcptt(content), refusal.notForMcptt);
  step.require('2c not a focus', !content.contact?.focus, refusal.alreadyFocus);
  const group = step.run('3 group document', () => retrieveDocument(turn, caller.target));
  const member = memberOf(turn, group, user, content.info?.associatedGroup);
  step.require('4 may join', member?.mayJoin, refusal.mayNotJoinChat);
  requireProtection(turn, step, caller);
  step.require('4 chat group', group.type === 'chat', refusal.groupIsPrearranged);
  const request = step.run('5 priority indications', () => authorisePriority(turn, user, content));
  step.require('5 Resource-Priority is founded', isPriorityFounded(turn, group, request), refusal.unfoundedPriority);

  if (!isAffiliated(turn, group, user, client)) {
    step.require(
      '6 within N2',
      !caller.atAffiliationLimit || request.priority !== 'normal',
      refusal.tooManyAffiliations,
    );
    step.run('6-7 affiliate implicitly', () => affiliateImplicitly(turn, caller.leg, group.id, user, client));
  }

  const running = session.get(turn);
  const codec = speechCodec(content.sdp);
  step.require('8 speech codec', codec, refusal.noSpeechCodec);
  step.require('8 same media protection', !mediaObjection(running, content.sdp), refusal.protectionDiffers);
  if (caller.rejoin !== undefined)
    step.require('the session exists', running && hasSessionIdentity(running, caller.rejoin), refusal.noSuchCall);
  const admitted = { group, caller, member, codec, request };
  step.require('room left', hasRoom(turn, admitted) || request.priority === 'emergency', refusal.tooManyParticipants);
  const mediaNode = running ? (running.mediaNode ?? '') : turn.pickMedia();
  step.require('9 media resources', mediaNode !== undefined, refusal.noMedia);
  const call = running ?? step.run('9 create the session', () => createSession(turn, admitted, mediaNode));
  if (!running) openConference(turn, call);
  if (!hasRoom(turn, admitted)) step.run('make room for an emergency', () => makeRoom(turn, call));

  const leg = admitCaller(turn, call, admitted);
  step.run('10b emergency state', () => raisePriority(turn, request, leg));
  step.run('10a Resource-Priority', () => alignPriority(turn, call, leg, admitted));
  if (!running) inviteCallingConstituents(turn, call, group);
  // Joining a chat that is running asks for the floor only in an emergency (TS 24.380 14.3.5).
  const floorRequest = asksForFloor(call, leg) && (!running || request.priority !== 'normal');
  step.run('11-20 accept', () => accept(turn, call, leg, { floorRequest }));
  memberAnswered(turn, call, leg.user);
});
