import { type Expression, type ExpressionBuilder, sql, type SqlBool } from 'kysely';
import { insertEvents } from '../../shared/history/append.ts';
import type { Tables } from '../../shared/history/schema.ts';
import type { Position } from '../../shared/history/search.ts';
import type { Writing } from '../../shared/history/store.ts';
import type { RecorderContext } from './context.ts';

/** Events looked at in one transaction, during which no others are stored. */
const pageSize = 500;
/** Deleting by size goes this far below the limit, so that it happens seldom. */
const sizeTarget = 0.98;

type State = Tables['history_state'];

/** Deletes the oldest events that no hold covers, until none is too old and the history is not too large. */
export async function applyRetention(
  context: RecorderContext,
  stopped: () => boolean,
): Promise<{ bytes: number; isStuck: boolean }> {
  const { store, clock, config, metrics, telemetry } = context;
  const { keep, maxSize } = config.history;
  const cutOff = clock.now() - keep;
  const limit = (await store.state()).bytes > maxSize ? maxSize * sizeTarget : Infinity;
  const early = { events: 0, to: 0 };
  let after: Position | undefined;
  for (let more = true; more && !stopped();) {
    more = await store.write(async (transaction, state) => {
      const page = await oldest(transaction, after, state.bytes > limit ? undefined : cutOff);
      const doomed: typeof page = [];
      let bytes = state.bytes;
      for (const event of page.filter(({ held }) => !held)) {
        if (event.at >= cutOff && bytes <= limit) break;
        doomed.push(event);
        bytes -= event.bytes;
      }
      await remove(transaction, state, doomed);
      const young = doomed.filter(({ at }) => at >= cutOff);
      early.events += young.length;
      early.to = young.at(-1)?.at ?? early.to;
      metrics.deleted.inc({ cause: 'age' }, doomed.length - young.length);
      metrics.deleted.inc({ cause: 'size' }, young.length);
      after = page.at(-1);
      return page.length === pageSize;
    });
  }
  if (early.events > 0) {
    telemetry.log.warn(early, 'events were deleted before history.keep, as the history has reached history.maxSize');
    const event = { type: 'history-trimmed', at: clock.now(), ...early };
    await store.write((transaction, state) => insertEvents(transaction, state, [{ event }]));
  }
  const { bytes } = await store.state();
  metrics.bytes.set(bytes);
  return { bytes, isStuck: limit !== Infinity && bytes > maxSize };
}

interface Candidate extends Position {
  readonly bytes: number;
  readonly held: SqlBool;
}

function oldest(transaction: Writing, after: Position | undefined, before: number | undefined): Promise<Candidate[]> {
  let query = transaction.selectFrom('history_events').select((is) => ['id', 'at', 'bytes', isHeld(is).as('held')]);
  if (after) query = query.where(sql<SqlBool>`(at, id) > (${after.at}, ${after.id})`);
  if (before !== undefined) query = query.where('at', '<', before);
  return query.orderBy('at').orderBy('id').limit(pageSize).execute();
}

function isHeld(is: ExpressionBuilder<Tables, 'history_events'>): ReturnType<typeof is.exists<Expression<unknown>>> {
  const concerns = (column: string): Expression<SqlBool> => sql`(${sql.ref(column)} is null or exists (
    select 1 from history_subjects s
    where s.subject = ${sql.ref(column)} and s.at = history_events.at and s.event = history_events.id))`;
  return is.exists(
    is
      .selectFrom('history_holds as h')
      .select('h.id')
      .whereRef('h.from_at', '<=', 'history_events.at')
      .whereRef('h.to_at', '>', 'history_events.at')
      .where(concerns('h.user_id'))
      .where(concerns('h.group_id')),
  );
}

async function remove(transaction: Writing, state: State, events: readonly Candidate[]): Promise<void> {
  const ids = events.map(({ id }) => id);
  if (ids.length === 0) return;
  const subjects = await transaction
    .deleteFrom('history_subjects')
    .where('event', 'in', ids)
    .returning('subject')
    .execute();
  await transaction.deleteFrom('history_recordings').where('event', 'in', ids).execute();
  await transaction.deleteFrom('history_events').where('id', 'in', ids).execute();
  const traces = [...new Set(subjects.map(({ subject }) => subject))].filter((one) => /^[\da-f]{32}$/.test(one));
  // A ladder goes with the last event that names it.
  const ladders = await transaction
    .deleteFrom('history_ladders')
    .where('trace', 'in', ['', ...traces])
    .where(sql<SqlBool>`not exists (select 1 from history_subjects where subject = history_ladders.trace)`)
    .returning('bytes')
    .execute();
  for (const { bytes } of [...events, ...ladders]) state.bytes -= bytes;
}
