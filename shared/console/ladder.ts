import type { Step } from '../actor/trace.ts';
import { type RecordedSpan, showsConnection } from '../telemetry/traces.ts';

/** A trace as the console and `mcptt trace` both draw it. Times are milliseconds from its start. */
export interface Ladder {
  readonly startedAt: number;
  readonly duration: number;
  /** From left to right: whoever sent the first message, the platform, then the others as they appear. */
  readonly lifelines: readonly Lifeline[];
  readonly platformColumn: number;
  readonly rows: readonly LadderRow[];
  /** The first step that refused, unless the call was connected. */
  readonly refusal?: { readonly clause: string; readonly step: string; readonly refused: string };
}

export type Lifeline =
  | { readonly kind: 'platform' }
  | { readonly kind: 'party'; readonly party: string }
  /** All the parties for which there was no room. */
  | { readonly kind: 'others'; readonly count: number };

export interface Message {
  readonly kind: 'message';
  readonly at: number;
  readonly protocol: 'sip' | 'floor-control';
  readonly from: number;
  readonly to: number;
  readonly label: string;
  /** Set when the party shares the `others` lifeline. */
  readonly party?: string;
  readonly failure: boolean;
}

export interface Procedure {
  readonly kind: 'procedure';
  readonly at: number;
  readonly clause: string;
  readonly node: string;
  /** The kind of actor that ran it, such as `group`. */
  readonly actor?: string;
  readonly steps: readonly Step[];
  /** How often it ran in a row with the same steps, as it does for each member of a group. */
  readonly times: number;
}

export type LadderRow = Message | Procedure;

/** `spans` are in the order that `readTrace` gives. */
export function ladderOf(spans: readonly RecordedSpan[], maxParties: number): Ladder {
  const parties = [...new Set(spans.flatMap(({ arrow }) => arrow?.party ?? []))];
  const own = parties.length > maxParties ? parties.slice(0, maxParties - 1) : parties;
  const platformColumn = Math.min(1, own.length);
  const lifelines: Lifeline[] = own.map((party) => ({ kind: 'party', party }));
  lifelines.splice(platformColumn, 0, { kind: 'platform' });
  if (own.length < parties.length) lifelines.push({ kind: 'others', count: parties.length - own.length });

  const startedAt = spans[0]?.startedAt ?? 0;
  let at = 0;
  const rows = spans.map(({ name, role, node, arrow, attributes = {}, steps = [], ...span }): LadderRow => {
    // Nodes' clocks differ, so a time is never shown as earlier than that of the row before.
    at = Math.max(at, span.startedAt - startedAt);
    if (!arrow) return { kind: 'procedure', at, clause: name, node, actor: actorOf(attributes), steps, times: 1 };
    const ownColumn = lifelines.findIndex((line) => line.kind === 'party' && line.party === arrow.party);
    const column = ownColumn < 0 ? lifelines.length - 1 : ownColumn;
    const [from, to] = arrow.direction === 'in' ? [column, platformColumn] : [platformColumn, column];
    const failure = Number(attributes['sip.status']) >= 400 || 'mcptt.floor.cause' in attributes;
    const protocol = role === 'media' ? 'floor-control' : 'sip';
    const party = ownColumn < 0 ? arrow.party : undefined;
    return { kind: 'message', at, protocol, from, to, label: labelOf(arrow.label, attributes), party, failure };
  });
  return {
    startedAt,
    duration: at,
    lifelines,
    platformColumn,
    rows: mergeRepeats(rows),
    refusal: spans.some(showsConnection) ? undefined : firstRefusal(rows),
  };
}

/** Keeps only the messages and the procedures that refused. */
export function withoutPassedSteps(ladder: Ladder): Ladder {
  return { ...ladder, rows: ladder.rows.filter((row) => row.kind === 'message' || refuses(row)) };
}

export function refuses({ steps }: Procedure): boolean {
  return steps.some(({ refused }) => refused !== undefined);
}

/** Merges consecutive procedures with the same clause and steps into one row. */
function mergeRepeats(rows: readonly LadderRow[]): LadderRow[] {
  const keyOf = ({ clause, steps }: Procedure): string => JSON.stringify([clause, steps]);
  const kept: LadderRow[] = [];
  for (const row of rows) {
    const last = kept.at(-1);
    if (row.kind === 'procedure' && last?.kind === 'procedure' && keyOf(row) === keyOf(last)) {
      kept[kept.length - 1] = { ...last, times: last.times + 1 };
    } else kept.push(row);
  }
  return kept;
}

type Attributes = NonNullable<RecordedSpan['attributes']>;

function actorOf(attributes: Attributes): string | undefined {
  return attributes['mcptt.actor']?.toString().split('.')[0];
}

function labelOf(label: string, attributes: Attributes): string {
  const { 'sip.method': method, 'sip.status': status, 'mcptt.floor.cause': cause } = attributes;
  if (cause !== undefined) return `${label} (${cause})`;
  return status !== undefined && method !== undefined && method !== 'INVITE' ? `${label} (${method})` : label;
}

function firstRefusal(rows: readonly LadderRow[]): Ladder['refusal'] {
  for (const row of rows) {
    if (row.kind !== 'procedure') continue;
    for (const { label, refused } of row.steps) if (refused) return { clause: row.clause, step: label, refused };
  }
  return undefined;
}

export function writeOffset(milliseconds: number): string {
  return milliseconds < 10_000 ? `${Math.round(milliseconds)} ms` : `${(milliseconds / 1000).toFixed(1)} s`;
}
