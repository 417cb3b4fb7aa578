import type { Group } from '../../shared/actor/directory.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { cell } from '../procedure/cell.ts';

/** What the group document said when the call began. The call keeps to it, whatever becomes of the document. */
export interface Policy extends Pick<Group, 'minToStart' | 'minAffiliated' | 'acknowledgement' | 'endsWithInitiator'> {
  constituents: readonly Identity[];
  /** TNG3 and T4. */
  readonly maxDuration?: number;
  readonly hangTime?: number;
  /** The call was ours before a temporary group's controlling function took it over, and returns to us after. */
  merged?: boolean;
  /** Required members that have not answered, though the caller need wait for them no longer. */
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
