import type { FloorMessage } from '../../../shared/floor/floor-message.ts';
import { anonymous, domainOf, type Identity, toIdentity } from '../../../shared/sip/identity.ts';
import { effectivePriority, type FloorContext, indicatedRank, rankOf } from './control.ts';
import type { ParticipantMachine } from './participant-machine.ts';

/** A floor request that is being weighed, is queued or has been granted. */
export interface Claim {
  readonly machine: ParticipantMachine;
  readonly user: Identity;
  readonly privacy: boolean;
  /** Emergency over imminent peril over normal. It counts before `priority`. */
  rank: number;
  priority: number;
  readonly ssrc: number | undefined;
  readonly since: number;
}

export function claimOf(
  outside: FloorContext,
  machine: ParticipantMachine,
  request: FloorMessage<'request'>,
  ssrc?: number,
): Claim {
  const { party } = machine;
  const { role, user, privacy = false } = party.participant;
  const priority = effectivePriority(party, request.priority, outside.settings);
  const since = outside.clock.now();
  if (role === 'user') return { machine, user, privacy, rank: rankOf(party), priority, ssrc, since };

  // A partner may name only its own users. Any other talker goes by the name of the partner's group.
  const named = toIdentity(request.user) ?? anonymous;
  const home = domainOf(user) ?? outside.domain;
  const believed = named !== anonymous && (home === outside.domain || home === domainOf(named));
  const rank = indicatedRank(request.indicator);
  return {
    machine,
    user: believed ? named : user,
    privacy: named === anonymous,
    rank,
    priority,
    ssrc: undefined,
    since,
  };
}

export function outranks(one: Claim, other: Claim): boolean {
  return one.rank === other.rank ? one.priority > other.priority : one.rank > other.rank;
}

/** 4.1.1.4 leaves this to local policy. */
export function preempts(claim: Claim, talker: Claim, preemptivePriority: number): boolean {
  if (claim.rank !== talker.rank) return claim.rank > talker.rank;
  return claim.priority >= preemptivePriority && talker.priority < preemptivePriority;
}
