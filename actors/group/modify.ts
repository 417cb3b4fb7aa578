import type { Turn } from '../../shared/cluster/turn.ts';
import type { Signal } from '../../shared/signal/signal.ts';
import { domainOf, type Identity } from '../../shared/sip/identity.ts';
import { hasIndications, indicatedPriority, outranks } from '../clause/priority.ts';
import { procedure, type Steps } from '../clause/procedure.ts';
import { warning } from '../clause/refusals.ts';
import type { Leg, Reply, Session } from '../session/session.ts';
import { alerts, newsOf } from './emergency-state.ts';
import {
  asksToCancel,
  authoriseCancel,
  authorisePriority,
  cancelAlert,
  endPriorityState,
  mayCancel,
  raisePriority,
} from './emergency.ts';

/** A party's re-INVITE: a change of media, an upgrade, or a cancellation. */
export function onModify(turn: Turn, _call: Session, leg: Leg, signal: Signal): Reply {
  if (!hasIndications(signal.info)) return {};
  return changePriority(turn, leg, { ...signal, privacy: signal.privacy ?? leg.privacy });
}

const changePriority = procedure(
  '24.379 10.1.1.4.7 re-INVITE',
  (turn, step: Steps, leg: Leg, signal: Signal): Reply => {
    const { info, sdp } = signal;
    const user = speaker(leg, signal);
    // Another function has checked its own user's rights.
    const vouched = leg.role !== 'user';

    if (indicatedPriority(info) === 'normal' && !info?.alert) {
      if (asksToCancel(turn, info)) {
        if (!vouched) authoriseCancel(turn, user);
        step.run('cancel', () => endPriorityState(turn, newsOf(turn, user, signal), leg));
      }
      const owner = info?.originatedBy ?? user;
      if (info?.emergency !== false || info.alert !== false || !alerts(turn).has(owner)) return {};
      if (!mayCancel(turn, user, [owner]))
        return { signal: { warnings: [warning.infoPending] }, inform: { alert: true } };
      step.run('cancel the alert', () => cancelAlert(turn, owner, user));
      return {};
    }

    const request =
      leg.role === 'upstream'
        ? { user, signal, priority: indicatedPriority(info) }
        : authorisePriority(turn, user, signal);
    const isUpgrade = !vouched && outranks(request.priority, leg.priority ?? 'normal');
    if (isUpgrade) leg.priority = request.priority;
    step.run('upgrade', () => raisePriority(turn, request, leg));
    return {
      ...('reply' in request && request.reply),
      floorRequest: isUpgrade && !leg.terms.receiveOnly && sdp?.floor?.parameters.implicitRequest,
    };
  },
);

/** A constituent speaks for users of its own domain alone. */
function speaker(leg: Leg, { info }: Signal): Identity {
  const named = info?.callingUser;
  if (!named || leg.role === 'user') return leg.user;
  return leg.role === 'upstream' || domainOf(named) === domainOf(leg.user) ? named : leg.user;
}
