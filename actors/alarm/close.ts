import { patchOf } from '../../shared/actor/directory.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type {
  AlarmCause,
  AlarmKind,
  DistressCancelled,
  DistressReleased,
  HandleAlarm,
  StoredAlarm,
} from '../../shared/messages/alarm.ts';
import { actorFor, partnerOf } from '../policy/routing.ts';
import { archive, closedAlarms, emitAlarm, keyOf, openAlarms, save } from './alarms.ts';

export function onCancelled(turn: Turn, { user, kinds }: DistressCancelled): void {
  const alarm = openAlarms(turn).get(user);
  if (!alarm || alarm.cancelledAt !== undefined) return;
  const causes = alarm.causes.filter((cause) => !isCancelledWith(turn, cause, kinds));
  cancelIfEmpty(turn, save(turn, { ...alarm, causes }));
}

export function onReleased(turn: Turn, { user, kind, holder, byOwner, operator }: DistressReleased): void {
  const before = openAlarms(turn).get(user);
  const released = before?.causes.find((cause) => cause.kind === kind && cause.holder === holder);
  if (!before || !released) return;
  const others = before.causes.filter((cause) => cause.kind !== kind || (cause.holder && cause.holder !== holder));
  if (!byOwner && operator === undefined)
    return void save(turn, { ...before, causes: [...others, { kind, since: released.since }] });

  const alarm = save(turn, { ...before, causes: others.filter((cause) => !isCancelledWith(turn, cause, [kind])) });
  if (operator === undefined) return cancelIfEmpty(turn, alarm);
  if (alarm.causes.length > 0) return;
  if (kind === 'emergency') clearRadio(turn, alarm);
  close(turn, alarm, operator);
}

/**
 * No holder will release a cause that none keeps, so it ends with the next cancellation of its kind, or of an emergency.
 * A partner's group may keep an alert without telling us.
 */
function isCancelledWith(turn: Turn, { kind, holder, group }: AlarmCause, cancelled: readonly AlarmKind[]): boolean {
  if (holder) return false;
  const mayStand = kind === 'alert' && group !== undefined && partnerOf(turn, group) !== undefined;
  return cancelled.includes(kind) || (cancelled.includes('emergency') && !mayStand);
}

function cancelIfEmpty(turn: Turn, before: StoredAlarm): void {
  if (before.causes.length > 0) return;
  const alarm = save(turn, { ...before, cancelledAt: turn.now });
  emitAlarm(turn, 'alarm-cancelled', alarm);
  if (alarm.acknowledgedBy !== undefined) close(turn, alarm);
}

export function acknowledge(turn: Turn, before: StoredAlarm, by: string): void {
  if (before.acknowledgedBy !== undefined) return;
  const alarm = save(turn, { ...before, acknowledgedBy: by, acknowledgedAt: turn.now });
  emitAlarm(turn, 'alarm-acknowledged', alarm, by);
  for (const holder of new Set(alarm.causes.flatMap((cause) => cause.holder ?? [])))
    turn.send(holder, { type: 'distress-acknowledged', user: alarm.user, by });
  if (alarm.cancelledAt !== undefined) close(turn, alarm);
}

/** Two operators may act on one alarm at once, so acting on a closed one is no error. */
export function handleAlarm(turn: Turn, { id, action, by }: HandleAlarm): boolean {
  const alarm = openAlarms(turn)
    .rows()
    .find((open) => open.id === id);
  if (!alarm) return closedAlarms(turn).has(id);
  if (action === 'acknowledge') acknowledge(turn, alarm, by);
  else closeAsOperator(turn, alarm, by);
  return true;
}

function closeAsOperator(turn: Turn, alarm: StoredAlarm, by: string): void {
  const { user, causes } = alarm;
  for (const { kind, holder } of causes) if (holder) turn.send(holder, { type: 'withdraw-distress', user, kind });
  // A person who has called both through a patch and in its constituent's own call is kept by both, under one cause.
  for (const { kind, holder, group } of causes) {
    const patch = kind !== 'alert' && holder && group ? patchOf(turn.directory, group) : undefined;
    for (const other of patch && group ? [patch.id, group].map((id) => addressOf('group', id)) : [])
      if (other !== holder) turn.send(other, { type: 'withdraw-distress', user, kind, unlessCopy: true });
  }
  // A group that ends an alert tells its owner itself.
  const isToldByGroup = causes.some(({ kind, holder }) => kind === 'alert' && holder);
  if (!isToldByGroup && causes.some(({ kind }) => kind !== 'imminent-peril')) clearRadio(turn, alarm);
  close(turn, alarm, by);
}

/** The cancellation of its user's alert by somebody else is the only request that takes a radio out of its emergency. */
function clearRadio(turn: Turn, { user, group, ownerRemoved }: StoredAlarm): void {
  if (ownerRemoved || (partnerOf(turn, user) && !group)) return;
  const info = { alert: false, callingUser: user, originatedBy: user, callingGroup: group };
  turn.send(actorFor(turn, 'user', user), { type: 'request', target: user, content: { info } });
}

function close(turn: Turn, before: StoredAlarm, by?: string): void {
  const alarm = { ...before, causes: [], closedAt: turn.now, closedBy: by };
  openAlarms(turn).delete(keyOf(before));
  archive(turn, alarm);
  emitAlarm(turn, 'alarm-closed', alarm, by);
}
