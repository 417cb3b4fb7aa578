import type { Turn } from '../../shared/cluster/turn.ts';
import type { Group } from '../../shared/directory/directory.ts';
import type { Codec } from '../../shared/sdp/description.ts';
import { speechCodec } from '../../shared/sdp/speech.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { asksForMcptt, focusContact } from '../clause/headers.ts';
import { hasRoomFor, indicatedPriority, indications, outranks, resourcePriority } from '../clause/priority.ts';
import { procedure, type Steps } from '../clause/procedure.ts';
import { notAllowed, refusal } from '../clause/refusals.ts';
import { changeRules } from '../session/media.ts';
import { dismiss } from '../session/release.ts';
import { mediaObjection } from '../session/run.ts';
import { type Leg, legs, reinvite, type Session, session, tell } from '../session/session.ts';
import { accept, type Caller, invite, seatCaller } from '../session/set-up.ts';
import { awaitAnswer } from './acknowledgement.ts';
import { createSession } from './admission.ts';
import { answerOrAbandon } from './answering.ts';
import { retrieveDocument, unrestricted } from './document.ts';
import { emergency } from './emergency-state.ts';
import { type Authorised, raisePriority } from './emergency.ts';
import { membersToInvite, withinLimit } from './invitees.ts';
import { policy } from './policy.ts';

/** The controlling function of a temporary group invites this group as one of its constituents. */
export const joinTemporaryGroup = procedure(
  '24.379 10.1.1.5',
  (turn, step: Steps, caller: Caller, temporaryGroup: Identity): void => {
    const { signal, partner } = caller;
    const codec = speechCodec(signal.sdp);
    step.require('resources', hasRoomFor(turn, signal), refusal.congested);
    step.require('speech codec', codec, refusal.noSpeechCodec);
    step.require('feature tags', asksForMcptt(signal), refusal.notForMcptt);
    const group = retrieveDocument(turn, caller.target);
    const isOpen =
      partner === undefined
        ? turn.directory.temporaryGroupsOf(group.id).includes(temporaryGroup)
        : group.partners.includes(partner);
    step.require('no loop', group.constituents.length === 0, refusal.loop);
    step.require('open to this system', isOpen, notAllowed('the group being closed to this partner'));

    const call = session.get(turn);
    const upstream =
      call?.rules.mode === 'non-controlling'
        ? legs(turn)
            .rows()
            .find(({ role }) => role === 'upstream')
        : undefined;
    step.require(
      'in no other temporary group call',
      !upstream || upstream.user === temporaryGroup,
      refusal.regroupedElsewhere,
    );
    step.require('same media protection', !mediaObjection(call, signal.sdp), refusal.protectionDiffers);
    const request: Authorised = { user: caller.caller, signal, priority: indicatedPriority(signal.info) };
    if (!call) return inviteOwnMembers(turn, { group, caller, codec, temporaryGroup }, request);
    if (upstream) dismiss(turn, call, upstream, { cause: 'displaced' });
    if (upstream && upstream.id === call.waitingLeg) call.waitingLeg = caller.leg;
    step.run('merge the running call', () =>
      merge(turn, call, { group, caller, codec, temporaryGroup }, request, !upstream),
    );
  },
);

interface Joining {
  readonly group: Group;
  readonly caller: Caller;
  readonly codec: Codec;
  readonly temporaryGroup: Identity;
}

function seatUpstream(turn: Turn, { caller, temporaryGroup }: Joining): Leg {
  const leg = seatCaller(turn, { ...caller, caller: temporaryGroup }, unrestricted, 'upstream');
  leg.privacy = undefined;
  return leg;
}

const inviteOwnMembers = procedure(
  '24.379 6.3.4.1.2',
  (turn, step: Steps, joining: Joining, request: Authorised): void => {
    const { group, caller, temporaryGroup } = joining;
    const mediaNode = turn.pickMedia();
    step.require('media resources', mediaNode, refusal.noMedia);
    raisePriority(turn, request);
    const call = createSession(turn, joining, mediaNode, {
      info: step.run('6 calling user and group', () => ({ callingGroup: temporaryGroup, associatedGroup: group.id })),
      referredBy: step.run('8 Referred-By as received', () => caller.signal.referredBy),
      otherPrivacy: step.run('11 Privacy as received', () => caller.signal.otherPrivacy),
    });
    const upstream = seatUpstream(turn, joining);
    const members = withinLimit(turn, group, membersToInvite(turn, group));
    const required = members.filter((member) => member.required && member.user !== caller.caller);
    for (const { user } of required) awaitAnswer(turn, user, true);
    if (required.length > 0)
      tell(turn, upstream, {
        kind: 'progress',
        status: 183,
        signal: { contact: focusContact(call.id), info: { required: true } },
      });
    step.run('1-12 invite each member', () => invite(turn, call, members, upstream));
    answerOrAbandon(turn, call);
    if (session.get(turn)) reportOwnPriority(turn, upstream, request);
  },
);

/** TS 24.380 6.5.2.3: the call's floor control server becomes non-controlling, and hands its talker over. */
function merge(turn: Turn, call: Session, joining: Joining, request: Authorised, wasOurs: boolean): void {
  const rules = policy.get(turn);
  if (rules && wasOurs) rules.merged = true;
  call.invitation = {
    ...call.invitation,
    info: { ...call.invitation.info, callingGroup: joining.temporaryGroup, associatedGroup: call.group },
  };
  changeRules(turn, call, { mode: 'non-controlling', temporaryGroup: true, hangTime: undefined });
  turn.clearTimer('TNG3');
  const upstream = seatUpstream(turn, joining);
  raisePriority(turn, request, upstream);
  accept(turn, call, upstream, {});
  reportOwnPriority(turn, upstream, request);
}

/** An emergency that this group is in already becomes the temporary group's, by a re-INVITE that follows the answer. */
function reportOwnPriority(turn: Turn, upstream: Leg, request: Authorised): void {
  const state = emergency.get(turn);
  if (!state || !outranks(state.priority, request.priority)) return;
  const signal = { resourcePriority: [resourcePriority(turn, state.priority)], info: indications(state.priority) };
  reinvite(turn, upstream, signal);
}
