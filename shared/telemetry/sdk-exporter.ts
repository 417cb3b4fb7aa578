import {
  diag,
  DiagLogLevel,
  type HrTime,
  ROOT_CONTEXT,
  SpanKind,
  SpanStatusCode,
  trace,
  TraceFlags,
  type Tracer,
} from '@opentelemetry/api';
import { ExportResultCode, getNumberFromEnv } from '@opentelemetry/core';
import { OTLPTraceExporter as GrpcExporter } from '@opentelemetry/exporter-trace-otlp-grpc';
import { OTLPTraceExporter as JsonExporter } from '@opentelemetry/exporter-trace-otlp-http';
import { OTLPTraceExporter as ProtobufExporter } from '@opentelemetry/exporter-trace-otlp-proto';
import { defaultResource, envDetector, resourceFromAttributes } from '@opentelemetry/resources';
import { NodeSDK } from '@opentelemetry/sdk-node';
import { AlwaysOnSampler, BatchSpanProcessor, type SpanExporter } from '@opentelemetry/sdk-trace';
import type { Logger } from 'pino';
import { traceIdOf } from '../actor/trace.ts';
import type { ExportSettings } from './export-settings.ts';
import { spanIdOf } from './span-id.ts';
import type { Span } from './telemetry.ts';
import { TraceSplitter } from './trace-splitter.ts';
import type { KeptSpan } from './tracer.ts';

/** Times are milliseconds since 1970, with fractions. */
export interface TimedSpan extends KeptSpan {
  readonly start: number;
  end: number;
}

export interface SdkParts {
  readonly settings: ExportSettings;
  readonly node: string;
  readonly log: Logger;
  readonly nodes: () => number;
  /** After each batch, with the number of its spans that were lost. */
  readonly exported: (lost: number, cause?: unknown) => void;
}

const exporters = { 'http/protobuf': ProtobufExporter, 'http/json': JsonExporter, grpc: GrpcExporter };

/** The SDK reports a partial success only to its global logger, just before it calls back with the batch's result. */
let partialSuccess: { rejectedSpans?: number | string; errorMessage?: string } | undefined;

/** Replays our spans through the OpenTelemetry SDK. Each role is a service, and each step an event. */
export class SdkExporter {
  readonly #parts: SdkParts;
  readonly #exporter: SpanExporter;
  readonly #processor: BatchSpanProcessor;
  readonly #splitter: TraceSplitter;
  readonly #tracers = new Map<Span['role'], Tracer>();
  readonly #maxQueued = getNumberFromEnv('OTEL_BSP_MAX_QUEUE_SIZE') ?? 20_000;
  #queued = 0;
  /** The ids of the span being replayed: they were chosen when it was recorded. */
  #ids = { traceId: '', spanId: '' };

