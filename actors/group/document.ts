import type { Group, Member } from '../../shared/actor/directory.ts';
import type { GroupRight } from '../../shared/actor/rights.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import { domainOf, type Identity } from '../../shared/sip/identity.ts';
import { partnerOf } from '../policy/routing.ts';
import { cell } from '../procedure/cell.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal, refuseWith, warning } from '../procedure/refusals.ts';
import type { FloorRights } from '../session/session.ts';

/** Which group this actor is. An address does not tell. */
export const identity = cell<{ readonly id: Identity }>('group');

export function documentOf(turn: Turn): Group | undefined {
  const id = identity.get(turn)?.id;
  return id && turn.directory.group(id);
}

export function allows(group: Group | undefined, right: GroupRight): boolean {
  return !group?.deny.includes(right);
}

export function localConstituents(turn: Turn, group: Group): Group[] {
  return group.constituents.flatMap((id) => {
    const constituent = partnerOf(turn, id) ? undefined : turn.directory.group(id);
    return constituent && !constituent.disabled ? [constituent] : [];
  });
}

/** A temporary group's members are those of its constituents; a partner answers for the members of its own. */
export function memberOf(turn: Turn, group: Group, user: Identity, associatedGroup?: Identity): Member | undefined {
  const isOurs = !partnerOf(turn, user);
  if (isOurs && turn.directory.user(user)?.disabled !== false) return undefined;
  if (group.constituents.length === 0) return group.members.get(user);
  const listed = localConstituents(turn, group).find(({ members }) => members.has(user));
  if (listed) return listed.members.get(user);
  const asserted =
    !isOurs &&
    associatedGroup &&
    group.constituents.includes(associatedGroup) &&
    domainOf(associatedGroup) === domainOf(user);
  return asserted
    ? { id: user, required: false, affiliationRequired: false, receiveOnly: false, mayInitiate: true, mayJoin: true }
    : undefined;
}

export function floorRightsOf(turn: Turn, { priority, receiveOnly }: Member): FloorRights {
  return { maxPriority: priority ?? turn.config.floor.defaultPriority, receiveOnly: receiveOnly || undefined };
}

/** Another function applies its own users' terms. */
export const unrestricted: FloorRights = { maxPriority: 255 };

export const retrieveDocument = procedure('24.379 6.3.5.2', (turn, step: Steps, id: Identity): Group => {
  const group = turn.directory.group(id);
  const failure = group ? undefined : turn.directory.groupFailure(id);
  step.require('group server answered', failure === undefined, refuseWith(failure ?? 500, warning.groupUnavailable));
  step.require('group document exists', group, refusal.noSuchGroup);
  step.require('group is enabled', !group.disabled, refusal.groupDisabled);
  return group;
});
