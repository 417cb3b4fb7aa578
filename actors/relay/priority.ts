import type { Turn } from '../../shared/actor/turn.ts';
import type { McpttInfo } from '../../shared/bodies/documents.ts';
import type { CallPriority } from '../../shared/messages/media.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { changeRules } from '../session/media.ts';
import { endEmergency, raiseEmergency } from '../session/private-emergency.ts';
import type { Leg, Session } from '../session/session.ts';

function priorityAfter(before: CallPriority, { emergency, imminentPeril }: McpttInfo = {}): CallPriority {
  if (emergency ?? before === 'emergency') return 'emergency';
  return (imminentPeril ?? before === 'imminent-peril') ? 'imminent-peril' : 'normal';
}

/** Follows a change of priority that the partner's controlling function has announced, or has granted to `leg`. */
export function followPriority(turn: Turn, call: Session, leg: Leg, content: SipContent): void {
  const priority = priorityAfter(call.rules.priority, content.info);
  if (priority !== call.rules.priority) changeRules(turn, call, { priority });
  if (priority !== 'emergency') endEmergency(turn, call, undefined, leg.user);
  else if (content.info?.emergency) raiseEmergency(turn, call, leg.user, content);
}
