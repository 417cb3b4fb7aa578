import { patchOf } from '../../shared/actor/directory.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { AdoptDistress, AlarmKind, Distress, EmergencyReport } from '../../shared/messages/alarm.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { indications, outranks } from '../policy/priority.ts';
import { partnerOf } from '../policy/routing.ts';
import { session } from '../session/session.ts';
import { affiliations } from './affiliations.ts';
import { announceAlert, storeAlert } from './alerts.ts';
import { constituentsInCall } from './constituents.ts';
import { documentOf, ownPatch } from './document.ts';
import {
  alerts,
  emergency,
  groupPriority,
  raisers,
  reportHeld,
  reportReleased,
  setRaisers,
} from './emergency-state.ts';
import { tellMembers } from './notices.ts';
import { enterPriorityState, withdraw } from './priority-state.ts';

function handOver(turn: Turn, group: Identity, kind: AlarmKind, distress: Distress): void {
  turn.send(addressOf('group', group), { type: 'adopt-distress', group, kind, distress });
}

/**
 * A patch keeps its constituents' alerts, and the emergency of a constituent that has no call of its own. What a
 * partner's patch has reported stays here, so that two patches cannot pass it back and forth.
 */
export function handOverToPatch(turn: Turn, via: Identity): void {
  const patch = ownPatch(turn)?.id;
  if (!patch) return;
  for (const alert of alerts(turn).rows()) {
    if (alert.reportedBy) continue;
    alerts(turn).delete(alert.user);
    handOver(turn, patch, 'alert', { ...alert, via });
  }
  const state = emergency.get(turn);
  if (!state || session.get(turn)) return;
  const all = raisers(turn);
  for (const raiser of all) if (!raiser.reportedBy) handOver(turn, patch, state.priority, { ...raiser, via });
  const staying = all.filter(({ reportedBy }) => reportedBy && reportedBy !== patch);
  if (staying.length < all.length) setRaisers(turn, state.priority, staying);
}

/** A constituent that has left this patch takes back what was raised on it. Its members' affiliations must still be here. */
export function handBack(turn: Turn, id: Identity, constituents: readonly Identity[]): void {
  const hasLeft = (via: Identity | undefined): via is Identity =>
    via !== undefined && !partnerOf(turn, via) && patchOf(turn.directory, via)?.id !== id;
  for (const alert of alerts(turn).rows()) {
    if (!hasLeft(alert.via)) continue;
    alerts(turn).delete(alert.user);
    handOver(turn, alert.via, 'alert', { ...alert, via: undefined });
  }
  const state = emergency.get(turn);
  if (!state) return;
  const leaving = raisers(turn).filter(({ via, reportedBy }) =>
    reportedBy ? via && !constituents.includes(via) : hasLeft(via),
  );
  const keeping = leaving.flatMap(({ via }) => via ?? []);
  for (const raiser of leaving)
    if (raiser.via && !raiser.reportedBy) handOver(turn, raiser.via, state.priority, { ...raiser, via: undefined });

  const departed = affiliations(turn)
    .rows()
    .filter(({ via }) => via !== id && !constituents.includes(via));
  const about = raisers(turn).find(({ via }) => via);
  const news = { info: indications('normal', state.priority) };
  tellMembers(turn, about, news, { rows: departed, leaveOut: [...keeping, ...constituentsInCall(turn)] });
  const leaveOut = [...new Set([...keeping, ...departed.map(({ via }) => via)])];
  withdraw(turn, ({ user }) => leaving.some((raiser) => raiser.user === user), { handedOver: true, leaveOut });
}

export function onAdopt(turn: Turn, { kind, distress, restored }: AdoptDistress): void {
  const leaveOut = distress.via && [distress.via];
  const isOver =
    (restored && !documentOf(turn)) ||
    (kind !== 'alert' &&
      (outranks(groupPriority(turn), kind) || distress.since + turn.config.calls.emergencyTimeLimit <= turn.now));
  if (isOver) {
    // The alarm must know this group as the holder before it can learn that the holder has let go.
    reportHeld(turn, kind, distress);
    reportReleased(turn, kind, distress);
  } else if (kind !== 'alert') {
    enterPriorityState(turn, kind, distress, { withoutCall: !!distress.via, leaveOut });
  } else {
    const alert = storeAlert(turn, distress);
    if (leaveOut && !restored) announceAlert(turn, alert, leaveOut);
  }
  // The patch may have been changed while the platform was stopped.
  const group = restored && documentOf(turn);
  if (group) handBack(turn, group.id, group.constituents);
}

export function onEmergencyReport(turn: Turn, { from, raised }: EmergencyReport): void {
  const isConstituent = !!documentOf(turn)?.constituents.includes(from);
  if (!isConstituent && ownPatch(turn)?.id !== from) return;
  if (!raised) return withdraw(turn, ({ reportedBy }) => !isConstituent || reportedBy === from, { source: from });
  const copy = { ...raised.distress, via: isConstituent ? from : undefined, reportedBy: from };
  enterPriorityState(turn, raised.priority, copy, { withoutCall: true });
}
