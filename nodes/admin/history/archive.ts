import { hash } from 'node:crypto';
import { shortName } from '../../../shared/console/names.ts';
import { describeEvent, timeWriter, type Wording } from '../../../shared/history/describe.ts';
import type { EventFilter, HistoryEvent } from '../../../shared/history/event.ts';
import {
  gapsIn,
  type Position,
  positionOf,
  readLadder,
  readRecording,
  search,
} from '../../../shared/history/search.ts';
import type { HistoryStore } from '../../../shared/history/store.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import type { Caller } from '../http/caller.ts';
import type { AdminContext } from '../http/server.ts';
import { historyOf, visibleTo } from './access.ts';
import { csvHead, csvRow, htmlEnd, htmlHead, htmlRow } from './report.ts';
import { Spool } from './spool.ts';
import { awbOf, wavOf } from './wav.ts';
import { ZipWriter } from './zip.ts';

export interface Period extends EventFilter {
  readonly from: number;
  readonly to: number;
}

/** Bounds the temporary files. */
const maxEvents = 1_000_000;
const withLadder = new Set(['call-refused', 'alarm-raised']);

/** A period as a ZIP archive. It holds one recording in memory at a time, whatever the period's length. */
export async function* archiveOf(
  context: AdminContext,
  caller: Caller,
  period: Period,
  zone: string,
): AsyncIterable<Buffer> {
  const { directory, config, clock } = context;
  const store = historyOf(context);
  const displayName = (id = ''): string =>
    (directory.user(id as Identity) ?? directory.group(id as Identity))?.name ?? '';
  const wording: Wording = { name: (id) => displayName(id) || id, time: timeWriter(zone) };
  const zip = new ZipWriter();
  const sums = new Spool();
  const lists = { 'report.html': new Spool(), 'events.csv': new Spool(), 'events.jsonl': new Spool() };
  async function* file(path: string, at: number, content: Buffer | Spool): AsyncIterable<Buffer> {
    await sums.add(`${content instanceof Spool ? content.sha256.digest('hex') : hash('sha256', content)}  ${path}\n`);
    yield* zip.file(path, at, content);
  }

  try {
    const gaps = (await gapsIn(store, period)).map((gap) => `${wording.time(gap.at)}: ${describeEvent(gap, wording)}`);
    await lists['report.html'].add(htmlHead(factsOf(context, caller, period, zone, wording), gaps));
    await lists['events.csv'].add(csvHead);
    const count = { events: 0, recordings: 0 };
    for await (const event of eventsOf(store, caller, period)) {
      const { id, at, type, user = '', group = '', call = '', trace } = event;
      if (count.events === maxEvents) {
        const notice = `This archive is full, and ends at ${new Date(at).toISOString()}. Export again from that time.\n`;
        await lists['report.html'].add(`<tr><td colspan="5"><strong>${notice}</strong>`);
        yield* file('INCOMPLETE.txt', clock.now(), Buffer.from(notice));
        break;
      }
      const frames = event.recording === undefined ? undefined : (await readRecording(store, Number(id)))?.frames;
      const name = frames && fileNameOf(event, config.domain);
      if (frames) {
        yield* file(`audio/${name}.wav`, at, await wavOf(frames));
        yield* file(`original/${name}.awb`, at, awbOf(frames));
        count.recordings++;
      }
      const row = {
        ...{ id, type, user, group, call, time: wording.time(at), utc: new Date(at).toISOString() },
        ...{ userName: displayName(user), groupName: displayName(group), description: describeEvent(event, wording) },
        file: name ? `audio/${name}.wav` : '',
      };
      const spans = trace !== undefined && withLadder.has(type) ? await readLadder(store, trace) : [];
      if (spans.length > 0) yield* file(`ladders/${id}.json`, at, Buffer.from(JSON.stringify(spans)));
      await lists['report.html'].add(htmlRow(row));
      await lists['events.csv'].add(csvRow(row));
      await lists['events.jsonl'].add(`${JSON.stringify(event)}\n`);
      count.events++;
    }
    await lists['report.html'].add(htmlEnd(count.events, count.recordings));
    for (const [path, list] of Object.entries(lists)) yield* file(path, clock.now(), list);
    yield* zip.file('SHA256SUMS', clock.now(), sums);
    yield* zip.end();
  } finally {
    await Promise.all([zip, sums, ...Object.values(lists)].map((one) => one.close()));
  }
}

async function* eventsOf(store: HistoryStore, caller: Caller, period: Period): AsyncIterable<HistoryEvent> {
  for (let after: Position | undefined; ;) {
    const page = await search(store, { ...period, order: 'oldest', after, limit: 200 });
    const last = page.at(-1);
    if (!last) return;
    yield* visibleTo(caller, page);
    after = positionOf(last);
  }
}

function factsOf(
  { config, clock }: AdminContext,
  caller: Caller,
  { from, to, user, groups, call, types }: Period,
  zone: string,
  wording: Wording,
): [string, string][] {
  const names = (ids: readonly string[]): string => ids.map((id) => wording.name(id)).join(', ');
  const facts = {
    System: config.domain,
    From: wording.time(from),
    To: wording.time(to),
    'Time zone': zone,
    Person: user && names([user]),
    Groups: groups && names(groups),
    Call: call,
    Types: types?.join(', '),
    'Limited to': caller.groups === 'all' ? undefined : `the groups of whoever exported it: ${names(caller.groups)}`,
    Exported: `${wording.time(clock.now())} by ${caller.name}`,
  };
  return Object.entries(facts).filter((fact): fact is [string, string] => fact[1] !== undefined);
}

/** Sorts by time, and is a safe name on any system. */
function fileNameOf({ id, at, user, group }: HistoryEvent, domain: string): string {
  const time = new Date(at).toISOString().replace(/[-:]|\.\d+/g, '');
  const names = [group ?? 'private', user ?? 'unknown'].map((one) =>
    shortName(one, domain)
      .replace(/[^a-z\d-]+/gi, '-')
      .slice(0, 40),
  );
  return [time, id, ...names].join('_');
}
