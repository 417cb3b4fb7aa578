import { sql } from 'kysely';
import { HistoryError } from './error.ts';
import { schemaVersion, type Tables } from './schema.ts';
import type { HistoryStore } from './store.ts';

/** Plain JSON, the same from either engine. The first row of a copy is that of `history_state`, with the version. */
export interface CopiedRow {
  readonly table: string;
  readonly row: Readonly<Record<string, string | number | null>>;
}

/** The primary keys of all other tables. */
const keys: Record<Exclude<keyof Tables, 'history_state'>, readonly string[]> = {
  history_events: ['id'],
  history_subjects: ['subject', 'at', 'event'],
  history_types: ['type'],
  history_recordings: ['event'],
  history_ladders: ['trace'],
  history_senders: ['node'],
  history_holds: ['id'],
  history_webhooks: ['id'],
};

/** Rows that are read or written at once. Recordings and ladders are large. */
const pageSize = (table: string): number => (/recordings|ladders/.test(table) ? 20 : 1000);

/** The other end of a copy may be slow. */
const noIdleTimeout = sql`set local idle_in_transaction_session_timeout = 0`;

/** All rows as they were at one moment, while others go on writing. Use a store of its own: it holds the connection. */
export async function* readAllRows(store: HistoryStore): AsyncIterable<CopiedRow> {
  const snapshot = await store.read((database) =>
    database.startTransaction().setAccessMode('read only').setIsolationLevel('repeatable read').execute(),
  );
  try {
    if (store.engine === 'postgres') await noIdleTimeout.execute(snapshot);
    const state = await snapshot.selectFrom('history_state').selectAll().executeTakeFirstOrThrow();
    yield { table: 'history_state', row: state };
    for (const [table, key] of Object.entries(keys)) {
      const columns = sql.join(key.map((column) => sql.ref(column)));
      for (let after = sql`true`; ;) {
        const page = sql<Record<string, string | number | null | Buffer>>`
          select * from ${sql.table(table)} where ${after} order by ${columns} limit ${pageSize(table)}`;
        const { rows } = await store.read(() => page.execute(snapshot));
        for (const { frames, ...row } of rows) {
          yield {
            table,
            row: { ...row, ...(frames && { frames: (frames as Buffer).toString('base64') }) },
          };
        }
        const last = rows.at(-1);
        if (!last) break;
        after = sql`(${columns}) > (${sql.join(key.map((column) => last[column]))})`;
      }
    }
  } finally {
    await snapshot
      .rollback()
      .execute()
      .catch(() => undefined);
  }
}

/** Replaces the whole history, all or nothing. If `rows` throws, the history stays as it was. */
export function replaceAllRows(
  store: HistoryStore,
  rows: AsyncIterable<CopiedRow> | Iterable<CopiedRow>,
): Promise<void> {
  return store.write(async (transaction, state) => {
    if (store.engine === 'postgres') {
      await noIdleTimeout.execute(transaction);
      await sql`truncate ${sql.join(Object.keys(keys).map((name) => sql.table(name)))}`.execute(transaction);
    } else for (const name of Object.keys(keys)) await sql`delete from ${sql.table(name)}`.execute(transaction);
    let current: string | undefined;
    let page: object[] = [];
    const flush = async (): Promise<void> => {
      if (page.length === 0) return;
      await transaction
        .insertInto(current as keyof Tables)
        .values(page)
        .execute();
      page = [];
    };
    for await (const { table, row } of rows) {
      if (current === undefined) {
        if (table !== 'history_state' || row.version !== schemaVersion) {
          throw new HistoryError(`the copy of the history is not of format version ${schemaVersion}`);
        }
        Object.assign(state, { last_event: Number(row.last_event), bytes: Number(row.bytes) });
      } else {
        if (!Object.hasOwn(keys, table)) throw new HistoryError(`the copy of the history has an unknown table`);
        if (table !== current || page.length >= pageSize(table)) await flush();
        page.push(typeof row.frames === 'string' ? { ...row, frames: Buffer.from(row.frames, 'base64') } : row);
      }
      current = table;
    }
    if (current === undefined) throw new HistoryError('the copy of the history is empty');
    await flush();
  });
}
