import type { Cluster } from '../actor/cluster.ts';
import type { Span } from './telemetry.ts';

export const tracesTopic = 'traces';

/** A trace must match every term that is given. */
export interface TraceQuery {
  /** A call's id, a SIP Call-ID or a trace id. */
  readonly call?: string;
  readonly user?: string;
  readonly group?: string;
  /** Default 50. */
  readonly limit?: number;
}

export interface TraceSummary {
  readonly traceId: string;
  /** The name of its first span. */
  readonly name: string;
  readonly startedAt: number;
  readonly endedAt: number;
  readonly user?: string;
  readonly group?: string;
  readonly call?: string;
  /** Whom a private call or a message was for. A first-to-answer call has several. */
  readonly callees?: readonly string[];
  /** The first refusal by a step, unless the call was connected: then it concerned one invitee, or a later request. */
  readonly refused?: string;
}

export interface RecordedSpan extends Span {
  readonly traceId: string;
  readonly spanId: string;
  readonly parentId?: string;
  readonly node: string;
  readonly startedAt: number;
  readonly endedAt: number;
}

export type TraceRequest =
  | { readonly find: TraceQuery; readonly limit: number }
  | { readonly summarise: readonly string[] }
  | { readonly read: string };

/** What one node knows of a trace. `root`: it has the first span. */
export type TracePart = TraceSummary & { readonly root: boolean; readonly connected?: boolean };

/** Whether the span shows that a call was set up: a 200 to a caller's INVITE, or any floor control. */
export function showsConnection({ role, arrow, attributes }: Span): boolean {
  if (role === 'media') return arrow !== undefined;
  return arrow?.direction === 'out' && attributes?.['sip.method'] === 'INVITE' && attributes['sip.status'] === 200;
}

type Gatherer = Pick<Cluster, 'gather'>;

/** How many traces a node returns for each term of a query that has several. */
const candidates = 5000;

async function gather<Item>(cluster: Gatherer, request: TraceRequest): Promise<Item[][]> {
  return (await cluster.gather(tracesTopic, request)) as Item[][];
}

/** Searches every node's record of recent calls. Newest first. */
export async function findTraces(cluster: Gatherer, query: TraceQuery): Promise<TraceSummary[]> {
  const { call, user, group, limit = 50 } = query;
  const terms = [call, user, group].filter((term) => term !== undefined).length;
  const answers = await gather<string[]>(cluster, {
    find: { call, user, group },
    limit: terms > 1 ? candidates : limit,
  });
  const [first = [], ...rest] = Array.from(
    { length: Math.max(terms, 1) },
    (_, term) => new Set(answers.flatMap((lists) => lists[term] ?? [])),
  );
  const summarise = [...first].filter((id) => rest.every((ids) => ids.has(id)));
  if (summarise.length === 0) return [];

  const parts = (await gather<TracePart>(cluster, { summarise })).flat();
  parts.sort((one, other) => Number(other.root) - Number(one.root) || one.startedAt - other.startedAt);
  const connected = new Set(parts.flatMap(({ traceId, connected }) => (connected ? [traceId] : [])));
  const traces = new Map<string, TraceSummary>();
  for (const part of parts) {
    const known = traces.get(part.traceId) ?? part;
    traces.set(part.traceId, {
      traceId: part.traceId,
      name: known.name,
      startedAt: known.startedAt,
      endedAt: Math.max(known.endedAt, part.endedAt),
      user: known.user ?? part.user,
      group: known.group ?? part.group,
      call: known.call ?? part.call,
      callees: known.callees ?? part.callees,
      refused: connected.has(part.traceId) ? undefined : (known.refused ?? part.refused),
    });
  }
  return [...traces.values()].sort((one, other) => other.startedAt - one.startedAt).slice(0, limit);
}

/** One trace from all nodes, in the order in which its spans were recorded, but each after its parent even if clocks differ. */
export async function readTrace(cluster: Gatherer, traceId: string): Promise<RecordedSpan[]> {
  const spans = (await gather<RecordedSpan>(cluster, { read: traceId })).flat();
  const unplaced = new Map(spans.map((span) => [span.spanId, span]));
  return spans
    .sort((one, other) => one.endedAt - other.endedAt)
    .flatMap((span) => {
      const ancestors: RecordedSpan[] = [];
      for (let next = unplaced.get(span.spanId); next; next = unplaced.get(next.parentId ?? '')) {
        unplaced.delete(next.spanId);
        ancestors.push(next);
      }
      return ancestors.reverse();
    });
}
