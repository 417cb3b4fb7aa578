// A large history, written in bulk: through the recorder it would take many times as long.
import Database from 'libsql';
import pg from 'pg';
import type { Config } from '../../shared/config/config.ts';
import { groupHash, HistoryStore } from '../../shared/history/store.ts';

export const people = 2003;
export const groups = 101;
export const span = 80 * 86_400_000;
/** One in this many of the events that are exported has a second of speech. */
const spokenEvery = 20;

/** Event `n` is by user `n % people` in group `n % groups`. One in 10,000 is an alarm, and the newest hundredth has speech. */
export async function fillHistory(config: Config, events: number, end: number) {
  const store = new HistoryStore(config);
  await store.state().finally(() => store.close());
  const postgres = config.history.database === undefined ? undefined : new pg.Client(config.history.database);
  const sqlite = postgres ? undefined : new Database(store.location);
  await postgres?.connect();
  const run = async (text: string) => void (postgres ? await postgres.query(text) : sqlite!.exec(text));
  const listing = postgres
    ? `select indexname as name, indexdef as sql from pg_indexes where indexname like 'history%by%'`
    : `select name, sql from sqlite_schema where name like 'history%by%'`;
  const indexes = postgres ? (await postgres.query(listing)).rows : sqlite!.prepare(listing).all();

  const series = (first: number, step: number) =>
    postgres
      ? `generate_series(${first}::bigint, ${events}, ${step}) as s(n)`
      : `(with recursive s(n) as (select ${first} where ${first} <= ${events} union all select n + ${step} from s where n + ${step} <= ${events}) select n from s)`;
  const at = `${end - span} + n * ${Math.floor(span / events)}`;
  const type = `case when n % 10000 = 0 then 'alarm-raised' when n % 10 < 6 then 'talk' when n % 10 < 9 then 'call-joined' else 'registered' end`;
  const firstSpoken = spokenEvery * Math.floor((0.99 * events) / spokenEvery) + 1;
  const recording = `case when n >= ${firstSpoken} and n % ${spokenEvery} = 1 then ',"recording":"' || n || '"' else '' end`;
  const body = `'{"user":"sip:u' || (n % ${people}) || '@example.org","group":"sip:g' || (n % ${groups}) || '@example.org","milliseconds":1000' || ${recording} || '}'`;
  const second = Buffer.concat(Array(50).fill(Buffer.concat([Buffer.of(0x14), Buffer.alloc(32, 0x55)]))).toString(
    'hex',
  );

  await run(
    postgres
      ? `set maintenance_work_mem = '512MB'`
      : 'pragma journal_mode = off; pragma synchronous = off; pragma cache_size = -500000',
  );
  const hashes = Array.from(
    { length: groups },
    (_, number) => `(${number}, ${groupHash(`sip:g${number}@example.org`)})`,
  );
  await run('create temporary table hashes (number integer primary key, hash integer)');
  await run(`insert into hashes values ${hashes.join()}`);
  for (const { name } of indexes) await run(`drop index ${name}`);
  await run(`insert into history_events select n, ${at}, ${type}, ${body}, 500 from ${series(1, 1)}`);
  for (const [letter, count] of [
    ['g', groups],
    ['u', people],
  ] as const) {
    for (let number = 0; number < count; number++) {
      const subject = `'sip:${letter}${number}@example.org'`;
      await run(
        `insert into history_subjects select ${subject}, ${at}, n, ${type}, hash from ${series(number || count, count)} cross join hashes where number = n % ${groups}`,
      );
    }
  }
  await run(
    `insert into history_recordings select n, ${postgres ? `'\\x${second}'` : `x'${second}'`} from ${series(firstSpoken, spokenEvery)}`,
  );
  await run(`insert into history_types values ('alarm-raised'), ('talk'), ('call-joined'), ('registered')`);
  await run(`update history_state set last_event = ${events}`);
  for (const { sql } of indexes) await run(sql);
  // A running server does this by itself.
  if (postgres) await run('vacuum analyze');
  await postgres?.end();
  sqlite?.close();
}
