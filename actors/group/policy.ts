import type { Group } from '../../shared/actor/directory.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { cell } from '../procedure/cell.ts';

/** What the group document said when the call began. Later changes to these settings do not affect the call. */
export interface Policy extends Pick<Group, 'minToStart' | 'minAffiliated' | 'acknowledgement' | 'endsWithInitiator'> {
  constituents: readonly Identity[];
  /** TNG3 and T4. */
  readonly maxDuration?: number;
  readonly hangTime?: number;
  /** The call was ours before a temporary group's controlling function took it over, and returns to us after. */
  merged?: boolean;
  /** In a patch: the constituent that the call began on. Each member is then invited in the name of its own group. */
  origin?: Identity;
  /** A patch has begun this call without a caller, and no constituent's call has been merged into it yet. */
  awaitsMerge?: boolean;
  /** It began for a partner's call, and invites the others only once that, or anybody else, has joined. */
  invitesLater?: boolean;
  /** A partner's patch has been told of this call, which does not yet end for want of listeners. */
  awaitsPatch?: boolean;
  /** How often the call has gone on after that of a partner's patch. */
  timesLeftOver?: number;
  /** What the invitation said of the caller, kept while it names a person in distress instead. */
  caller?: Pick<SipContent, 'privacy' | 'referredBy' | 'info'>;
  /** Required members that have not answered, and that the caller no longer waits for. */
  missing: readonly Identity[];
  /** Members that the participant limit left uninvited: how many, and how many of them have been invited since. */
  spares: number;
  sparesUsed: number;
}

export const policy = cell<Policy>('policy');

export function adoptPolicy(turn: Turn, group: Group): Policy {
  const { minToStart, minAffiliated, acknowledgement, endsWithInitiator, constituents } = group;
  const defaults = group.type === 'chat' ? undefined : turn.config.calls;
  return policy.set(turn, {
    ...{ minToStart, minAffiliated, acknowledgement, endsWithInitiator, constituents },
    maxDuration: group.maxDuration ?? defaults?.maxDuration,
    hangTime: defaults && (group.hangTime ?? defaults.hangTime),
    missing: [],
    spares: 0,
    sparesUsed: 0,
  });
}

/** TNG3 does not run during an emergency, and starts afresh after one. */
export function restartTng3(turn: Turn, emergency: boolean): void {
  const maxDuration = policy.get(turn)?.maxDuration;
  if (emergency || maxDuration === undefined) turn.clearTimer('TNG3');
  else turn.setTimer('TNG3', maxDuration);
}
