import { type Kysely, sql, type Transaction } from 'kysely';

export interface Tables {
  /** One row. Every writer updates it first, so writers take turns and ids are committed in order. */
  history_state: { version: number; last_event: number; bytes: number };
  /** `body` is JSON with all other fields. `bytes` estimates the room that it takes, with its speech. */
  history_events: { id: number; at: number; type: string; body: string; bytes: number };
  /**
   * The search index: a row for each user, group, call and trace of an event.
   * `group_hash` is of its group, 0 with none and null with several. It spares a person's search most look-ups by group.
   */
  history_subjects: { subject: string; at: number; event: number; type: string; group_hash: number | null };
  /** The types that have occurred, so that a search by prefix can name them. */
  history_types: { type: string };
  /** AMR-WB frames in the storage format of RFC 4867 5.3. */
  history_recordings: { event: number; frames: Buffer };
  /** `spans` is JSON. */
  history_ladders: { trace: string; spans: string; bytes: number };
  /** How far each node's events are stored. `closed` is 1 once no more are expected. */
  history_senders: { node: string; sequence: number; seen_at: number; closed: number };
  history_holds: {
    id: string;
    from_at: number;
    to_at: number;
    user_id: string | null;
    group_id: string | null;
    reason: string;
    placed_by: string;
    placed_at: number;
  };
  /** How far each webhook is served, and which recorder serves it until when. `id` is a hash of the URL. */
  history_webhooks: { id: string; last_event: number; owner: string; owned_until: number };
}

export type Database = Kysely<Tables>;
export type Engine = 'sqlite' | 'postgres';

interface Types {
  readonly id: string;
  readonly bytes: string;
  /** Ends a table whose rows are stored in its primary key, where the engine can do that. */
  readonly clustered: string;
  /** Ends a primary key that holds this column too, where the table is not clustered. */
  readonly including: (column: string) => string;
}

const types: Record<Engine, Types> = {
  sqlite: { id: 'integer', bytes: 'blob', clustered: 'without rowid', including: () => '' },
  postgres: { id: 'bigint', bytes: 'bytea', clustered: '', including: (column) => `include (${column})` },
};

/** The statements that lead to each version. Those of a released version never change. */
const migrations: readonly ((types: Types) => string[])[] = [
  ({ id, bytes, clustered, including }) => [
    `create table history_events (id ${id} primary key, at bigint not null, type text not null, body text not null,
      bytes integer not null)`,
    'create index history_events_by_time on history_events (at, id)',
    'create index history_events_by_type on history_events (type, at, id)',
    `create table history_subjects (subject text not null, at bigint not null, event bigint not null,
      type text not null, group_hash integer, primary key (subject, at, event) ${including('group_hash')}) ${clustered}`,
    'create index history_subjects_by_event on history_subjects (event)',
    'create index history_subjects_by_type on history_subjects (subject, type, at, event)',
    'create table history_types (type text primary key)',
    `create table history_recordings (event ${id} primary key, frames ${bytes} not null)`,
    'create table history_ladders (trace text primary key, spans text not null, bytes integer not null)',
    `create table history_senders (node text primary key, sequence bigint not null, seen_at bigint not null,
      closed integer not null)`,
    `create table history_holds (id text primary key, from_at bigint not null, to_at bigint not null, user_id text,
      group_id text, reason text not null, placed_by text not null, placed_at bigint not null)`,
    `create table history_webhooks (id text primary key, last_event bigint not null, owner text not null,
      owned_until bigint not null)`,
  ],
];

export const schemaVersion = migrations.length;

/** Any number that other users of the database are unlikely to lock. */
const migrationLock = 24_379_000;

/** Brings the tables to the present version, all or nothing. Refuses those of a later release. */
export function migrate(database: Database, engine: Engine): Promise<void> {
  return database.transaction().execute(async (transaction) => {
    if (engine === 'postgres') await sql`select pg_advisory_xact_lock(${migrationLock})`.execute(transaction);
    const version = await versionOf(transaction, engine);
    if (version > schemaVersion) {
      throw new Error(`its format is version ${version}, and this release reads up to ${schemaVersion}`);
    }
    if (version === schemaVersion) return;
    for (const statement of migrations.slice(version).flatMap((migration) => migration(types[engine]))) {
      await sql.raw(statement).execute(transaction);
    }
    await transaction.updateTable('history_state').set({ version: schemaVersion }).execute();
  });
}

async function versionOf(transaction: Transaction<Tables>, engine: Engine): Promise<number> {
  // Not `if not exists`: a PostgreSQL user who may only read could not run that.
  const { rows } = await (
    engine === 'postgres'
      ? sql`select 1 where to_regclass('history_state') is not null`
      : sql`select 1 from sqlite_schema where name = 'history_state'`
  ).execute(transaction);
  if (rows.length > 0) {
    return (await transaction.selectFrom('history_state').select('version').executeTakeFirstOrThrow()).version;
  }
  await sql`create table history_state (version integer not null, last_event bigint not null, bytes bigint not null)`.execute(
    transaction,
  );
  await transaction.insertInto('history_state').values({ version: 0, last_event: 0, bytes: 0 }).execute();
  return 0;
}
