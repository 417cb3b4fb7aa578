import type { Group } from '../../shared/actor/directory.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { Codec } from '../../shared/sdp/description.ts';
import { speechCodec } from '../../shared/sdp/speech.ts';
import { asksForMcptt, focusContact } from '../../shared/sip-content/mcptt-headers.ts';
import { readPatchNotice, withPatchNotice } from '../../shared/sip-content/patch-notice.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { hasRoomFor, outranks, resourcePriority } from '../policy/priority.ts';
import { partnerOf } from '../policy/routing.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { notAllowed, refusal } from '../procedure/refusals.ts';
import { changeRules } from '../session/media.ts';
import { releaseLeg } from '../session/release.ts';
import { mediaObjection } from '../session/run.ts';
import { countAnswer, type Leg, legs, reinvite, sendToParty, session, type Session } from '../session/session.ts';
import { accept, addCallerLeg, type Caller, invite } from '../session/set-up.ts';
import { awaitAnswer } from './acknowledgement.ts';
import { createSession } from './admission.ts';
import { answerIfDue, answerOrAbandon } from './answering.ts';
import { localConstituents, ownPatch, retrieveDocument, unrestricted } from './document.ts';
import type { Authorised } from './emergency.ts';
import { emergency, raisers } from './emergency-state.ts';
import { membersToInvite, withinLimit } from './invitees.ts';
import { requireProtection } from './keys.ts';
import { reportedOn } from './modify.ts';
import { describeState } from './notices.ts';
import { policy } from './policy.ts';
import { raisePriority } from './priority-state.ts';

/** The controlling function of a temporary group invites this group as one of its constituents. */
export const joinTemporaryGroup = procedure(
  '24.379 10.1.1.5',
  (turn, step: Steps, caller: Caller, temporaryGroup: Identity): void => {
    const { content, partner } = caller;
    const codec = speechCodec(content.sdp);
    step.require('resources', hasRoomFor(turn, content), refusal.congested);
    step.require('speech codec', codec, refusal.noSpeechCodec);
    step.require('feature tags', asksForMcptt(content), refusal.notForMcptt);
    const group = retrieveDocument(turn, caller.target);
    requireProtection(turn, step, caller);
    const isOpen =
      partner === undefined
        ? turn.directory.temporaryGroupsOf(group.id).includes(temporaryGroup)
        : group.partners.includes(partner);
    step.require('no loop', group.constituents.length === 0, refusal.loop);
    step.require('open to this system', isOpen, notAllowed('the group being closed to this partner'));

    const call = session.get(turn);
    const upstream = upstreamLeg(turn);
    step.require(
      'in no other temporary group call',
      !upstream || upstream.user === temporaryGroup,
      refusal.regroupedElsewhere,
    );
    step.require('same media protection', !mediaObjection(call, content.sdp), refusal.protectionDiffers);
    // A temporary group of this system invites a constituent only to merge its call, which may just have ended.
    const mayBeginCall = partner !== undefined && readPatchNotice(content.info)?.kind !== 'merge';
    step.require('a call to merge', call ?? mayBeginCall, refusal.noSuchCall);
    // The invitation's place is that of the person whom it names, who need not have begun the call.
    const named = { ...content, info: { ...content.info, callingUser: content.info?.callingUser ?? caller.caller } };
    const request = reportedOn(turn, { user: temporaryGroup, role: 'upstream' }, named);
    if (!call) return inviteOwnMembers(turn, { group, caller, codec, temporaryGroup }, request);
    if (upstream) releaseLeg(turn, call, upstream, { cause: 'displaced' });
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

/** The leg to the temporary group whose call this group's is part of, if it is part of one. */
export function upstreamLeg(turn: Turn): Leg | undefined {
  if (session.get(turn)?.rules.mode !== 'non-controlling') return undefined;
  return legs(turn)
    .rows()
    .find(({ role }) => role === 'upstream');
}

function addUpstreamLeg(turn: Turn, { caller, temporaryGroup }: Joining): Leg {
  const leg = addCallerLeg(turn, { ...caller, caller: temporaryGroup }, unrestricted, 'upstream');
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
    // A call that began on another constituent of a patch comes in this group's name, as a radio may know no other.
    const named = readPatchNotice(caller.content.info)
      ? { callingGroup: group.id, extensions: withPatchNotice(caller.content.info) }
      : { callingGroup: temporaryGroup, associatedGroup: group.id };
    const call = createSession(turn, joining, mediaNode, {
      info: step.run('6 calling user and group', () => named),
      referredBy: step.run('8 Referred-By as received', () => caller.content.referredBy),
      referredByText: caller.content.referredByText,
      otherPrivacy: step.run('11 Privacy as received', () => caller.content.otherPrivacy),
    });
    const upstream = addUpstreamLeg(turn, joining);
    const members = withinLimit(turn, group, membersToInvite(turn, group));
    const required = members.filter((member) => member.required && member.user !== caller.caller);
    for (const { user } of required) awaitAnswer(turn, user, true);
    if (required.length > 0)
      sendToParty(turn, upstream, {
        kind: 'progress',
        status: 183,
        content: { contact: focusContact(call.id), info: { required: true } },
      });
    step.run('1-12 invite each member', () => invite(turn, call, members, upstream));
    answerOrAbandon(turn, call);
    if (session.get(turn)) reportOwnPriority(turn, upstream, request);
  },
);

/** TS 24.380 6.5.2.3: the call's floor control server becomes non-controlling, and hands its talker over. */
function merge(turn: Turn, call: Session, joining: Joining, request: Authorised, wasOurs: boolean): void {
  const rules = policy.get(turn);
  if (rules && wasOurs) Object.assign(rules, { merged: true, awaitsPatch: undefined });
  const patch = ownPatch(turn);
  if (patch?.id === joining.temporaryGroup) tellOfMerge(turn, patch, joining.group);
  else if (!readPatchNotice(joining.caller.content.info)) {
    const info = { ...call.invitation.info, callingGroup: joining.temporaryGroup, associatedGroup: call.group };
    call.invitation = { ...call.invitation, info };
  }
  changeRules(turn, call, { mode: 'non-controlling', temporaryGroup: true, hangTime: undefined });
  turn.clearTimer('TNG3');
  const upstream = addUpstreamLeg(turn, joining);
  raisePriority(turn, request, upstream);
  accept(turn, call, upstream, {});
  countAnswer(turn, upstream);
  answerIfDue(turn, call);
  reportOwnPriority(turn, upstream, request);
}

/** A console, or a member of another constituent too, may be in both calls, and would hear everything twice. */
function tellOfMerge(turn: Turn, patch: Group, own: Group): void {
  const others = localConstituents(turn, patch).filter(({ id }) => id !== own.id);
  for (const { id, user, role } of legs(turn).rows()) {
    const mayBeInBoth = others.some(({ members }) => members.has(user)) || turn.directory.user(user)?.role;
    if (role === 'user' && !partnerOf(turn, user) && mayBeInBoth)
      turn.send(addressOf('user', user), { type: 'call-merged', leg: id });
  }
}

/** An emergency that this group is in already becomes the temporary group's, by a re-INVITE that follows the answer. */
function reportOwnPriority(turn: Turn, upstream: Leg, request: Authorised): void {
  const state = emergency.get(turn);
  const own = raisers(turn).findLast(({ reportedBy }) => reportedBy !== upstream.user);
  if (!state || !own || outranks(request.priority, state.priority)) return;
  reinvite(turn, upstream, { ...describeState(turn, own), resourcePriority: [resourcePriority(turn, state.priority)] });
}
