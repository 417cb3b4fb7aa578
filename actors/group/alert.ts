import type { Group } from '../../shared/actor/directory.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import type { RelayedRequest } from '../../shared/messages/request.ts';
import { asksForMcptt } from '../../shared/sip-content/mcptt-headers.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { hasIndications } from '../policy/priority.ts';
import { actorFor, partnerOf } from '../policy/routing.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { addClient, isAffiliated } from './affiliations.ts';
import { cancelAlert, cancelAlertInPatch, raiseAlert } from './alerts.ts';
import { memberOf, ownPatch, retrieveDocument } from './document.ts';
import { asksToCancel, authoriseCancel, mayAlert, mayCancel } from './emergency.ts';
import { alerts, raisers } from './emergency-state.ts';
import { tellOfAlerts } from './notices.ts';
import { distressFromPartner, partnerGroupBehind } from './partner-distress.ts';
import { withdraw } from './priority-state.ts';
import type { GroupRequest } from './request.ts';

export function onAlert(turn: Turn, request: GroupRequest): void {
  const { target, sender, content } = request;
  const { info } = content;
  const group = retrieveDocument(turn, target);
  const reporter = partnerGroupBehind(turn, group, request);
  if (reporter) return distressFromPartner(turn, group, reporter, request);
  const via = group.constituents.find((id) => id === info?.associatedGroup);
  handleAlert(turn, group, via, request);
  // 6.3.3.1.20.
  const receipt = { alert: info?.alert, emergency: info?.emergency, alertReceived: true, callingGroup: via ?? target };
  turn.send(actorFor(turn, 'user', sender.user), {
    type: 'request',
    target: sender.user,
    clients: [sender.client],
    content: { info: receipt },
  });
}

const handleAlert = procedure(
  '24.379 12.1.3',
  (turn, step: Steps, group: Group, via: Identity | undefined, { sender, content }: GroupRequest): void => {
    const { user, client } = sender;
    const { info, location, privacy } = content;
    step.require('feature tags', asksForMcptt(content), refusal.notForMcptt);
    step.require('from a user', user !== info?.callingGroup, refusal.foreignIdentity);
    step.require('member', memberOf(turn, group, user, via), {
      ...refusal.notMember,
      content: { ...refusal.notMember.content, info: { alert: false } },
    });

    if (info?.alert) {
      step.require('alert allowed', mayAlert(turn, user, via), refusal.noAlert);
      if (!isAffiliated(turn, group, user, client) && !(via && partnerOf(turn, via))) {
        step.run('affiliate implicitly', () => addClient(turn, group.id, user, client));
        tellOfAlerts(turn, { via: group.id, user, clients: [client] });
      }
      return step.run('tell the members', () => raiseAlert(turn, { user, since: turn.now, location, privacy, via }));
    }

    const owner = info?.originatedBy ?? user;
    const cancelsAlert = info?.alert === false && alerts(turn).has(owner);
    step.require('may cancel the alert', !cancelsAlert || mayCancel(turn, user, owner), refusal.alertStands);
    const isCancelled = asksToCancel(turn, info) ? authoriseCancel(turn, user, info) : undefined;
    if (info?.alert === false) cancelAlertInPatch(turn, owner, user);
    if (cancelsAlert) step.run('cancel the alert', () => cancelAlert(turn, owner, { user }));
    if (isCancelled) step.run("cancel the group's state", () => withdraw(turn, isCancelled, { user, content }));
  },
);

/** A patch keeps its constituents' alerts, and the emergency of one that has no call. Returns whether the request went there. */
export function forwardCancellation(turn: Turn, request: RelayedRequest): boolean {
  const { info } = request.content;
  const isCancellation =
    hasIndications(info) && !info?.alert && !(info?.callingGroup && partnerOf(turn, info.callingGroup));
  const target = isCancellation ? ownPatch(turn)?.id : undefined;
  if (!target || (asksToCancel(turn, info) && raisers(turn).some(({ reportedBy }) => reportedBy !== target)))
    return false;
  const content = { ...request.content, info: { ...info, associatedGroup: request.target } };
  turn.send(actorFor(turn, 'group', target), { ...request, target, content });
  return true;
}
