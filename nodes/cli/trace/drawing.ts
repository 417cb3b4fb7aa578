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

interface Layout {
  readonly domain: string;
  readonly columns?: number;
  readonly steps?: boolean;
}

const timeWidth = 9;
const laneWidth = 24;
const lastNameWidth = 12;

/** Names and warnings come from other people. Controls would command the terminal, and formats reorder the line. */
function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, '?');
}

function shortened(text: string, width: number): string {
  const letters = [...text];
  return letters.length > width ? `${letters.slice(0, width - 1).join('')}…` : text;
}

function writeTime(time: number): string {
  return new Date(time).toISOString().replace(/\.\d+/, '');
}

function subjectOf({ name, user, group }: TraceSummary, domain: string): string {
  return [name, user && `from ${shortName(user, domain)}`, group && `to ${shortName(group, domain)}`]
    .filter(Boolean)
    .join(' ');
}

export function listTraces(traces: readonly TraceSummary[], domain: string): string {
  const lines = traces.map((trace) => {
    const refusal = trace.refused === undefined ? '' : `  REFUSED ${trace.refused}`;
    return `${writeTime(trace.startedAt)}  ${trace.traceId}  ${subjectOf(trace, domain)}${refusal}`;
  });
  return lines.map(printable).join('\n');
}

/** As many parties get a lane of their own as `columns` has room for. */
export function drawLadder(trace: TraceSummary, spans: readonly RecordedSpan[], layout: Layout): string {
  const { domain } = layout;
  // A terminal that does not know its width says 0.
  const columns = layout.columns || 120;
  const whole = ladderOf(spans, Math.max(2, Math.floor((columns - timeWidth - lastNameWidth) / laneWidth)));
  const ladder = layout.steps === false ? withoutPassedSteps(whole) : whole;
  const { lanes, rungs, refusal } = ladder;
  const name = (id: string): string => shortName(id, domain);
  const titles = lanes.map((lane) =>
    lane.kind === 'party' ? name(lane.party) : lane.kind === 'others' ? `${lane.count} others` : 'platform',
  );
  const body = rungs.flatMap((rung) => {
    const lines = rung.kind === 'message' ? [arrow(ladder, rung, name)] : steps(ladder, rung, columns);
    return lines.map((line, index) => `${(index > 0 ? '' : writeOffset(rung.at)).padStart(timeWidth - 1)} ${line}`);
  });
  const lines = [
    `${subjectOf(trace, domain)} at ${writeTime(ladder.startedAt)}, trace ${trace.traceId}`,
    ...(refusal ? [`Refused by ${refusal.clause}, "${refusal.step}": ${refusal.refused}`] : []),
    '',
    ' '.repeat(timeWidth) + titles.map((title) => shortened(title, laneWidth - 2).padEnd(laneWidth)).join(''),
    ...body,
  ];
  return lines.map((line) => printable(line).trimEnd()).join('\n');
}

function rails(count: number): string {
  return '│'.padEnd(laneWidth).repeat(count);
}

function arrow({ lanes }: Ladder, { from, to, label, party, protocol }: Message, name: (id: string) => string): string {
  const [left, right] = [Math.min(from, to), Math.max(from, to)];
  const room = (right - left) * laneWidth - 1;
  const stroke = protocol === 'sip' ? '─' : '╌';
  const text = ` ${shortened(label, room - 4)} `;
  const shaft = stroke.repeat(room - 2 - [...text].length);
  const drawn = from < to ? `${stroke}${text}${shaft}>` : `<${shaft}${text}${stroke}`;
  return `${rails(left)}│${drawn}${rails(lanes.length - right).trimEnd()} ${party === undefined ? '' : name(party)}`;
}

function steps({ platformLane }: Ladder, procedure: Procedure, columns: number): string[] {
  const margin = `${rails(platformLane)}│ `;
  const room = columns - timeWidth - margin.length;
  const { clause, actor, times } = procedure;
  const lines = [[clause, actor && `(${actor})`, times > 1 && `×${times}`].filter(Boolean).join(' ')];
  let open = false;
  for (const { label, refused } of procedure.steps) {
    const joined = `${lines.at(-1)} · ${label}`;
    if (refused !== undefined) lines.push(`✗ ${label}: ${refused}`);
    else if (open && joined.length <= room) lines[lines.length - 1] = joined;
    else lines.push(`  ${label}`);
    open = refused === undefined;
  }
  return lines.map((line) => margin + line);
}
