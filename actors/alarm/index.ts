import { may, type Right } from '../../shared/actor/rights.ts';
import type { Actor, Turn } from '../../shared/actor/turn.ts';
import { addressOf } from '../../shared/messages/address.ts';
import type { AlarmCause, StoredAlarm } from '../../shared/messages/alarm.ts';
import { anonymous, type Identity } from '../../shared/sip/identity.ts';
import { partnerOf } from '../policy/routing.ts';
import { defineActor } from '../procedure/actor.ts';
import { archive, closedAlarms, keyOf, openAlarms, save } from './alarms.ts';
import { acknowledge, handleAlarm, onCancelled, onReleased } from './close.ts';
import { onHeld, onLocated, onRaised } from './raise.ts';

const handle = defineActor<'alarm'>({
  messages: {
    'distress-raised': onRaised,
    'distress-held': onHeld,
    'distress-cancelled': onCancelled,
    'distress-released': onReleased,
    'distress-acknowledged'(turn, { user, by }) {
      const alarm = openAlarms(turn).get(user);
      if (alarm) acknowledge(turn, alarm, by);
    },
    located: (turn, { user, location }) => onLocated(turn, user, location),
    'review-alarm': (turn, { user }) => review(turn, user),
    'restore-alarms': (turn, { alarms }) => alarms.forEach((alarm) => restore(turn, alarm)),
  },
  timers: {},
  questions: {
    'list-alarms': (turn, { state }) => (state === 'open' ? openAlarms : closedAlarms)(turn).rows(),
    'handle-alarm': handleAlarm,
  },
});

/** The alarms of one shard's users. It has no timer: only an alarm's owner or an operator closes one. */
export const alarmActor: Actor = (turn, message) => {
  handle(turn, message);
  turn.list('alarms', openAlarms(turn).size > 0);
};

function rightFor({ kind, group }: AlarmCause): Right {
  if (kind === 'emergency') return group ? 'emergency-call' : 'emergency-private-call';
  return kind === 'alert' ? 'emergency-alert' : 'imminent-peril-call';
}

/** A user who is removed, or loses a right, keeps no group or call in emergency. The alarm stays open. */
function review(turn: Turn, id: Identity): void {
  const user = turn.directory.user(id);
  const alarm = openAlarms(turn).get(id);
  for (const cause of alarm?.causes ?? []) {
    if (cause.holder && !(user && may(user, rightFor(cause))))
      turn.send(cause.holder, { type: 'withdraw-distress', user: id, kind: cause.kind });
  }
  if (user) return;
  for (const closed of closedAlarms(turn).rows())
    if (closed.user === id) closedAlarms(turn).set(closed.id, { ...closed, ownerRemoved: true });
  if (!alarm) return;
  openAlarms(turn).delete(id);
  save(turn, { ...alarm, ownerRemoved: true, causes: alarm.causes.map(({ kind, since }) => ({ kind, since })) });
}

/** Groups take their emergencies and alerts back. A private call has not survived. */
function restore(turn: Turn, stored: StoredAlarm): void {
  const { id, user, location, acknowledgedBy, causes } = stored;
  const current = openAlarms(turn).get(keyOf(stored));
  if (closedAlarms(turn).has(id) || current?.id === id) return;
  if (stored.closedAt !== undefined) return archive(turn, stored);
  // The person has a newer alarm, which stands for both.
  if (current) return;
  save(turn, { ...stored, causes: causes.map((cause) => (cause.group ? cause : { ...cause, holder: undefined })) });
  for (const { kind, since, holder, group, patch, privacy } of causes) {
    if (!holder || !group) continue;
    const distress = { user, since, location, privacy, acknowledgedBy, via: patch && group };
    turn.send(addressOf('group', patch ?? group), {
      type: 'adopt-distress',
      group: patch ?? group,
      kind,
      distress,
      restored: true,
    });
  }
  // The directory may have changed while the platform was stopped.
  if (!stored.ownerRemoved && !partnerOf(turn, user) && user !== anonymous) review(turn, user);
}
