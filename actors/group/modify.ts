import type { Turn } from '../../shared/actor/turn.ts';
import type { SipContent } from '../../shared/sip-content/content.ts';
import { domainOf, type Identity } from '../../shared/sip/identity.ts';
import { hasIndications, indicatedPriority, outranks } from '../policy/priority.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { warning } from '../procedure/refusals.ts';
import type { Leg, Answer, Session } from '../session/session.ts';
import {
  asksToCancel,
  authoriseCancel,
  authorisePriority,
  cancelAlert,
  endPriorityState,
  mayCancel,
  raisePriority,
} from './emergency.ts';
import { alerts, emergencyIndications } from './emergency-state.ts';

/** A party's re-INVITE: a change of media, an upgrade, or a cancellation. */
export function onModify(turn: Turn, _call: Session, leg: Leg, content: SipContent): Answer {
  if (!hasIndications(content.info)) return {};
  return changePriority(turn, leg, { ...content, privacy: content.privacy ?? leg.privacy });
}

const changePriority = procedure(
  '24.379 10.1.1.4.7 re-INVITE',
  (turn, step: Steps, leg: Leg, content: SipContent): Answer => {
    const { info, sdp } = content;
    const user = speaker(leg, content);
    // Another function has checked its own user's rights.
    const asserted = leg.role !== 'user';

    if (indicatedPriority(info) === 'normal' && !info?.alert) {
      if (asksToCancel(turn, info)) {
        if (!asserted) authoriseCancel(turn, user);
        step.run('cancel', () => endPriorityState(turn, emergencyIndications(turn, user, content), leg));
      }
      const owner = info?.originatedBy ?? user;
      if (info?.emergency !== false || info.alert !== false || !alerts(turn).has(owner)) return {};
      if (!mayCancel(turn, user, [owner]))
        return { content: { warnings: [warning.infoPending] }, inform: { alert: true } };
      step.run('cancel the alert', () => cancelAlert(turn, owner, user));
      return {};
    }

    const request =
      leg.role === 'upstream'
        ? { user, content, priority: indicatedPriority(info) }
        : authorisePriority(turn, user, content);
    const isUpgrade = !asserted && outranks(request.priority, leg.priority ?? 'normal');
    if (isUpgrade) leg.priority = request.priority;
    step.run('upgrade', () => raisePriority(turn, request, leg));
    return {
      ...('reply' in request && request.reply),
      floorRequest: isUpgrade && !leg.terms.receiveOnly && sdp?.floor?.parameters.implicitRequest,
    };
  },
);

/** A constituent speaks for users of its own domain alone. */
function speaker(leg: Leg, { info }: SipContent): Identity {
  const named = info?.callingUser;
  if (!named || leg.role === 'user') return leg.user;
  return leg.role === 'upstream' || domainOf(named) === domainOf(leg.user) ? named : leg.user;
}
