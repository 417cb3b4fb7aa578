import { z } from 'zod';
import { identity } from '../../../shared/input/values.ts';
import { findTraces, readTrace } from '../../../shared/telemetry/traces.ts';
import { keptSpans, keptTraces } from '../history/ladders.ts';
import { found } from './editing.ts';
import { paging, route } from './route.ts';
import { named, time } from './schemas.ts';

/** How many traces are searched for those of a caller who is responsible for only some groups. */
const maxFiltered = 1000;

const refused = z.string().optional().describe('The status and warning of a refusal');

const summary = named(
  'TraceSummary',
  z.object({
    traceId: z.string(),
    name: z.string(),
    startedAt: time,
    endedAt: time,
    user: z.string().optional(),
    group: z.string().optional(),
    call: z.string().optional(),
    callees: z.array(z.string()).optional(),
    refused,
  }),
);

const span = named(
  'Span',
  z.object({
    traceId: z.string(),
    spanId: z.string(),
    parentId: z.string().optional(),
    node: z.string(),
    name: z.string(),
    role: z.string(),
    startedAt: time,
    endedAt: time,
    attributes: z.record(z.string(), z.union([z.string(), z.number(), z.boolean()])).optional(),
    steps: z.array(z.object({ label: z.string(), refused })).optional(),
    arrow: z
      .object({ party: z.string(), direction: z.enum(['in', 'out']), label: z.string() })
      .optional()
      .describe('A SIP or floor message between `party` and the platform'),
  }),
);

export const traceRoutes = [
  route({
    method: 'GET',
    path: '/traces',
    operationId: 'listTraces',
    summary: 'Lists the traces that the nodes still hold, newest first; if none matches, those that the history keeps',
    access: 'viewer',
    parameters: {
      call: z.string().max(255).optional().describe("A call's id, a SIP Call-ID or a trace id"),
      user: identity.optional(),
      group: identity.optional(),
      limit: paging.limit,
    },
    response: z.object({ items: z.array(summary) }),
    async handle({ input, context, caller }) {
      const limit = caller.groups === 'all' ? input.limit : maxFiltered;
      const traces = await findTraces(context.cluster, { ...input, limit });
      const items = traces.filter((trace) => caller.covers(trace)).slice(0, input.limit);
      return { body: { items: items.length > 0 ? items : await keptTraces(context, caller, input) } };
    },
  }),
  route({
    method: 'GET',
    path: '/traces/{id}',
    operationId: 'getTrace',
    summary: "Reads a trace's spans from every node, in the order of time",
    access: 'viewer',
    parameters: { id: z.string().regex(/^[0-9a-f]{32}$/, 'expected 32 hex digits') },
    response: z.object({ traceId: z.string(), spans: z.array(span) }),
    async handle({ input: { id }, context, caller }) {
      const [kept, recent] = await Promise.all([keptSpans(context, caller, id), readTrace(context.cluster, id)]);
      const spans = [...new Map([...kept, ...recent].map((span) => [span.spanId, span])).values()];
      const { traceId } = found(spans[0], `trace ${id} among the recent ones`);
      if (kept.length === 0 && caller.groups !== 'all')
        caller.require((await findTraces(context.cluster, { call: id }))[0] ?? {});
      return { body: { traceId, spans } };
    },
  }),
];
