import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { sql } from 'kysely';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { RecorderMetrics } from '../../nodes/recorder/context.ts';
import { markLostNodes } from '../../nodes/recorder/lost-nodes.ts';
import { applyRetention } from '../../nodes/recorder/retention.ts';
import { configFrom } from '../../shared/config/load.ts';
import { append } from '../../shared/history/append.ts';
import { readAllRows, replaceAllRows } from '../../shared/history/copy.ts';
import { matches } from '../../shared/history/event.ts';
import { liftHold, placeHold } from '../../shared/history/holds.ts';
import { eventsAfter, gapsIn, positionOf, readLadder, readRecording, search } from '../../shared/history/search.ts';
import { HistoryStore } from '../../shared/history/store.ts';
import { createTelemetry } from '../../shared/telemetry/create.ts';
import { scratchFolder } from '../admin/node.ts';
import { startPostgres } from '../support/postgres.ts';
import { VirtualClock } from '../support/virtual-clock.ts';

let postgres;
beforeAll(async () => void (postgres = await startPostgres()));
afterAll(() => postgres?.stop());

const day = 86_400_000;
const trace = 'a'.repeat(32);
const frames = Buffer.from([0x7c, 0, 255, 1]);

async function open(engine: string, history = {}) {
  const database = engine === 'postgres' ? await postgres.fresh() : undefined;
  const config = configFrom({ dataDir: scratchFolder(), history: { database, ...history }, log: { level: 'silent' } });
  const connect = () => {
    const store = new HistoryStore(config);
    onTestFinished(() => store.close());
    return store;
  };
  const [store, clock] = [connect(), new VirtualClock(100 * day)];
  const telemetry = createTelemetry(config, clock);
  const context = {
    config,
    clock,
    store,
    telemetry,
    cluster: { node: 'here' },
    metrics: new RecorderMetrics(telemetry),
  };
  let next = 1;
  const add = (...given) => {
    const entries = given.map((one) => ('type' in one ? { event: one } : one));
    return append(store, [{ node: 'one', first: (next += entries.length) - entries.length, entries }], clock.now());
  };
  const all = () => eventsAfter(store, 0, 10_000);
  return { ...context, connect, add, all, retain: () => applyRetention(context, () => false), context };
}

async function rowsOf(store) {
  const rows = [];
  for await (const row of readAllRows(store)) rows.push(JSON.parse(JSON.stringify(row)));
  return rows;
}

