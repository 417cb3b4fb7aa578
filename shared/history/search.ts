import { type SelectQueryBuilder, sql, type SqlBool } from 'kysely';
import type { RecordedSpan } from '../telemetry/traces.ts';
import type { EventFilter, HistoryEvent } from './event.ts';
import type { Database, Tables } from './schema.ts';
import { groupHash, type HistoryStore, indexKey } from './store.ts';

/** The place of an event in the order of time. */
export interface Position {
  readonly at: number;
  readonly id: number;
}

export interface Search extends EventFilter {
  readonly order: 'newest' | 'oldest';
  /** Begins behind this event. */
  readonly after?: Position;
  readonly limit: number;
}

type Row = Pick<Tables['history_events'], 'id' | 'at' | 'type' | 'body'>;

const columns = ['id', 'at', 'type', 'body'] as const;

function eventOf({ id, at, type, body }: Row): HistoryEvent {
  return { id: String(id), at, type, ...(JSON.parse(body) as object) };
}

export function positionOf({ at, id }: HistoryEvent): Position {
  return { at, id: Number(id) };
}

/** Each group and type is one ordered walk of an index, so the time does not grow with the history. */
export function search(store: HistoryStore, query: Search): Promise<HistoryEvent[]> {
  return store.read(async (database) => {
    const types = query.types ? await expand(database, query.types) : [undefined];
    const sign = query.order === 'newest' ? -1 : 1;
    const inOrder = (one: Position, other: Position): number => sign * (one.at - other.at || one.id - other.id);
    const found = new Map<number, Position>();
    for (const group of query.groups ?? [undefined]) {
      for (const type of types) {
        for (const position of await walk(database, query, group, type)) found.set(position.id, position);
      }
    }
    const ids = [...found.values()].sort(inOrder).map(({ id }) => id);
    if (ids.length === 0) return [];
    const events = database.selectFrom('history_events').select(columns);
    return (await events.where('id', 'in', ids.slice(0, query.limit)).execute()).sort(inOrder).map(eventOf);
  });
}

async function expand(database: Database, wanted: readonly string[]): Promise<string[]> {
  const known = (await database.selectFrom('history_types').select('type').execute()).map(({ type }) => type);
  return known.filter((type) =>
    wanted.some((one) => (one.endsWith('*') ? type.startsWith(one.slice(0, -1)) : type === one)),
  );
}

/** Walks the index of the first subject, and looks each event up under the others. */
function walk(database: Database, query: Search, group?: string, type?: string): Promise<Position[]> {
  const { from, to, order, after, limit } = query;
  const [first, ...others] = [query.call, query.user, group].filter((one) => one !== undefined).map(indexKey);
  const [direction, beyond] = order === 'newest' ? (['desc', '<'] as const) : (['asc', '>'] as const);
  const source: SelectQueryBuilder<Tables, never, Position & { type: string }> =
    first === undefined
      ? database.selectFrom('history_events').select(['at', 'id', 'type'])
      : database
          .selectFrom('history_subjects')
          .select(['at', 'event as id', 'type', 'group_hash'])
          .where('subject', '=', first);
  let found = database.selectFrom(source.as('s')).select(['s.at', 's.id']);
  if (type !== undefined) found = found.where('s.type', '=', type);
  // One bound a side: given two, an engine may seek to the looser one.
  const start = order === 'oldest' && after ? Math.max(from ?? 0, after.at) : from;
  const end = order === 'newest' && after ? Math.min(to ?? Infinity, after.at + 1) : to;
  if (start !== undefined) found = found.where('s.at', '>=', start);
  if (end !== undefined) found = found.where('s.at', '<', end);
  if (after) found = found.where((is) => is.or([is('s.at', '!=', after.at), is('s.id', beyond, after.id)]));
  if (group !== undefined && others.length > 0) {
    found = found.where(sql<SqlBool>`(s.group_hash = ${groupHash(group)} or s.group_hash is null)`);
  }
  for (const subject of others) {
    found = found.where((is) =>
      is.exists(
        is
          .selectFrom('history_subjects as o')
          .select('o.event')
          .where('o.subject', '=', subject)
          .whereRef('o.at', '=', 's.at')
          .whereRef('o.event', '=', 's.id'),
      ),
    );
  }
  return found.orderBy('s.at', direction).orderBy('s.id', direction).limit(limit).execute();
}

/** The events with higher ids, lowest first. An id is never stored before a lower one. */
export function eventsAfter(store: HistoryStore, id: number, limit: number): Promise<HistoryEvent[]> {
  return store.read(async (database) => {
    const rows = database.selectFrom('history_events').select(columns).where('id', '>', id).orderBy('id').limit(limit);
    return (await rows.execute()).map(eventOf);
  });
}

export function readRecording(
  store: HistoryStore,
  id: number,
): Promise<{ event: HistoryEvent; frames: Buffer } | undefined> {
  return store.read(async (database) => {
    const joined = database.selectFrom('history_events').innerJoin('history_recordings', 'event', 'id');
    const row = await joined
      .select([...columns, 'frames'])
      .where('id', '=', id)
      .executeTakeFirst();
    return row && { event: eventOf(row), frames: row.frames };
  });
}

export function readLadder(store: HistoryStore, trace: string): Promise<RecordedSpan[]> {
  return store.read(async (database) => {
    const row = await database
      .selectFrom('history_ladders')
      .select('spans')
      .where('trace', '=', trace)
      .executeTakeFirst();
    return JSON.parse(row?.spans ?? '[]') as RecordedSpan[];
  });
}

/** How long before a period a gap may have begun and still be found. */
const longestGap = 30 * 86_400_000;

/** The newest gaps that reach into a period. They concern every user and group. */
export async function gapsIn(store: HistoryStore, { from = 0, to }: EventFilter): Promise<HistoryEvent[]> {
  const gaps = await search(store, {
    from: from - longestGap,
    to,
    types: ['history-gap'],
    order: 'newest',
    limit: 100,
  });
  return gaps.filter((gap) => Number(gap.to) >= from);
}
