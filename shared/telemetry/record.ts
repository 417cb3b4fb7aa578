import { traceIdOf } from '../actor/trace.ts';
import { spanIdOf } from './span-id.ts';
import type { KeptSpan } from './tracer.ts';
import { type RecordedSpan, showsConnection, type TracePart, type TraceQuery, type TraceRequest } from './traces.ts';

const maxSpansRead = 20_000;

/** A ring buffer of this node's latest spans, so that a call can be explained with no tracing back end. */
export class SpanRecord {
  readonly #node: string;
  readonly #capacity: number;
  readonly #ring: KeptSpan[] = [];
  #next = 0;

  constructor(node: string, capacity: number) {
    this.#node = node;
    this.#capacity = capacity;
  }

  add(span: KeptSpan): void {
    if (this.#capacity === 0) return;
    this.#ring[this.#next] = span;
    this.#next = (this.#next + 1) % this.#capacity;
  }

  answer(question: unknown): unknown {
    const request = question as TraceRequest;
    if ('read' in request) return this.#read(request.read);
    if ('summarise' in request) return this.#summarise(new Set(request.summarise));
    return this.#find(request.find, request.limit);
  }

  #oldestFirst(): KeptSpan[] {
    return this.#ring.slice(this.#next).concat(this.#ring.slice(0, this.#next));
  }

  #read(traceId: string): RecordedSpan[] {
    const spans = this.#oldestFirst().filter(({ context }) => traceIdOf(context) === traceId);
    return spans.slice(0, maxSpansRead).map(({ context, parent, span: { open, ...span }, recordedAt: endedAt }) => ({
      ...span,
      traceId,
      spanId: spanIdOf(context),
      parentId: parent && spanIdOf(parent),
      node: this.#node,
      startedAt: span.startedAt ?? endedAt,
      endedAt,
    }));
  }

  /** For each term of the query, the newest traces that match it. The caller intersects the lists of all nodes. */
  #find({ call, user, group }: TraceQuery, limit: number): string[][] {
    const terms: ((kept: KeptSpan) => boolean)[] = [];
    if (call !== undefined) {
      terms.push(({ span: { attributes }, context }) =>
        [attributes?.['mcptt.call'], attributes?.['sip.call_id'], traceIdOf(context)].includes(call),
      );
    }
    if (user !== undefined)
      terms.push(
        ({ span }) =>
          span.attributes?.['mcptt.user'] === user || span.arrow?.party === user || !!calleesOf(span)?.includes(user),
      );
    if (group !== undefined) terms.push(({ span }) => span.attributes?.['mcptt.group'] === group);
    if (terms.length === 0) terms.push(({ parent }) => parent === undefined);
    const spans = this.#oldestFirst().reverse();
    return terms.map((matches) => {
      const found = new Set<string>();
      for (const span of spans) {
        if (matches(span) && found.add(traceIdOf(span.context) ?? '').size >= limit) break;
      }
      return [...found];
    });
  }

  #summarise(wanted: ReadonlySet<string>): TracePart[] {
    const summaries = new Map<string, TracePart>();
    for (const { context, parent, span, recordedAt: endedAt } of this.#oldestFirst()) {
      const traceId = traceIdOf(context) ?? '';
      if (!wanted.has(traceId)) continue;
      const known = summaries.get(traceId);
      const text = (name: string): string | undefined => span.attributes?.[name]?.toString();
      summaries.set(traceId, {
        traceId,
        root: known?.root ?? parent === undefined,
        name: known?.name ?? span.name,
        startedAt: known?.startedAt ?? span.startedAt ?? endedAt,
        endedAt,
        user: known?.user ?? text('mcptt.user') ?? span.arrow?.party,
        group: known?.group ?? text('mcptt.group'),
        callees: known?.callees ?? calleesOf(span),
        connected: known?.connected || showsConnection(span),
        call: known?.call ?? text('mcptt.call'),
        refused: known?.refused ?? span.steps?.find(({ refused }) => refused !== undefined)?.refused,
      });
    }
    return [...summaries.values()];
  }
}

function calleesOf({ attributes }: KeptSpan['span']): string[] | undefined {
  return attributes?.['mcptt.callee'] ? attributes['mcptt.callee'].toString().split(' ') : undefined;
}
