import type { Turn } from '../../shared/actor/turn.ts';
import { alarmActorOf, type Distress, type WithdrawDistress } from '../../shared/messages/alarm.ts';
import type { Emergency, GroupReport, HandleEmergency } from '../../shared/messages/operator.ts';
import { reportCall } from '../session/report.ts';
import { affiliatedUsers } from './affiliations.ts';
import { cancelAlert } from './alerts.ts';
import { identity } from './document.ts';
import { alerts, emergency, raisers, reportHeld, updatePerson } from './emergency-state.ts';
import { withdraw } from './priority-state.ts';

/** Returns whether there was such an alert or emergency. */
export function handleAsOperator(turn: Turn, { action, user, via, by }: HandleEmergency): boolean {
  const isMeant = (raised: Distress): boolean => via === undefined || (raised.via === via && !raised.reportedBy);
  const meant = (
    user
      ? alerts(turn)
          .rows()
          .filter((alert) => alert.user === user)
      : raisers(turn)
  ).filter(isMeant);
  if (meant.length === 0) return false;
  if (action === 'acknowledge') {
    for (const raised of meant) {
      updatePerson(turn, raised.user, { acknowledgedBy: by });
      turn.send(alarmActorOf(raised.user), { type: 'distress-acknowledged', user: raised.user, by });
    }
  } else if (user) cancelAlert(turn, user, { operator: by });
  else withdraw(turn, isMeant, { operator: by });
  return true;
}

export function onWithdraw(turn: Turn, { user, kind, unlessCopy }: WithdrawDistress): void {
  if (kind === 'alert') cancelAlert(turn, user, {});
  else if (emergency.get(turn)?.priority === kind)
    withdraw(turn, (raiser) => raiser.user === user && !(unlessCopy && raiser.reportedBy), {});
}

/** For state that a core of format 1 stored, which opened no alarms. */
export function openAlarms(turn: Turn): void {
  const priority = emergency.get(turn)?.priority;
  if (priority) for (const raiser of raisers(turn)) reportHeld(turn, priority, raiser);
  for (const alert of alerts(turn).rows()) reportHeld(turn, 'alert', alert);
}

export function reportGroup(turn: Turn): GroupReport | undefined {
  const id = identity.get(turn)?.id;
  const priority = emergency.get(turn)?.priority;
  const shown = ({ privacy, ...raised }: Distress): Emergency => raised;
  const [first, ...others] = raisers(turn).map(shown);
  return (
    id && {
      id,
      affiliated: affiliatedUsers(turn).map(({ user }) => user),
      call: reportCall(turn),
      emergency: priority && first && { ...first, priority },
      otherEmergencies: others.length > 0 ? others : undefined,
      alerts: alerts(turn).rows().map(shown),
    }
  );
}
