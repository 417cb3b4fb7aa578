import type { Hold } from './event.ts';
import { type HistoryStore, indexKey } from './store.ts';

export const maxHolds = 1000;

/** Newest first. */
export function listHolds(store: HistoryStore): Promise<Hold[]> {
  return store.read(async (database) => {
    const rows = await database.selectFrom('history_holds').selectAll().orderBy('placed_at', 'desc').execute();
    return rows.map((row) => ({
      id: row.id,
      from: row.from_at,
      to: row.to_at,
      user: row.user_id ?? undefined,
      group: row.group_id ?? undefined,
      reason: row.reason,
      by: row.placed_by,
      at: row.placed_at,
    }));
  });
}

/** False if there are too many. Once this has resolved, nothing that the hold covers is deleted. */
export function placeHold(store: HistoryStore, { id, from, to, user, group, reason, by, at }: Hold): Promise<boolean> {
  return store.write(async (transaction) => {
    if ((await transaction.selectFrom('history_holds').select('id').execute()).length >= maxHolds) return false;
    const [user_id = null, group_id = null] = [user, group].map((subject) => subject && indexKey(subject));
    const row = { id, from_at: from, to_at: to, user_id, group_id, reason, placed_by: indexKey(by), placed_at: at };
    await transaction.insertInto('history_holds').values(row).execute();
    return true;
  });
}

export async function liftHold(store: HistoryStore, id: string): Promise<void> {
  await store.write((transaction) => transaction.deleteFrom('history_holds').where('id', '=', id).execute());
}
