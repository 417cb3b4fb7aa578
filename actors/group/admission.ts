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
import { groupPriority } from './emergency-state.ts';
import { tellRelatedGroups } from './end.ts';
import { adoptPolicy, restartTng3 } from './policy.ts';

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
  const { hangTime } = adoptPolicy(turn, group);
  const priority = groupPriority(turn);
  const isConstituent = caller.content.contact?.focus;
  const call = openSession(turn, {
    type: isConstituent ? 'prearranged' : group.type,
    group: group.id,
    caller,
    codec,
    floorControl: true,
    mediaNode,
    invitation,
    rules: {
      mode: isConstituent ? 'non-controlling' : 'controlling',
      priority,
      broadcast: caller.content.info?.broadcast,
      temporaryGroup: isConstituent ?? (group.constituents.length > 0 || undefined),
      audioCutIn: group.audioCutIn || undefined,
      buffering: true,
      sharePorts: true,
      hangTime: isConstituent ? undefined : hangTime,
    },
  });
  restartTng3(turn, priority === 'emergency' || !!isConstituent);
  tellRelatedGroups(turn, call, true);
  return call;
}

/** Whether the caller's seat is free or its own, or the call has another. */
export function hasRoom(turn: Turn, { group, caller }: Admitted): boolean {
  return legs(turn).has(legKeyOf(caller.leg)) || legs(turn).size < group.maxParticipants;
}

/** An emergency caller takes the place of the party that matters least; if there is none, it goes over the limit. */
export function makeRoom(turn: Turn, call: Session): void {
  const [least] = legs(turn)
    .rows()
    .filter(({ role, priority = 'normal', initiator }) => role === 'user' && priority === 'normal' && !initiator)
    .sort(
      (one, other) =>
        Number(isInvited(other)) - Number(isInvited(one)) || one.terms.maxPriority - other.terms.maxPriority,
    );
  if (least) displace(turn, call, least);
}

function displace(turn: Turn, call: Session, leg: Leg): void {
  releaseLeg(turn, call, leg, { cause: 'displaced' });
  noteDeparture(turn, call, leg);
}

/** Seats the caller. A leg that its client still has in this call is from before it lost touch, and goes. */
export function admitCaller(turn: Turn, call: Session, { caller, member, request }: Admitted): Leg {
  const stale = legs(turn).get(legKeyOf(caller.leg));
  if (stale) displace(turn, call, stale);
  if (stale && stale.id === call.waitingLeg) call.waitingLeg = caller.leg;
  const leg = addCallerLeg(turn, caller, floorRightsOf(turn, member));
  leg.initiator = call.waitingLeg === leg.id || stale?.initiator;
  leg.priority = request.priority === 'normal' ? undefined : request.priority;
  leg.planned = request.reply;
  if (call.waitingLeg !== leg.id) countAnswer(turn, leg);
  return leg;
}

/** Brings the caller in line with the call's priority: its Resource-Priority, and what it knows of the group's state. */
export function alignPriority(turn: Turn, call: Session, leg: Leg, { caller, request }: Admitted): void {
  const { priority } = call.rules;
  if (priority === 'normal') return;
  correctResourcePriority(turn, call, leg, caller.content);
  const info = request.priority === priority ? undefined : indications(priority);
  leg.planned = combineAnswers(leg.planned, {
    content: { info, resourcePriority: [resourcePriority(turn, priority)] },
  });
}
