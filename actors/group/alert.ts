import type { Turn } from '../../shared/actor/turn.ts';
import type { Alert } from '../../shared/messages/group.ts';
import type { OperatorMessage } from '../../shared/messages/operator.ts';
import { asksForMcptt } from '../../shared/sip-content/mcptt-headers.ts';
import { actorFor } from '../policy/routing.ts';
import { attempt, procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { addClient, isAffiliated } from './affiliations.ts';
import { memberOf, retrieveDocument } from './document.ts';
import {
  asksToCancel,
  authoriseCancel,
  cancelAlert,
  endPriorityState,
  mayAlert,
  mayCancel,
  raiseAlert,
} from './emergency.ts';
import { alerts, emergency, emergencyIndications } from './emergency-state.ts';

export function onAlert(turn: Turn, alert: Alert): void {
  const { from, group, user, client, content } = alert;
  const refused = attempt(() => handleAlert(turn, alert));
  turn.send(from, { type: 'alert-outcome', alert, refusal: refused });
  if (refused) return;
  // 6.3.3.1.20.
  const receipt = {
    alert: content.info?.alert,
    emergency: content.info?.emergency,
    alertReceived: true,
    callingGroup: group,
  };
  turn.send(actorFor(turn, 'user', user), { type: 'notice', user, clients: [client], content: { info: receipt } });
}

const handleAlert = procedure(
  '24.379 12.1.3',
  (turn, step: Steps, { group: id, user, client, content }: Alert): void => {
    const { info } = content;
    step.require('feature tags', asksForMcptt(content), refusal.notForMcptt);
    const group = retrieveDocument(turn, id);
    step.require('member', memberOf(turn, group, user), {
      ...refusal.notMember,
      content: { ...refusal.notMember.content, info: { alert: false } },
    });

    if (info?.alert) {
      step.require('alert allowed', mayAlert(turn, group, user), refusal.noAlert);
      if (!isAffiliated(turn, group, user, client))
        step.run('affiliate implicitly', () => addClient(turn, id, user, client));
      return step.run('tell the members', () => raiseAlert(turn, user, content));
    }

    const owner = info?.originatedBy ?? user;
    const cancelsAlert = info?.alert === false && alerts(turn).has(owner);
    const cancelsState = asksToCancel(turn, info);
    step.require('may cancel the alert', !cancelsAlert || mayCancel(turn, user, [owner]), refusal.alertStands);
    if (cancelsState) authoriseCancel(turn, user);
    if (cancelsAlert) step.run('cancel the alert', () => cancelAlert(turn, owner, user));
    if (cancelsState)
      step.run("cancel the group's state", () => endPriorityState(turn, emergencyIndications(turn, user, content)));
  },
);

/** Returns whether there was such an alert or emergency. */
export function handleAsOperator(
  turn: Turn,
  { action, user, by }: Extract<OperatorMessage, { type: 'handle-emergency' }>,
): boolean {
  const raised = user ? alerts(turn).get(user) : emergency.get(turn);
  if (!raised) return false;
  if (action === 'acknowledge') raised.acknowledgedBy = by;
  else if (user) cancelAlert(turn, user);
  else endPriorityState(turn, {});
  return true;
}