  constructor(parts: SdkParts) {
    const { protocol, url } = parts.settings;
    const timeoutMillis =
      getNumberFromEnv('OTEL_EXPORTER_OTLP_TRACES_TIMEOUT') ?? getNumberFromEnv('OTEL_EXPORTER_OTLP_TIMEOUT') ?? 3000;
    this.#parts = parts;
    this.#splitter = new TraceSplitter(parts.nodes);
    this.#listenToSdk();
    // At shutdown all queued batches leave at once.
    this.#exporter = new exporters[protocol]({ url, timeoutMillis, concurrencyLimit: 1000 });
    this.#processor = new BatchSpanProcessor({
      exporter: { export: (spans, done) => this.#export(spans, done), shutdown: () => Promise.resolve() },
      maxQueueSize: this.#maxQueued,
      maxExportBatchSize: getNumberFromEnv('OTEL_BSP_MAX_EXPORT_BATCH_SIZE'),
      scheduledDelayMillis: getNumberFromEnv('OTEL_BSP_SCHEDULE_DELAY') ?? 300,
    });
  }

  add(timed: TimedSpan): void {
    if (this.#queued >= this.#maxQueued) return this.#parts.exported(1, new Error('the receiver is too slow'));
    this.#queued++;
    const { name, role, steps = [], arrow, attributes } = timed.span;
    const { traceId, parentId, link } = this.#splitter.place(timed);
    const traceFlags = TraceFlags.SAMPLED;
    const isRemote = timed.remoteParent !== undefined;
    const first = traceIdOf(timed.context);
    const tracer = this.#tracerOf(role);
    this.#ids = { traceId, spanId: spanIdOf(timed.context) };
    const span = tracer.startSpan(
      name,
      {
        kind: arrow ? { in: SpanKind.SERVER, out: SpanKind.CLIENT }[arrow.direction] : SpanKind.INTERNAL,
        startTime: timeOf(timed.start),
        links: link && [{ context: { ...link, traceFlags } }],
        attributes: {
          ...attributes,
          'mcptt.party': arrow?.party,
          'mcptt.direction': arrow?.direction,
          'mcptt.first_trace': traceId === first ? undefined : first,
        },
      },
      parentId ? trace.setSpanContext(ROOT_CONTEXT, { traceId, spanId: parentId, traceFlags, isRemote }) : ROOT_CONTEXT,
    );
    const end = timeOf(timed.end);
    for (const { label, refused } of steps) span.addEvent(label, { 'mcptt.refused': refused }, end);
    const refusal = steps.find(({ refused }) => refused !== undefined)?.refused;
    if (refusal !== undefined) span.setStatus({ code: SpanStatusCode.ERROR, message: refusal });
    span.end(end);
  }

  async close(): Promise<void> {
    // A batch that fails has been counted and logged.
    await this.#processor.shutdown().catch(() => undefined);
    await this.#exporter.shutdown();
  }

  #export(...[spans, done]: Parameters<SpanExporter['export']>): void {
    this.#queued -= spans.length;
    this.#exporter.export(spans, (result) => {
      const { rejectedSpans = 0, errorMessage = '' } = partialSuccess ?? {};
      partialSuccess = undefined;
      if (result.code === ExportResultCode.FAILED) this.#parts.exported(spans.length, result.error);
      else {
        const rejected = Math.max(0, Math.min(Number(rejectedSpans) || 0, spans.length));
        this.#parts.exported(rejected, `the receiver rejected some: ${String(errorMessage).slice(0, 200)}`);
      }
      done(result);
    });
  }

  /** An SDK has one resource, so each role gets its own. They share the queue and the connection. */
  #tracerOf(role: Span['role']): Tracer {
    let tracer = this.#tracers.get(role);
    if (tracer) return tracer;
    const service = { 'service.namespace': 'mcptt', 'service.name': `mcptt-${role}` };
    const sdk = new NodeSDK({
      resource: defaultResource().merge(
        resourceFromAttributes({ ...service, 'service.instance.id': this.#parts.node }),
      ),
      resourceDetectors: [envDetector],
      spanProcessors: [this.#processor],
      // The edge sampled the trace when it began, for all nodes.
      sampler: new AlwaysOnSampler(),
      idGenerator: { generateTraceId: () => this.#ids.traceId, generateSpanId: () => this.#ids.spanId },
      metricReaders: [],
      logRecordProcessors: [],
      // The default, AsyncLocalStorage, would slow every promise. The SDK accepts null, though its types do not.
      contextManager: null as never,
      textMapPropagator: null,
    });
    this.#listenToSdk();
    // An SDK gives out tracers only by way of the global provider. Whatever was there is put back.
    const before = trace.getTracerProvider();
    trace.disable();
    sdk.start();
    this.#tracers.set(role, (tracer = trace.getTracer('mcptt')));
    trace.disable();
    trace.setGlobalTracerProvider(before);
    return tracer;
  }

  #listenToSdk(): void {
    const debug = (message: string): void => this.#parts.log.debug(`OpenTelemetry: ${message}`);
    const warn = (message: string, detail?: unknown): void => {
      if (!message.includes('Partial Success')) return debug(message);
      partialSuccess = JSON.parse(String(detail)) as typeof partialSuccess;
    };
    const logger = { error: debug, warn, info: debug, debug, verbose: debug };
    diag.setLogger(logger, { logLevel: DiagLogLevel.WARN, suppressOverrideMessage: true });
  }
}

function timeOf(milliseconds: number): HrTime {
  return [Math.floor(milliseconds / 1000), Math.floor((milliseconds % 1000) * 1e6)];
}
