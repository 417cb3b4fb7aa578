// The seeds of the group keys that the recorder is entitled to. Without its seed, a key cannot be derived.
import type { Table, Turn } from '../../shared/actor/turn.ts';
import type { FindRecordingKeys, KeySeed, RecordingKeys } from '../../shared/messages/group-keys.ts';

interface RecordingKey extends KeySeed {
  /** When it went out of use, or the entitlement ended. */
  retiredAt?: number;
}

const recordingKeys = (turn: Turn): Table<RecordingKey> => turn.table('recording-keys');

/** Talk bursts wait on their media node while no recorder runs, so a key is needed for a while after its last use. */
const retention = 24 * 3_600_000;
const maxRetired = 100;

/** Makes these the keys in use that the recorder may have. */
export function shareWithRecorder(turn: Turn, current: readonly KeySeed[]): void {
  const table = recordingKeys(turn);
  for (const { id, seed } of current) {
    if (recorderHolds(turn, { id })) continue;
    table.set(String(id), { id, seed });
    turn.clearTimer('recording-key', String(id));
  }
  for (const row of table.rows()) {
    if (row.retiredAt !== undefined || current.some(({ id }) => id === row.id)) continue;
    row.retiredAt = turn.now;
    turn.setTimer('recording-key', retention, String(row.id));
  }
  const retired = table.rows().filter(({ retiredAt }) => retiredAt !== undefined);
  retired.sort((one, other) => (other.retiredAt ?? 0) - (one.retiredAt ?? 0));
  for (const { id } of retired.slice(maxRetired)) dropRecordingKey(turn, String(id));
}

export function recorderHolds(turn: Turn, key: Pick<KeySeed, 'id'> | undefined): boolean {
  const row = key && recordingKeys(turn).get(String(key.id));
  return !!row && row.retiredAt === undefined;
}

export function dropRecordingKey(turn: Turn, id: string): void {
  recordingKeys(turn).delete(id);
  turn.clearTimer('recording-key', id);
}

export function findRecordingKeys(turn: Turn, { group, ids }: FindRecordingKeys): RecordingKeys {
  const rows = ids.flatMap((id) => recordingKeys(turn).get(String(id)) ?? []);
  return { seeds: rows.map(({ id, seed }) => ({ id, seed })), patches: turn.directory.temporaryGroupsOf(group) };
}
