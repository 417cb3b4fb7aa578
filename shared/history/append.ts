import { type EventRecord, maxLadderSpans, subjectsOf } from './event.ts';
import type { Tables } from './schema.ts';
import { groupHash, type HistoryStore, indexKey, piecesOf, type Writing } from './store.ts';

export type Entry =
  | { readonly event: EventRecord; readonly frames?: Buffer }
  /** The spans of a trace that an earlier event names. */
  | { readonly trace: string; readonly spans: readonly unknown[] };

/** Entries of one node, which numbers them from 1. */
export interface Batch {
  readonly node: string;
  /** The number of the first entry. */
  readonly first: number;
  readonly entries: readonly Entry[];
  /** The node is stopping, and has no more. */
  readonly last?: boolean;
}

type State = Tables['history_state'];

/** Rough sizes of a row with its indexes, beyond its own text. */
const eventOverhead = 130;
const subjectOverhead = 90;
/** How far apart two relays may see the same burst begin or end. */
const relaySkew = 500;

/** Stores what is not stored yet, so a batch can be repeated. Resolves with what was new, and the history's size. */
export function append(
  store: HistoryStore,
  batches: readonly Batch[],
  now: number,
): Promise<{ events: number; gaps: number; bytes: number }> {
  return store.write(async (transaction, state) => {
    const nodes = batches.map(({ node }) => node);
    const known = await transaction.selectFrom('history_senders').selectAll().where('node', 'in', nodes).execute();
    const senders = new Map(known.map((row) => [row.node, row]));
    const fresh = batches.flatMap(({ node, first, entries, last }): Entry[] => {
      const { sequence: stored = 0, seen_at: at = now } = senders.get(node) ?? {};
      const sequence = Math.max(stored, first + entries.length - 1);
      senders.set(node, { node, sequence, seen_at: now, closed: last ? 1 : 0 });
      if (first <= stored + 1) return entries.slice(stored - first + 1);
      // The database has lost what it had committed, as after a restore or a switch to a replica that was behind.
      const gap = { type: 'history-gap', at, to: now, cause: 'database-lost', node, events: first - stored - 1 };
      return [{ event: gap }, ...entries];
    });
    await transaction
      .insertInto('history_senders')
      .values([...senders.values()])
      .onConflict((conflict) =>
        conflict.column('node').doUpdateSet((row) => ({
          sequence: row.ref('excluded.sequence'),
          seen_at: row.ref('excluded.seen_at'),
          closed: row.ref('excluded.closed'),
        })),
      )
      .execute();
    const before = state.last_event;
    const events = fresh.filter((entry) => 'event' in entry);
    await insertEvents(
      transaction,
      state,
      events.filter(({ event }) => !event.relayed),
    );
    for (const entry of events) {
      if (entry.event.relayed && !(await isStored(transaction, entry))) await insertEvents(transaction, state, [entry]);
    }
    for (const entry of fresh) if ('trace' in entry) await putLadder(transaction, state, entry.trace, entry.spans);
    const gaps = events.filter(({ event }) => event.type === 'history-gap').length;
    return { events: state.last_event - before, gaps, bytes: state.bytes };
  });
}

export async function insertEvents(
  transaction: Writing,
  state: State,
  entries: readonly Extract<Entry, { event: unknown }>[],
): Promise<void> {
  const events: Tables['history_events'][] = [];
  const subjects: Tables['history_subjects'][] = [];
  const recordings: Tables['history_recordings'][] = [];
  for (const { event, frames } of entries) {
    const id = ++state.last_event;
    const { at: time, type, ...fields } = event;
    const at = Math.round(time);
    const body = JSON.stringify({ ...fields, id: undefined, recording: frames && String(id) });
    let bytes = eventOverhead + body.length + (frames?.length ?? 0);
    const group_hash = event.groups?.length ? null : groupHash(event.group ?? '');
    for (const subject of new Set(subjectsOf(event).map(indexKey))) {
      subjects.push({ subject, at, event: id, type, group_hash });
      bytes += subjectOverhead + 3 * subject.length;
    }
    events.push({ id, at, type, body, bytes });
    if (frames) recordings.push({ event: id, frames });
    state.bytes += bytes;
  }
  const types = [...new Set(events.map(({ type }) => type))].map((type) => ({ type }));
  for (const rows of piecesOf(types)) {
    await transaction
      .insertInto('history_types')
      .values(rows)
      .onConflict((conflict) => conflict.doNothing())
      .execute();
  }
  for (const rows of piecesOf(events)) await transaction.insertInto('history_events').values(rows).execute();
  for (const rows of piecesOf(subjects)) await transaction.insertInto('history_subjects').values(rows).execute();
  for (const rows of piecesOf(recordings, 100))
    await transaction.insertInto('history_recordings').values(rows).execute();
}

/** Each of our members of a partner's group has a call of its own, and so every burst is reported once for each. */
async function isStored(transaction: Writing, { event, frames }: Extract<Entry, { event: unknown }>): Promise<boolean> {
  const { at, type, user, group, call, milliseconds } = event;
  if (group === undefined) return false;
  const near = await transaction
    .selectFrom('history_subjects as s')
    .innerJoin('history_events as e', 'e.id', 's.event')
    .select(['e.at', 'e.body'])
    .where('s.subject', '=', indexKey(group))
    .where('s.type', '=', type)
    .where('s.at', '<=', Math.round(at) + relaySkew)
    .orderBy('s.at', 'desc')
    .limit(20)
    .execute();
  return near.some((row) => {
    const other = JSON.parse(row.body) as EventRecord;
    const [end, otherEnd] = [at + Number(milliseconds), row.at + Number(other.milliseconds)];
    const covers = otherEnd >= end - Math.min(relaySkew, Number(milliseconds) / 2);
    return covers && other.user === user && other.call !== call && (!frames || other.recording !== undefined);
  });
}

/** A later reading adds to an earlier one, since the nodes may have forgotten the first spans by then. */
async function putLadder(transaction: Writing, state: State, trace: string, given: readonly unknown[]): Promise<void> {
  const named = transaction.selectFrom('history_subjects').select('event').where('subject', '=', trace).limit(1);
  if (!(await named.executeTakeFirst())) return;
  const old = await transaction.selectFrom('history_ladders').selectAll().where('trace', '=', trace).executeTakeFirst();
  const all = [...(JSON.parse(old?.spans ?? '[]') as unknown[]), ...given] as { spanId: string }[];
  const spans = JSON.stringify([...new Map(all.map((span) => [span.spanId, span])).values()].slice(0, maxLadderSpans));
  const row = { trace, spans, bytes: spans.length };
  state.bytes += row.bytes - (old?.bytes ?? 0);
  await transaction
    .insertInto('history_ladders')
    .values(row)
    .onConflict((conflict) => conflict.column('trace').doUpdateSet(row))
    .execute();
}
