import { type Command, InvalidArgumentError } from 'commander';
import { fullName } from '../../../shared/console/names.ts';
import type { RecordedSpan, TraceSummary } from '../../../shared/telemetry/traces.ts';
import type { Status } from '../../admin/api/status.ts';
import { adminApi, type ApiOptions, withApiOptions } from '../connect/admin-api.ts';
import { drawLadder, listTraces } from '../trace/drawing.ts';
import { printableJson } from '../trace/printable.ts';

interface Options extends ApiOptions {
  readonly user?: string;
  readonly group?: string;
  readonly list?: boolean;
  readonly limit?: number;
  readonly steps: boolean;
  readonly json?: boolean;
}

export function define(command: Command): void {
  withApiOptions(command)
    .description('Draw the newest call, or the newest that matches, as a ladder of its messages and clause steps')
    .argument('[call]', "a call's id, a SIP Call-ID or a trace id")
    .option('--user <user>', 'only calls of this user, such as ann or sip:ann@example.org')
    .option('--group <group>', 'only calls of this group')
    .option('--list', 'print a line for each trace, and no ladder')
    .option('--limit <count>', 'how many traces (default: 1; with a call or --list, 20)', readLimit)
    .option('--no-steps', 'leave out the procedures that did not refuse')
    .option('--json', 'print what /api/v1/traces gives')
    .action(run);
}

function readLimit(text: string): number {
  const limit = Number(text);
  if (Number.isInteger(limit) && limit >= 1 && limit <= 1000) return limit;
  throw new InvalidArgumentError('Expected a whole number from 1 to 1000.');
}

async function run(call: string | undefined, options: Options): Promise<void> {
  const api = await adminApi(options);
  const { domain } = await api.get<Status>('/status');
  const query = new URLSearchParams({ limit: String(options.limit ?? (options.list || call ? 20 : 1)) });
  if (call !== undefined) query.set('call', call);
  for (const key of ['user', 'group'] as const)
    if (options[key] !== undefined) query.set(key, fullName(options[key], domain));
  const { items } = await api.get<{ items: TraceSummary[] }>(`/traces?${query.toString()}`);
  if (items.length === 0) {
    const what = query.size > 1 ? 'no trace matches' : 'there is no trace';
    throw new Error(
      `${what}. The nodes keep only recent calls (tracing.keep), and the history only refused and emergency calls`,
    );
  }
  const print = (text: string): void => void process.stdout.write(`${text}\n`);
  const printJson = (value: unknown): void => print(printableJson(value));
  if (options.list) return options.json ? printJson({ items }) : print(listTraces(items, domain));
  const layout = { domain, columns: process.stdout.columns, steps: options.steps };
  for (const [index, summary] of items.reverse().entries()) {
    const trace = await api.get<{ spans: RecordedSpan[] }>(`/traces/${summary.traceId}`);
    if (options.json) printJson(trace);
    else print((index > 0 ? '\n' : '') + drawLadder(summary, trace.spans, layout));
  }
}
