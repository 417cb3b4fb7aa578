import { may } from '../../shared/actor/rights.ts';
import type { Turn } from '../../shared/actor/turn.ts';
import type { Location } from '../../shared/bodies/documents.ts';
import type { LocationInfo } from '../../shared/bodies/location.ts';
import type { Position, StoredUnit, UnitReport } from '../../shared/messages/units.ts';
import { statusText } from '../../shared/sip-content/statuses.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import { noteLocation } from '../distress/attempts.ts';
import { cell } from '../procedure/cell.ts';

const unit = cell<StoredUnit>('unit');

/** Reports can overtake each other by about as long as a SIP transaction lives. */
const longestOvertaking = 32_000;

function unitOf(turn: Turn, user: Identity): StoredUnit {
  const known = unit.get(turn);
  if (known) return known;
  turn.list('units', true);
  turn.setTimer('unit', turn.config.location.keep);
  return unit.set(turn, { user });
}

export function positionOf(turn: Turn): Position | undefined {
  return unit.get(turn)?.position;
}

export function sharesLocation(turn: Turn, id: Identity): boolean {
  const user = turn.directory.user(id);
  return !!user && may(user, 'share-location');
}

export function notePosition(turn: Turn, user: Identity, location: Location, info?: LocationInfo): void {
  const report = info?.kind === 'report' ? info : undefined;
  if (!sharesLocation(turn, user)) return;
  const row = unitOf(turn, user);
  const at = Math.min(report?.measuredAt ?? turn.now, turn.now);
  const behind = (row.position?.at ?? -Infinity) - at;
  const wasMeasured = row.position?.at !== row.receivedAt;
  if (wasMeasured && behind > 0 && behind < longestOvertaking) return;
  row.position = { location, at, accuracy: report?.accuracy };
  row.receivedAt = turn.now;
  turn.emit({ type: 'location', user, position: row.position });
  noteLocation(turn, user, location);
}

export function noteStatus(turn: Turn, user: Identity, code: number): void {
  const status = { code, text: statusText(turn.config.messages.statuses, code), at: turn.now };
  unitOf(turn, user).status = status;
  turn.emit({ type: 'status', user, status });
}

export function reportUnit(turn: Turn): UnitReport | undefined {
  const row = unit.get(turn);
  return row && { user: row.user, position: row.position, status: row.status };
}

export function readUnit(turn: Turn): StoredUnit | undefined {
  const row = unit.get(turn);
  return row && { ...row };
}

export function restoreUnit(turn: Turn, { user, position, receivedAt, status }: StoredUnit): void {
  const row = unitOf(turn, user);
  if (!row.position) [row.position, row.receivedAt] = [position, receivedAt];
  row.status ??= status;
  reviewUnit(turn);
}

/** Forgets what has expired, and what the directory no longer lets us keep. */
export function reviewUnit(turn: Turn): void {
  const row = unit.get(turn);
  if (!row) return;
  const { user, position, status } = row;
  const expiresAt = (since = -Infinity): number => since + turn.config.location.keep;
  if (!sharesLocation(turn, user) || expiresAt(row.receivedAt) <= turn.now) row.position = row.receivedAt = undefined;
  if (!turn.directory.user(user) || expiresAt(status?.at) <= turn.now) row.status = undefined;
  if (row.position !== position || row.status !== status)
    turn.emit({ type: 'unit-changed', user, unit: { user, position: row.position, status: row.status } });

  const times = [row.receivedAt, row.status?.at].filter((time) => time !== undefined);
  if (times.length > 0) return turn.setTimer('unit', expiresAt(Math.min(...times)) - turn.now);
  unit.clear(turn);
  turn.clearTimer('unit');
  turn.list('units', false);
}
