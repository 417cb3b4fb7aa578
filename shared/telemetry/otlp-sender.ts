import { type HrTime, type SpanContext, SpanKind, SpanStatusCode, TraceFlags } from '@opentelemetry/api';
import { OTLPTraceExporter } from '@opentelemetry/exporter-trace-otlp-http';
import { type Resource, resourceFromAttributes } from '@opentelemetry/resources';
import type { ReadableSpan } from '@opentelemetry/sdk-trace-base';
import { type TraceContext, traceIdOf } from '../actor/trace.ts';
import type { Span } from './telemetry.ts';
import { type FinishedSpan, spanIdOf } from './tracer.ts';

const instrumentationScope = { name: 'mcptt' };
const timeoutMillis = 3000;

/** Turns spans into OpenTelemetry's form, off the path of any call. A role is a service, and a step an event. */
export class SpanSender {
  readonly #exporter: OTLPTraceExporter;
  readonly #node: string;
  readonly #resources: Partial<Record<Span['role'], Resource>> = {};

  constructor(receiver: string, node: string) {
    const url = new URL(receiver);
    if (url.pathname === '/') url.pathname = '/v1/traces';
    this.#exporter = new OTLPTraceExporter({ url: url.href, timeoutMillis });
    this.#node = node;
  }

  send(spans: readonly FinishedSpan[]): Promise<void> {
    const readable = spans.map((span) => this.#readable(span));
    return new Promise((resolve, reject) => {
      this.#exporter.export(readable, ({ code, error }) =>
        Number(code) === 0 ? resolve() : reject(error ?? new Error('the receiver refused them')),
      );
    });
  }

  close(): Promise<void> {
    return this.#exporter.shutdown();
  }

  #readable({ context, parent, span, endedAt }: FinishedSpan): ReadableSpan {
    const { name, role, startedAt = endedAt, steps = [], arrow } = span;
    const endTime = timeOf(endedAt);
    const refusal = steps.find(({ refused }) => refused !== undefined)?.refused;
    const given = { ...span.attributes, 'mcptt.party': arrow?.party, 'mcptt.direction': arrow?.direction };
    return {
      name,
      kind: arrow ? { in: SpanKind.SERVER, out: SpanKind.CLIENT }[arrow.direction] : SpanKind.INTERNAL,
      spanContext: () => contextOf(context),
      parentSpanContext: parent === undefined ? undefined : contextOf(parent),
      startTime: timeOf(startedAt),
      endTime,
      duration: timeOf(endedAt - startedAt),
      status: refusal === undefined ? { code: SpanStatusCode.UNSET } : { code: SpanStatusCode.ERROR, message: refusal },
      attributes: Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined)),
      events: steps.map(({ label, refused }) => ({
        name: label,
        time: endTime,
        attributes: refused === undefined ? {} : { 'mcptt.refused': refused },
      })),
      links: [],
      ended: true,
      resource: (this.#resources[role] ??= resourceFromAttributes({
        'service.namespace': 'mcptt',
        'service.name': `mcptt-${role}`,
        'service.instance.id': this.#node,
      })),
      instrumentationScope,
      droppedAttributesCount: 0,
      droppedEventsCount: 0,
      droppedLinksCount: 0,
    };
  }
}

function contextOf(trace: TraceContext): SpanContext {
  return { traceId: traceIdOf(trace) ?? '', spanId: spanIdOf(trace), traceFlags: TraceFlags.SAMPLED };
}

function timeOf(milliseconds: number): HrTime {
  return [Math.floor(milliseconds / 1000), Math.round((milliseconds % 1000) * 1e6)];
}
