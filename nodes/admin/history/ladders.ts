import { readLadder, search } from '../../../shared/history/search.ts';
import type { RecordedSpan, TraceQuery, TraceSummary } from '../../../shared/telemetry/traces.ts';
import type { Caller } from '../http/caller.ts';
import type { AdminContext } from '../http/server.ts';
import { visibleTo } from './access.ts';

/** The refused and emergency calls whose ladders the history keeps, newest first. None if it cannot be read. */
export async function keptTraces(
  { history }: AdminContext,
  caller: Caller,
  query: TraceQuery,
): Promise<TraceSummary[]> {
  const { call, user, group, limit = 50 } = query;
  const types = call === undefined ? ['call-refused', 'emergency-raised', 'alarm-raised'] : undefined;
  const terms = { call, user, groups: group === undefined ? undefined : [group], types };
  const events = (await (history && search(history, { ...terms, order: 'newest', limit: 1000 }).catch(() => []))) ?? [];
  const traces = new Map<string, TraceSummary>();
  for (const { trace: traceId, at, type, user, group, call, status, reason } of visibleTo(caller, events)) {
    if (traceId === undefined) continue;
    const later = traces.get(traceId);
    const refused = type === 'call-refused' ? [status, reason].filter(Boolean).join(' ') : later?.refused;
    const times = { startedAt: at, endedAt: later?.endedAt ?? at };
    traces.set(traceId, { traceId, name: type, ...times, user, group, call: call ?? later?.call, refused });
  }
  return [...traces.values()].slice(0, limit);
}

/** Empty unless the history keeps this trace, and the caller may see an event that names it. */
export async function keptSpans(context: AdminContext, caller: Caller, trace: string): Promise<RecordedSpan[]> {
  if (!context.history || (await keptTraces(context, caller, { call: trace })).length === 0) return [];
  return readLadder(context.history, trace).catch(() => []);
}
