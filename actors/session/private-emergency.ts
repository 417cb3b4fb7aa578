import type { Turn } from '../../shared/actor/turn.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import type { Session } from './session.ts';

/** Shows operators the emergency of a call that has no group to keep it. A second one needs acknowledging anew. */
export function raiseEmergency(turn: Turn, call: Session, user: Identity, { location }: SipContent): void {
  if (call.group) return;
  call.emergency = { user, since: turn.now, location };
  turn.list('emergencies', true);
}

export function endEmergency(turn: Turn, call: Session): void {
  if (!call.emergency) return;
  call.emergency = undefined;
  turn.list('emergencies', false);
}
