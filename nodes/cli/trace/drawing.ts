import {
  type Ladder,
  ladderOf,
  type Message,
  type Procedure,
  withoutPassedSteps,
  writeOffset,
} from '../../../shared/console/ladder.ts';
import { shortName } from '../../../shared/console/names.ts';
import type { RecordedSpan, TraceSummary } from '../../../shared/telemetry/traces.ts';
import { printable } from './printable.ts';

interface Layout {
  readonly domain: string;
  readonly columns?: number;
  readonly steps?: boolean;
}

const timeWidth = 9;
const columnWidth = 24;
const lastNameWidth = 12;

function shortened(text: string, width: number): string {
  const characters = [...text];
  return characters.length > width ? `${characters.slice(0, width - 1).join('')}…` : text;
}

function writeTime(time: number): string {
  return new Date(time).toISOString().replace(/\.\d+/, '');
}

function subjectOf({ name, user, group, callees = [] }: TraceSummary, domain: string): string {
  const called = (group ? [group] : callees).map((id) => shortName(id, domain)).join(', ');
  return [name, user && `from ${shortName(user, domain)}`, called && `to ${called}`].filter(Boolean).join(' ');
}

export function listTraces(traces: readonly TraceSummary[], domain: string): string {
  const lines = traces.map((trace) => {
    const refusal = trace.refused === undefined ? '' : `  REFUSED ${trace.refused}`;
    return `${writeTime(trace.startedAt)}  ${trace.traceId}  ${subjectOf(trace, domain)}${refusal}`;
  });
  return lines.map(printable).join('\n');
}

/** Parties that do not fit into `columns` characters share one lifeline. */
export function drawLadder(trace: TraceSummary, spans: readonly RecordedSpan[], layout: Layout): string {
  const { domain } = layout;
  // A terminal that does not know its width says 0.
  const columns = layout.columns || 120;
  const whole = ladderOf(spans, Math.max(2, Math.floor((columns - timeWidth - lastNameWidth) / columnWidth)));
  const ladder = layout.steps === false ? withoutPassedSteps(whole) : whole;
  const { lifelines, rows, refusal } = ladder;
  const name = (id: string): string => shortName(id, domain);
  const titles = lifelines.map((line) =>
    line.kind === 'party' ? name(line.party) : line.kind === 'others' ? `${line.count} others` : 'platform',
  );
  const body = rows.flatMap((row) => {
    const lines = row.kind === 'message' ? [arrow(ladder, row, name)] : steps(ladder, row, columns);
    return lines.map((line, index) => `${(index > 0 ? '' : writeOffset(row.at)).padStart(timeWidth - 1)} ${line}`);
  });
  const lines = [
    `${subjectOf(trace, domain)} at ${writeTime(ladder.startedAt)}, trace ${trace.traceId}`,
    ...(refusal ? [`Refused by ${refusal.clause}, "${refusal.step}": ${refusal.refused}`] : []),
    '',
    ' '.repeat(timeWidth) + titles.map((title) => shortened(title, columnWidth - 2).padEnd(columnWidth)).join(''),
    ...body,
  ];
  return lines.map((line) => printable(line).trimEnd()).join('\n');
}

function verticalLines(count: number): string {
  return '│'.padEnd(columnWidth).repeat(count);
}

function arrow(
  { lifelines }: Ladder,
  { from, to, label, party, protocol }: Message,
  name: (id: string) => string,
): string {
  const [left, right] = [Math.min(from, to), Math.max(from, to)];
  const room = (right - left) * columnWidth - 1;
  const stroke = protocol === 'sip' ? '─' : '╌';
  const text = ` ${shortened(label, room - 4)} `;
  const dashes = stroke.repeat(room - 2 - [...text].length);
  const drawn = from < to ? `${stroke}${text}${dashes}>` : `<${dashes}${text}${stroke}`;
  return `${verticalLines(left)}│${drawn}${verticalLines(lifelines.length - right).trimEnd()} ${party === undefined ? '' : name(party)}`;
}

function steps({ platformColumn }: Ladder, procedure: Procedure, columns: number): string[] {
  const margin = `${verticalLines(platformColumn)}│ `;
  const room = columns - timeWidth - margin.length;
  const { clause, actor, times } = procedure;
  const lines = [[clause, actor && `(${actor})`, times > 1 && `×${times}`].filter(Boolean).join(' ')];
  let canAppend = false;
  for (const { label, refused } of procedure.steps) {
    const joined = `${lines.at(-1)} · ${label}`;
    if (refused !== undefined) lines.push(`✗ ${label}: ${refused}`);
    else if (canAppend && joined.length <= room) lines[lines.length - 1] = joined;
    else lines.push(`  ${label}`);
    canAppend = refused === undefined;
  }
  return lines.map((line) => margin + line);
}
