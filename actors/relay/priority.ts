import type { McpttInfo } from '../../shared/bodies/documents.ts';
import type { Turn } from '../../shared/cluster/turn.ts';
import type { CallPriority } from '../../shared/messages/media.ts';
import type { Signal } from '../../shared/signal/signal.ts';
import { changeRules } from '../session/media.ts';
import { endEmergency, raiseEmergency } from '../session/private-emergency.ts';
import type { Leg, Session } from '../session/session.ts';

function priorityAfter(before: CallPriority, { emergency, imminentPeril }: McpttInfo = {}): CallPriority {
  if (emergency ?? before === 'emergency') return 'emergency';
  return (imminentPeril ?? before === 'imminent-peril') ? 'imminent-peril' : 'normal';
}

/** Follows a change of priority that the partner's controlling function has announced, or has granted to `leg`. */
export function followPriority(turn: Turn, call: Session, leg: Leg, signal: Signal): void {
  const priority = priorityAfter(call.rules.priority, signal.info);
  if (priority !== call.rules.priority) changeRules(turn, call, { priority });
  if (priority !== 'emergency') endEmergency(turn, call);
  else if (signal.info?.emergency && call.emergency?.user !== leg.user) raiseEmergency(turn, call, leg.user, signal);
}
