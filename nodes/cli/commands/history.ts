import { createWriteStream } from 'node:fs';
import { rename, rm } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import { type Command, InvalidArgumentError } from 'commander';
import { fullName, shortName } from '../../../shared/console/names.ts';
import { describeEvent, timeWriter, type Wording } from '../../../shared/history/describe.ts';
import type { HistoryEvent } from '../../../shared/history/event.ts';
import { causeOf } from '../../../shared/input/problem.ts';
import { duration } from '../../../shared/input/values.ts';
import type { Status } from '../../admin/api/status.ts';
import { adminApi, type AdminApi, type ApiOptions, withApiOptions } from '../connect/admin-api.ts';
import { folded } from '../csv/cells.ts';
import { printable, printableJson } from '../trace/printable.ts';

interface Options extends ApiOptions {
  readonly from?: number;
  readonly to?: number;
  readonly user?: string;
  readonly group?: string[];
  readonly call?: string;
  readonly type?: string;
  readonly limit?: number;
  readonly json?: boolean;
  readonly export?: string;
}

interface Page {
  readonly items: HistoryEvent[];
  readonly next?: string;
  readonly gaps?: HistoryEvent[];
}

const newestShown = 50;

export function define(command: Command): void {
  withApiOptions(command)
    .description("List the history, or export a period with its speech. Times are in this machine's zone (TZ)")
    .option('--from <time>', 'such as 2h (ago), 2026-03-01, "2026-03-01 08:00" or 2026-03-01T08:00Z', readTime)
    .option('--to <time>', 'only what is earlier than this', readTime)
    .option('--user <user>', 'only events of this user, as caller or callee: an id or a display name')
    .option('--group <group...>', 'only events of these groups: ids or display names')
    .option('--call <call>', "only events of this call's id")
    .option('--type <types>', 'only these types, such as talk,alarm-*')
    .option('--limit <count>', `how many events (default: all with --from, else the newest ${newestShown})`, readCount)
    .option('--json', 'print each event as a line of JSON')
    .option('--export <file>', 'write a ZIP archive of the period: WAV files, a report, a CSV table, checksums')
    .action(run);
}

function readTime(text: string): number {
  const ago = duration.safeParse(text).data;
  if (ago !== undefined) return Date.now() - ago;
  const [, day = '', time = '00:00', zone = ''] =
    /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d:\d\d)?)?$/.exec(text) ?? [];
  const at = Date.parse(`${day}T${time}${zone}`);
  // Date.parse takes 30 February for a day in March.
  if (!Number.isNaN(at) && new Date(`${day}T00:00Z`).toISOString().startsWith(day)) return at;
  throw new InvalidArgumentError('Expected a time such as 2h, 2026-03-01, "2026-03-01 08:00" or 2026-03-01T08:00Z.');
}

function readCount(text: string): number {
  if (/^[1-9]\d*$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Expected a whole number of 1 or more.');
}

async function run(options: Options): Promise<void> {
  if (options.export !== undefined && options.from === undefined) throw new Error('--export needs --from');
  const api = await adminApi(options);
  const { domain } = await api.get<Status>('/status');
  const query = new URLSearchParams();
  for (const key of ['from', 'to', 'call', 'type'] as const) {
    if (options[key] !== undefined) query.set(key, String(options[key]));
  }
  if (options.user !== undefined) query.set('user', await identityOf(api, 'users', options.user, domain));
  for (const group of options.group ?? []) query.append('group', await identityOf(api, 'groups', group, domain));
  if (options.export !== undefined) return save(api, query, options.export);

  const wording: Wording = { name: (id) => shortName(id, domain), time: timeWriter() };
  const print = (event: HistoryEvent): void =>
    void process.stdout.write(`${options.json ? printableJson(event) : printable(lineOf(event, wording))}\n`);
  const newest: HistoryEvent[] = [];
  const forwards = options.from !== undefined;
  query.set('order', forwards ? 'oldest' : 'newest');
  const limit = options.limit ?? (forwards ? Infinity : newestShown);
  let count = 0;
  while (count < limit) {
    query.set('limit', String(Math.min(limit - count, 1000)));
    const { items, next, gaps = [] } = await api.get<Page>(`/history?${query.toString()}`);
    for (const gap of forwards ? gaps : []) process.stderr.write(`mcptt: ${printable(lineOf(gap, wording))}\n`);
    for (const event of items) (forwards ? print : (one: HistoryEvent) => newest.push(one))(event);
    count += items.length;
    if (next === undefined) break;
    query.set('after', next);
  }
  newest.reverse().forEach(print);
  if (count === 0) process.stderr.write('mcptt: no event matches\n');
}

/** An id counts before a display name. One that the directory lacks may still be in the history. */
async function identityOf(api: AdminApi, list: 'users' | 'groups', text: string, domain: string): Promise<string> {
  const id = fullName(text, domain);
  if (/[@:]/.test(text)) return id;
  const { items } = await api.get<{ items: { id: string; name?: string }[] }>(
    `/${list}?limit=1000&q=${encodeURIComponent(text)}`,
  );
  if (items.some((item) => item.id === id)) return id;
  const named = items.filter(({ name = '' }) => folded(name) === folded(text)).map((item) => item.id);
  if (named.length > 1) throw new Error(`several ${list} have the name "${text}". Give one of ${named.join(', ')}`);
  if (named.length === 0 && /\s/.test(text)) throw new Error(`none of the ${list} has the name "${text}"`);
  return named[0] ?? id;
}

function lineOf(event: HistoryEvent, wording: Wording): string {
  const { at, user, group, recording, trace } = event;
  const [who = '', where = ''] = [user, group].map((id) => (id === undefined ? '-' : wording.name(id)));
  const notes = [recording && `[recording ${recording}]`, trace && `[mcptt trace ${trace}]`].filter(Boolean);
  return [wording.time(at), who.padEnd(10), where.padEnd(10), describeEvent(event, wording), ...notes].join('  ');
}

/** Under another name until it is whole, so that a broken download is never taken for the record. */
async function save(api: AdminApi, query: URLSearchParams, file: string): Promise<void> {
  query.set('zone', Intl.DateTimeFormat().resolvedOptions().timeZone ?? 'UTC');
  const body = await api.download(`/history/export?${query.toString()}`);
  const draft = `${file}.${process.pid}.part`;
  const output = createWriteStream(draft, { mode: 0o600, flush: true });
  try {
    await pipeline(body, output);
    await rename(draft, file);
  } catch (error) {
    await rm(draft, { force: true });
    throw new Error(`${file} was not written: ${causeOf(error)}`, { cause: error });
  }
  process.stdout.write(`wrote ${file}, ${output.bytesWritten} bytes\n`);
}
