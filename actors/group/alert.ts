import type { Turn } from '../../shared/actor/turn.ts';
import type { HandleEmergency } from '../../shared/messages/operator.ts';
import { asksForMcptt } from '../../shared/sip-content/mcptt-headers.ts';
import { actorFor } from '../policy/routing.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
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
import type { GroupRequest } from './request.ts';

export function onAlert(turn: Turn, request: GroupRequest): void {
  const { target: group, sender, content } = request;
  handleAlert(turn, request);
  // 6.3.3.1.20.
  const receipt = {
    alert: content.info?.alert,
    emergency: content.info?.emergency,
    alertReceived: true,
    callingGroup: group,
  };
  turn.send(actorFor(turn, 'user', sender.user), {
    type: 'request',
    target: sender.user,
    clients: [sender.client],
    content: { info: receipt },
  });
}

const handleAlert = procedure(
  '24.379 12.1.3',
  (turn, step: Steps, { target: id, sender: { user, client }, content }: GroupRequest): void => {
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
export function handleAsOperator(turn: Turn, { action, user, by }: HandleEmergency): boolean {
  const raised = user ? alerts(turn).get(user) : emergency.get(turn);
  if (!raised) return false;
  if (action === 'acknowledge') raised.acknowledgedBy = by;
  else if (user) cancelAlert(turn, user);
  else endPriorityState(turn, {});
  return true;
}