describe.each(['sqlite', 'postgres'])('%s', (engine) => {
  it('stores each event once, with ids in a row, however two recorders repeat and overlap batches', async () => {
    const { store, connect, all } = await open(engine);
    const batch = (node, first, last) => ({
      ...{ node, first },
      entries: Array.from({ length: last - first + 1 }, (_, at) => ({
        event: { type: 'x', at: 1, node, n: first + at },
      })),
    });
    await Promise.all(
      [store, connect()].map(async (recorder) => {
        for (let n = 1; n <= 20; n++) await append(recorder, [batch('a', Math.max(1, n - 2), n), batch('b', n, n)], 0);
      }),
    );
    const events = await all();
    const numbers = Array.from({ length: 40 }, (_, at) => at + 1);
    expect(events.map(({ id }) => Number(id))).toEqual(numbers);
    for (const name of 'ab')
      expect(events.filter(({ node }) => node === name).map(({ n }) => n)).toEqual(numbers.slice(0, 20));
  });

  it('finds by any combination of terms, page by page, what a scan finds', async () => {
    const { store, add, all } = await open(engine);
    await add(
      ...Array.from({ length: 210 }, (_, n) => ({
        ...{
          type: ['talk', 'alarm-raised', 'alarm-closed'][n % 3],
          at: (n * 11) % 30,
          user: `u${n % 5}`,
          call: `c${n % 2}`,
        },
        ...(n % 7 === 0 ? { callee: 'u0' } : { group: `g${n % 7}`, groups: n % 7 === 6 ? ['g1', 'g2'] : undefined }),
      })),
    );
    const events = (await all()).sort((one, other) => one.at - other.at || Number(one.id) - Number(other.id));
    const terms = [
      { user: 'u0' },
      { groups: ['g1', 'g2'] },
      { types: ['alarm-*'] },
      { call: 'c1' },
      { from: 5, to: 25 },
    ];
    for (let chosen = 0; chosen < 32; chosen++) {
      const filter = Object.assign({}, ...terms.filter((_, bit) => chosen & (1 << bit)));
      const order = chosen % 3 === 0 ? 'newest' : 'oldest';
      const expected = events.filter(
        (one) => matches(one, filter) && one.at >= (filter.from ?? 0) && one.at < (filter.to ?? 99),
      );
      const found = [];
      for (let page; page?.length !== 0; found.push(...page)) {
        page = await search(store, { ...filter, order, limit: 25, after: page && positionOf(page.at(-1)) });
      }
      expect(expected).not.toEqual([]);
      expect(found).toEqual(order === 'newest' ? expected.reverse() : expected);
    }
  });

  it('takes any text, and an event of a type that it does not know', async () => {
    const { store, add } = await open(engine);
    const odd = {
      type: 'brand-new',
      at: 1.5,
      user: `a\0'"${'\u{1f692}'.repeat(2000)}`,
      text: '\0\ud800',
      more: { list: [1] },
    };
    await add(odd);
    expect(await search(store, { user: odd.user, order: 'newest', limit: 5 })).toEqual([{ ...odd, id: '1', at: 2 }]);
  });

  it("stores a burst of a partner's group once, though each of our members' calls reports it", async () => {
    const { add, all } = await open(engine);
    const talk = (call, at, milliseconds) => ({
      type: 'talk',
      relayed: true,
      user: 'u',
      group: 'g',
      call,
      at,
      milliseconds,
    });
    await add(talk('a', 1000, 4000), talk('b', 1020, 4000));
    await add(talk('c', 3000, 2000), talk('b', 5300, 200), talk('a', 5310, 200));
    expect(await all()).toMatchObject([{ at: 1000 }, { at: 5300 }]);
  });

  it('deletes by age, with speech and ladders, except what is on hold', async () => {
    const { store, add, all, retain } = await open(engine, { keep: '30d' });
    const talk = (at, group) => ({ event: { type: 'talk', at: at * day, group }, frames });
    await add(talk(1, 'fire'), talk(2, 'fire'), talk(2, 'ops'), talk(80, 'ops'));
    await add(
      { type: 'call-refused', at: day, trace },
      { trace, spans: [{ spanId: '1' }] },
      { trace, spans: [{ spanId: '2' }] },
    );
    await add(
      ...Array.from({ length: 1200 }, (_, n) => ({ type: 'registered', at: 3 * day + n, user: n % 2 ? 'ann' : 'bob' })),
    );
    const hold = { from: 2 * day, to: 4 * day, reason: 'incident', by: 'test', at: 0 };
    await placeHold(store, { ...hold, id: 'a', group: 'fire' });
    await placeHold(store, { ...hold, id: 'b', user: 'ann' });
    expect(await readLadder(store, trace)).toHaveLength(2);
    await retain();
    expect((await all()).map(({ id, user }) => user ?? id)).toEqual(['2', '4', ...Array(600).fill('ann')]);
    expect([await readRecording(store, 1), (await readRecording(store, 2)).frames]).toEqual([undefined, frames]);
    expect(await readLadder(store, trace)).toEqual([]);
    for (const id of 'ab') await liftHold(store, id);
    await retain();
    const rows = await rowsOf(store);
    expect(rows.filter(({ table }) => /events|subjects|recordings|ladders/.test(table))).toHaveLength(3);
    expect(rows[0].row.bytes).toBe(rows[1].row.bytes);
  });

  it('deletes the oldest when it is too large, except what is on hold, and says so', async () => {
    const { store, add, all, retain } = await open(engine, { maxSize: '55kB' });
    await add(
      ...Array.from({ length: 10 }, (_, n) => ({
        event: { type: 'talk', at: 99 * day + n },
        frames: Buffer.alloc(10_000),
      })),
    );
    await placeHold(store, { id: 'a', from: 0, to: 99 * day + 1, reason: 'incident', by: 'test', at: 0 });
    await retain();
    expect((await all()).map(({ id }) => Number(id))).toEqual([1, 7, 8, 9, 10, 11]);
    expect((await all()).at(-1)).toMatchObject({ type: 'history-trimmed', events: 5, to: 99 * day + 5 });
  });

  it('marks a gap, once, for a node that ended without handing over', async () => {
    const { store, context } = await open(engine);
    const empty = (node, last = false) => ({ node, first: 1, entries: [], last });
    await append(store, [empty('dead'), empty('stopped', true), empty('here')], 99 * day);
    await append(store, [empty('alive')], 100 * day);
    for (let round = 0; round < 2; round++) await markLostNodes(context, 99.5 * day);
    expect(await gapsIn(store, { from: 99.9 * day })).toMatchObject([{ node: 'dead', at: 99 * day, to: 100 * day }]);
  });

  it('marks a gap if it has lost what a node was told is stored', async () => {
    const { store, all } = await open(engine);
    await append(store, [{ node: 'a', first: 8, entries: [{ event: { type: 'x', at: 1 } }] }], 5);
    expect(await all()).toMatchObject([{ type: 'history-gap', cause: 'database-lost', events: 7 }, { type: 'x' }]);
  });

  it('is copied into the other engine as it was at one moment, all or nothing', async () => {
    const source = await open(engine);
    const target = await open(engine === 'sqlite' ? 'postgres' : 'sqlite');
    await source.add(
      ...Array.from({ length: 700 }, (_, at) => ({ event: { type: 'talk', at, user: 'é', group: 'g' }, frames })),
    );
    await target.add({ type: 'older', at: 1 });
    const rows = await rowsOf(source.connect());
    async function* whileWriting(failing: boolean) {
      for await (const row of readAllRows(source.connect())) {
        if (row.table === 'history_state' && !failing) await source.add({ type: 'later', at: 1, user: 'x' });
        if (row.table === 'history_recordings' && failing) throw new Error('cut short');
        yield row;
      }
    }
    await expect(replaceAllRows(target.store, whileWriting(true))).rejects.toThrow('cut short');
    expect(await target.all()).toMatchObject([{ type: 'older' }]);
    await replaceAllRows(target.store, whileWriting(false));
    expect(await rowsOf(target.store)).toEqual(rows);
  });

  it('opens the rows of format 1, and leaves a later format alone', async () => {
    const { store, connect, all } = await open(engine);
    const lines = readFileSync(join(import.meta.dirname, '../fixtures/history-1.jsonl'), 'utf8')
      .trim()
      .split('\n');
    await replaceAllRows(
      store,
      lines.map((line) => JSON.parse(line)),
    );
    const [talk] = await search(store, {
      user: 'sip:ann@example.org',
      groups: ['sip:fire@example.org'],
      order: 'newest',
      limit: 1,
    });
    expect(talk).toMatchObject({ id: '7', type: 'talk', group: 'sip:fire@example.org', recording: '7' });
    expect((await readRecording(store, 7)).frames).toEqual(Buffer.of(0x7c));
    await store.read((database) => sql`update history_state set version = 99`.execute(database));
    await expect(connect().state()).rejects.toThrow(/format is version 99, and this release reads up to 1/);
    expect(await all()).toHaveLength(1);
  });
});

