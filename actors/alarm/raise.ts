import type { Turn } from '../../shared/actor/turn.ts';
import type { Location } from '../../shared/bodies/documents.ts';
import type { DistressHeld, DistressRaised, StoredAlarm } from '../../shared/messages/alarm.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { emitAlarm, newAlarm, openAlarms, save } from './alarms.ts';

const unseen = { acknowledgedBy: undefined, acknowledgedAt: undefined, cancelledAt: undefined };

/**
 * A radio in emergency marks every call that it makes, so repeating a call only updates the place. Anything else needs
 * acknowledging again: another kind, another group or callee, or an alert by itself, which takes a press of the button.
 */
export function onRaised(turn: Turn, { user, kinds, group, callee, location }: DistressRaised): void {
  const before = openAlarms(turn).get(user) ?? newAlarm(turn, user);
  if (!before) return;
  const added = kinds.filter((kind) => !before.causes.some((cause) => cause.kind === kind));
  const target = (group ?? callee) ? { group, callee } : before;
  const isNews =
    added.length > 0 ||
    kinds.every((kind) => kind === 'alert') ||
    target.group !== before.group ||
    target.callee !== before.callee;
  const alarm = save(turn, {
    ...located(turn, before, location),
    ...(isNews && unseen),
    group: target.group,
    callee: target.callee,
    causes: [...before.causes, ...added.map((kind) => ({ kind, since: turn.now, group }))],
  });
  if (isNews) emitAlarm(turn, 'alarm-raised', alarm);
}

export function onHeld(turn: Turn, { user, cause, callee, location, acknowledgedBy }: DistressHeld): void {
  const known = openAlarms(turn).get(user);
  const before = known ?? newAlarm(turn, user);
  if (!before) return;
  const isNews = !before.causes.some(({ kind }) => kind === cause.kind);
  const isReplaced = ({ kind, holder, group }: typeof cause): boolean =>
    kind === cause.kind && (!holder || (cause.group ? group === cause.group : holder === cause.holder));
  const alarm = save(turn, {
    // A holder's place may be older than ours, unless this is the first that we hear of the attempt.
    ...(isNews || !before.location ? located(turn, before, location) : before),
    ...(isNews && unseen),
    ...(!known && { openedAt: cause.since, acknowledgedBy }),
    ...((isNews || !(before.group ?? before.callee)) && { group: cause.group, callee }),
    causes: [...before.causes.filter((other) => !isReplaced(other)), cause],
  });
  if (isNews) emitAlarm(turn, 'alarm-raised', alarm);
}

export function onLocated(turn: Turn, user: Identity, location: Location): void {
  const alarm = openAlarms(turn).get(user);
  if (alarm) save(turn, located(turn, alarm, location));
}

function located(turn: Turn, alarm: StoredAlarm, location: Location | undefined): StoredAlarm {
  if (!location) return alarm;
  return { ...alarm, location: { latitude: location.latitude, longitude: location.longitude }, locatedAt: turn.now };
}
