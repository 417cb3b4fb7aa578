import type { FloorMessage } from '../../../shared/floor/floor-message.ts';
import { anonymous, domainOf, type Identity, toIdentity } from '../../../shared/sip/identity.ts';
import { effectivePriority, type FloorContext, indicatedRank, rankOf, type SavedRequest } from './control.ts';
import type { ParticipantMachine } from './participant-machine.ts';

/** A floor request that is being decided, is queued or has been granted. */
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

export type Ranked = Pick<Claim, 'rank' | 'priority' | 'since'>;

export function saveClaim({ machine, user, privacy, rank, priority, ssrc }: Claim): SavedRequest {
  return { participant: machine.party.participant.id, user, privacy, rank, priority, ssrc, track: machine.track };
}

export function claimOf(
  context: FloorContext,
  machine: ParticipantMachine,
  request: FloorMessage<'request'>,
  ssrc?: number,
): Claim {
  const { party } = machine;
  const { role, user, privacy = false } = party.participant;
  const priority = effectivePriority(party, request.priority, context.settings);
  const since = context.clock.now();
  if (role === 'user') return { machine, user, privacy, rank: rankOf(party), priority, ssrc, since };

  // A partner may name only its own users. Any other talker goes by the name of the partner's group.
  const named = toIdentity(request.user) ?? anonymous;
  const home = domainOf(user) ?? context.domain;
  const trusted = named !== anonymous && (home === context.domain || home === domainOf(named));
  const rank = indicatedRank(request.indicator);
  return {
    machine,
    user: trusted ? named : user,
    privacy: named === anonymous,
    rank,
    priority,
    ssrc: undefined,
    since,
  };
}

export function outranks(one: Ranked, other: Ranked): boolean {
  return one.rank === other.rank ? one.priority > other.priority : one.rank > other.rank;
}

/** The order of the queue: by rank, then priority, then arrival. */
export function precedes(one: Ranked, other: Ranked): boolean {
  return outranks(one, other) || (!outranks(other, one) && one.since < other.since);
}

/** 4.1.1.4 leaves this to local policy. */
export function preempts(claim: Claim, talker: Claim, preemptivePriority: number): boolean {
  if (claim.rank !== talker.rank) return claim.rank > talker.rank;
  return claim.priority >= preemptivePriority && talker.priority < preemptivePriority;
}