it('keeps its file from other users, and names a file that is damaged without touching it', async () => {
  const [good, bad] = [await open('sqlite'), await open('sqlite')];
  await good.add({ type: 'x', at: 1 });
  for (const end of ['', '-wal']) expect(statSync(good.store.location + end).mode & 0o077).toBe(0);
  writeFileSync(bad.store.location, 'this is not a database, and is long enough to show it');
  await expect(bad.all()).rejects.toThrow(/history\.sqlite: file is not a database/);
  expect(readFileSync(bad.store.location, 'utf8')).toMatch(/^this is not/);
});

it('stores nothing of a batch that finds the disk full, and all of it once there is room', async () => {
  const { store, all } = await open('sqlite');
  const room = (pages) => store.read((database) => sql.raw(`pragma max_page_count = ${pages}`).execute(database));
  const batch = { node: 'a', first: 1, entries: [{ event: { type: 'talk', at: 1 }, frames: Buffer.alloc(500_000) }] };
  await room(40);
  await expect(append(store, [batch], 0)).rejects.toThrow(/disk is full/);
  expect(await all()).toEqual([]);
  await room(4000);
  await append(store, [batch], 0);
  expect(await all()).toMatchObject([{ id: '1', recording: '1' }]);
});

it('names a database that is missing, but not its password', async () => {
  const store = new HistoryStore(
    configFrom({ history: { database: `postgres://mcptt:hush@127.0.0.1:${postgres.port}/none` } }),
  );
  onTestFinished(() => store.close());
  await expect(store.state()).rejects.toThrow(/^the history at 127.0.0.1:\d+\/none: database "none" does not exist$/);
});
