import { traceIdOf } from '../../shared/actor/trace.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import type { CallReport } from '../../shared/messages/operator.ts';
import { isInvited, legs, session } from './session.ts';

export function reportCall(turn: Turn): CallReport | undefined {
  const call = session.get(turn);
  if (!call) return undefined;
  const { id, type, group, initiator, startedAt, rules, trace, emergency, otherEmergencies, leftOut } = call;
  const participants = legs(turn)
    .rows()
    .map((leg) => ({ user: leg.user, state: isInvited(leg) ? ('invited' as const) : ('connected' as const) }));
  const { priority } = rules;
  return {
    id,
    type,
    group,
    initiator,
    startedAt,
    priority,
    emergency,
    otherEmergencies,
    traceId: traceIdOf(trace),
    participants,
    leftOut,
  };
}
