import type { Table, Turn } from '../../shared/actor/turn.ts';
import { shardOf } from '../../shared/messages/address.ts';
import {
  type AlarmEvent,
  alarmKinds,
  alarmTables,
  type StoredAlarm,
  withoutCauses,
} from '../../shared/messages/alarm.ts';
import type { Identity } from '../../shared/sip/identity.ts';

/** By user, or by id once the user has been removed. */
export const openAlarms = (turn: Turn): Table<StoredAlarm> => turn.table(alarmTables.open);

/** By id. */
export const closedAlarms = (turn: Turn): Table<StoredAlarm> => turn.table(alarmTables.closed);

/** In each shard. The history keeps all. */
const maxClosed = 100;
/** In each shard. It holds only for partners' users, as the directory bounds ours. */
const maxOpen = 5000;
const raisedAgainWithin = 3_600_000;

export function keyOf({ id, user, ownerRemoved }: StoredAlarm): string {
  return ownerRemoved ? id : user;
}

/** Not yet stored. Undefined if there is no room for it. */
export function newAlarm(turn: Turn, user: Identity): StoredAlarm | undefined {
  if (openAlarms(turn).size >= maxOpen && !turn.directory.user(user)) return void turn.limitReached('alarms');
  const id = shardOf(turn.self).toString(16).padStart(2, '0') + (turn.random() + turn.random()).slice(2);
  const last = newestFirst(turn).find((closed) => closed.user === user && !closed.ownerRemoved);
  const raisedAgain =
    last?.closedBy !== undefined &&
    last.cancelledAt === undefined &&
    turn.now - (last.closedAt ?? 0) < raisedAgainWithin;
  return { id, user, kind: 'alert', openedAt: turn.now, raisedAgain: raisedAgain || undefined, causes: [] };
}

/** Stores an open alarm, with the kind that its causes give it. */
export function save(turn: Turn, alarm: StoredAlarm): StoredAlarm {
  const kind = alarmKinds.find((gravest) => alarm.causes.some((cause) => cause.kind === gravest)) ?? alarm.kind;
  return openAlarms(turn).set(keyOf(alarm), { ...alarm, kind });
}

export function archive(turn: Turn, alarm: StoredAlarm): void {
  closedAlarms(turn).set(alarm.id, alarm);
  if (closedAlarms(turn).size <= maxClosed) return;
  for (const { id } of newestFirst(turn).slice(maxClosed)) closedAlarms(turn).delete(id);
}

export function emitAlarm(turn: Turn, type: AlarmEvent['type'], alarm: StoredAlarm, by?: string): void {
  turn.emit({ type, user: alarm.user, group: alarm.group, by, alarm: withoutCauses(alarm) });
}

function newestFirst(turn: Turn): StoredAlarm[] {
  return closedAlarms(turn)
    .rows()
    .sort((one, other) => (other.closedAt ?? 0) - (one.closedAt ?? 0));
}
