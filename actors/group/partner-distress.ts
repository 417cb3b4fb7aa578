// Alerts and emergencies that come by MESSAGE from a partner's patch, or from a partner's constituent of ours.
import type { Group } from '../../shared/actor/directory.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import type { Distress } from '../../shared/messages/alarm.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { indicatedPriority } from '../policy/priority.ts';
import { partnerOf } from '../policy/routing.ts';
import { procedure, type Steps } from '../procedure/procedure.ts';
import { refusal } from '../procedure/refusals.ts';
import { cancelAlert, raiseAlert } from './alerts.ts';
import { isPatch } from './document.ts';
import { asksToCancel, authorisePriority, mayAlert } from './emergency.ts';
import { alerts } from './emergency-state.ts';
import { personNamed } from './modify.ts';
import { joinRunningCalls } from './patch.ts';
import { enterPriorityState, withdraw } from './priority-state.ts';
import type { GroupRequest } from './request.ts';

/** The partner's group that passes a request on: a constituent of this patch, or a patch that this group is open to. */
export function partnerGroupBehind(turn: Turn, group: Group, { sender, content }: GroupRequest): Identity | undefined {
  const from = content.info?.callingGroup;
  const partner = from && partnerOf(turn, from);
  if (!partner || partner !== partnerOf(turn, sender.user)) return undefined;
  return (isPatch(group) ? group.constituents.includes(from) : group.partners.includes(partner.domain))
    ? from
    : undefined;
}

/** The partner has checked its own user's rights. It can cancel only what it has reported. */
export const distressFromPartner = procedure(
  "24.379 12.1.3 from a partner's group",
  (turn, step: Steps, group: Group, reportedBy: Identity, { sender, content }: GroupRequest): void => {
    const { info, location, privacy } = content;
    const role = isPatch(group) ? 'non-controlling' : 'upstream';
    const user = personNamed(turn, { user: reportedBy, role }, info?.originatedBy ?? info?.callingUser);
    const raised = { user, since: turn.now, location, privacy, reportedBy };
    // An operator's cancellation names the owner in both elements.
    const by = sender.user === reportedBy || info?.originatedBy === sender.user ? undefined : sender.user;
    // What a patch has taken back from the alarms after a restart no longer says who reported it.
    const isTheirs = (held: Distress | undefined): boolean =>
      held?.reportedBy ? held.reportedBy === reportedBy : !!held && isPatch(group) && held.user === sender.user;
    const alert = alerts(turn).get(user);

    if (indicatedPriority(info) !== 'normal') {
      const { priority } = authorisePriority(turn, user, content);
      if (priority !== 'normal')
        step.run('enter the state', () => enterPriorityState(turn, priority, raised, { withoutCall: true }));
      // The state may be all that brings a console into the constituent's call.
      joinRunningCalls(turn, group);
    } else if (asksToCancel(turn, info)) {
      step.run('cancel the state', () => withdraw(turn, isTheirs, { user: by, content, source: reportedBy }));
    }
    if (info?.alert) {
      step.require('alert allowed', mayAlert(turn, user), refusal.noAlert);
      if (!alert || isTheirs(alert)) step.run('tell the members', () => raiseAlert(turn, raised));
    } else if (info?.alert === false && isTheirs(alert)) {
      step.run('cancel the alert', () => cancelAlert(turn, user, { user: by }));
    }
  },
);
