import type { Group, Member } from '../../shared/actor/directory.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import { legKeyOf } from '../../shared/messages/leg.ts';
import type { Codec } from '../../shared/sdp/description.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { indications, resourcePriority } from '../policy/priority.ts';
import { correctResourcePriority } from '../session/announce.ts';
import { releaseLeg } from '../session/release.ts';
import { combineAnswers, countAnswer, isInvited, type Leg, legs, type Session } from '../session/session.ts';
import { addCallerLeg, type Caller, openSession } from '../session/set-up.ts';
import { noteDeparture } from './conference.ts';
import { floorRightsOf } from './document.ts';
import type { Authorised } from './emergency.ts';
import { groupPriority, raisers } from './emergency-state.ts';
import { tellRelatedGroups } from './end.ts';
import { attributeEmergency } from './invitation.ts';
import { splitAtLimit } from './invitees.ts';
import { partnerPatchOf } from './partner-links.ts';
import { adoptPolicy, policy, restartTng3 } from './policy.ts';
import { isOnStandby } from './standby.ts';

/** How long a caller whom none of our members answers waits for a partner's patch. */
const patchWait = 3000;

/** A caller that has passed the checks which every type of group call shares. */
export interface Admitted {
  readonly group: Group;
  readonly caller: Caller;
  readonly member: Member;
  readonly codec: Codec;
  readonly request: Authorised;
}

export function createSession(
  turn: Turn,
  { group, caller, codec }: Pick<Admitted, 'group' | 'caller' | 'codec'>,
  mediaNode: string,
  invitation?: SipContent,
): Session {
  const { hangTime } = Object.assign(adoptPolicy(turn, group), { origin: caller.constituent });
  const priority = groupPriority(turn);
  const isConstituent = caller.content.contact?.focus;
  const call = openSession(turn, {
    type: isConstituent ? 'prearranged' : group.type,
    group: group.id,
    caller,
    codec,
    floorControl: true,
    mediaNode,
    invitation: attributeEmergency(turn, caller.caller, invitation),
    rules: {
      mode: isConstituent ? 'non-controlling' : 'controlling',
      priority,
      broadcast: caller.content.info?.broadcast,
      temporaryGroup: isConstituent ?? (group.constituents.length > 0 || undefined),
      audioCutIn: group.audioCutIn || undefined,
      buffering: true,
      sharePorts: turn.mediaNodes().length > 0 || undefined,
      expectedSize: group.type === 'chat' ? group.members.size : undefined,
      hangTime: isConstituent ? undefined : hangTime,
    },
  });
  if (!isConstituent && !call.rules.encrypted && partnerPatchOf(turn)) {
    Object.assign(policy.get(turn) ?? {}, { awaitsPatch: true });
    turn.setTimer('patch-wait', patchWait);
  }
  restartTng3(turn, priority === 'emergency' || !!isConstituent);
  tellRelatedGroups(turn, call, true);
  return call;
}

/** Whether the participant limit has room for the caller. It has if the user is in the call already. */
export function hasRoom(turn: Turn, { group, caller }: Admitted): boolean {
  const [, rest] = splitAtLimit(turn, group, [{ user: caller.caller, client: caller.client }]);
  return rest.length === 0;
}

/**
 * An emergency caller displaces the user of lowest priority, first of all one who has yet to answer. The initiator,
 * consoles and people in distress stay, and if there is nobody else the call goes over its limit.
 */
export function makeRoom(turn: Turn, call: Session): void {
  const all = legs(turn).rows();
  const staying = new Set([
    ...raisers(turn).map(({ user }) => user),
    ...all.flatMap(({ user, client, role, initiator }) =>
      role !== 'user' || initiator || isOnStandby(turn, user, client) ? [user] : [],
    ),
  ]);
  const [least] = all
    .filter(({ user }) => !staying.has(user))
    .sort(
      (one, other) =>
        Number(isInvited(other)) - Number(isInvited(one)) || one.terms.maxPriority - other.terms.maxPriority,
    );
  // The caller must not be left with nobody to hear it.
  if (!least || all.every(({ user }) => user === least.user)) return;
  for (const leg of all) if (leg.user === least.user) displace(turn, call, leg);
}

function displace(turn: Turn, call: Session, leg: Leg): void {
  releaseLeg(turn, call, leg, { cause: 'displaced' });
  noteDeparture(turn, call, leg);
}

/** Gives the caller its leg. An older leg of the same client is from before it lost its connection, and is released. */
export function admitCaller(turn: Turn, call: Session, { caller, member, request }: Admitted): Leg {
  const stale = legs(turn).get(legKeyOf(caller.leg));
  if (stale) displace(turn, call, stale);
  if (stale && stale.id === call.waitingLeg) call.waitingLeg = caller.leg;
  const leg = addCallerLeg(turn, caller, floorRightsOf(turn, member));
  leg.initiator = call.waitingLeg === leg.id || stale?.initiator;
  leg.priority = request.priority === 'normal' ? undefined : request.priority;
  leg.planned = request.reply;
  leg.knownAs = caller.constituent;
  if (call.waitingLeg !== leg.id) countAnswer(turn, leg);
  return leg;
}

/** Corrects the caller's Resource-Priority, and tells it the call's priority if it asked for another. */
export function alignPriority(turn: Turn, call: Session, leg: Leg, { caller, request }: Admitted): void {
  const { priority } = call.rules;
  if (priority === 'normal') return;
  correctResourcePriority(turn, call, leg, caller.content);
  const info = request.priority === priority ? undefined : indications(priority);
  leg.planned = combineAnswers(leg.planned, {
    content: { info, resourcePriority: [resourcePriority(turn, priority)] },
  });
}
