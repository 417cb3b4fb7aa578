import { type Group, type Member, patchOf } from '../../shared/actor/directory.ts';
import type { GroupRight } from '../../shared/actor/rights.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import { domainOf, type Identity } from '../../shared/sip/identity.ts';
import { partnerOf } from '../policy/routing.ts';
import { cell } from '../procedure/cell.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal, refuseWith, warning } from '../procedure/refusals.ts';
import type { FloorRights } from '../session/session.ts';

/** Which group this actor is. Its address is a hash, so the id is kept here. */
export const identity = cell<{ readonly id: Identity }>('group');

export function documentOf(turn: Turn): Group | undefined {
  const id = identity.get(turn)?.id;
  return id && turn.directory.group(id);
}

/** The patch that takes this group's calls and alerts. */
export function ownPatch(turn: Turn): Group | undefined {
  const id = identity.get(turn)?.id;
  return id && patchOf(turn.directory, id);
}

/** A temporary group that joins its constituents for as long as it exists. */
export function isPatch(group: Group | undefined): boolean {
  return !!group && group.constituents.length > 0 && !group.separateCalls;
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

const ordinaryMember = {
  required: false,
  affiliationRequired: false,
  receiveOnly: false,
  mayInitiate: true,
  mayJoin: true,
};

/**
 * A temporary group's members are those of its constituents, with their settings in `associatedGroup` if they are in
 * several. A partner is trusted to check the members of its own constituent.
 */
export function memberOf(turn: Turn, group: Group, user: Identity, associatedGroup?: Identity): Member | undefined {
  const isOurs = !partnerOf(turn, user);
  if (isOurs && turn.directory.user(user)?.disabled !== false) return undefined;
  if (group.constituents.length === 0) return group.members.get(user);
  const listing = localConstituents(turn, group).filter(({ members }) => members.has(user));
  const listed = listing.find(({ id }) => id === associatedGroup) ?? listing[0];
  if (listed) return listed.members.get(user);
  const asserted =
    !isOurs &&
    associatedGroup &&
    group.constituents.includes(associatedGroup) &&
    domainOf(associatedGroup) === domainOf(user);
  return asserted ? { id: user, ...ordinaryMember } : undefined;
}

/** A dispatcher who is responsible for a group takes part in its priority calls, also without being a member. */
export function dispatcherOf(turn: Turn, group: Group, id: Identity): Member | undefined {
  const user = turn.directory.user(id);
  const isResponsible =
    (user?.role === 'dispatcher' || user?.role === 'admin') &&
    !user.disabled &&
    [group.id, ...group.constituents].some((one) => user.responsibleFor?.includes(one));
  return isResponsible ? { id, ...ordinaryMember } : undefined;
}

export function floorRightsOf(turn: Turn, { priority, receiveOnly, mayJoin }: Member): FloorRights {
  return {
    maxPriority: priority ?? turn.config.floor.defaultPriority,
    receiveOnly: receiveOnly || undefined,
    mayNotJoin: !mayJoin || undefined,
  };
}

/** For the leg of another function, which applies its own users' floor rights. */
export const unrestricted: FloorRights = { maxPriority: 255 };

export const retrieveDocument = procedure('24.379 6.3.5.2', (turn, step: Steps, id: Identity): Group => {
  const group = turn.directory.group(id);
  const failure = group ? undefined : turn.directory.groupFailure(id);
  step.require('group server answered', failure === undefined, refuseWith(failure ?? 500, warning.groupUnavailable));
  step.require('group document exists', group, refusal.noSuchGroup);
  step.require('group is enabled', !group.disabled, refusal.groupDisabled);
  return group;
});
