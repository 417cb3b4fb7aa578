import { hostname } from 'node:os';
import { type DestinationStream, pino } from 'pino';
import { Counter, type OpenMetricsContentType, Registry } from 'prom-client';
import { traceIdOf } from '../actor/trace.ts';
import type { Config } from '../config/config.ts';
import type { Environment } from '../config/environment.ts';
import { secureRandom } from '../system/random.ts';
import type { Clock } from '../time/clock.ts';
import { Events } from './events.ts';
import { exportSettingsOf } from './export-settings.ts';
import { SpanRecord } from './record.ts';
import { SpanExport } from './span-export.ts';
import type { Telemetry } from './telemetry.ts';
import { createTracer } from './tracer.ts';

export interface NodeTelemetry extends Telemetry {
  /** Names this run of this process, in logs, in traces and on the bus. */
  readonly node: string;
  readonly record: SpanRecord;
  /** Tells the export how many nodes share the size limit of a trace. */
  shareTraces(nodes: () => number): void;
  /** Sends the spans that are waiting. */
  close(): Promise<void>;
}

/** Logs go to standard error unless `destination` is given. The OTEL_* variables of `environment` can turn the export on. */
export function createTelemetry(
  config: Config,
  clock: Clock,
  destination?: DestinationStream,
  environment: Environment = {},
): NodeTelemetry {
  const node = `${hostname()
    .replace(/[^\w-]/g, '-')
    .slice(0, 40)}-${secureRandom(4)}`;
  const log = pino(
    {
      level: config.log.level,
      base: { node },
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: {
        level: (level) => ({ level }),
        log: ({ trace, ...fields }) => (typeof trace === 'string' ? { ...fields, trace_id: traceIdOf(trace) } : fields),
      },
      serializers: { err: describeError },
    },
    destination ?? process.stderr,
  );
  const registry = new Registry<OpenMetricsContentType>();
  registry.setContentType(Registry.OPENMETRICS_CONTENT_TYPE);
  const registers = [registry];
  const refusals = new Counter({
    name: 'mcptt_limit_refusals_total',
    help: 'Work that was refused at a limit',
    labelNames: ['limit'],
    registers,
  });
  const unknown = new Counter({
    name: 'mcptt_unknown_messages_total',
    help: 'Messages that their receiver has no handler for',
    labelNames: ['receiver'],
    registers,
  });
  const help = 'Spans that did not reach the OTLP receiver';
  const dropped = new Counter({ name: 'mcptt_spans_dropped_total', help, registers });
  const record = new SpanRecord(node, config.tracing.keep);
  const settings = exportSettingsOf(config.tracing, environment);
  let nodes = (): number => 1;
  const exporter =
    settings &&
    new SpanExport({ settings, node, clock, log, dropped: (spans) => dropped.inc(spans), nodes: () => nodes() });
  return {
    node,
    log,
    registry,
    record,
    tracer: createTracer(config.tracing.sample, clock, {
      add(span) {
        record.add(span);
        exporter?.add(span);
      },
      end: (context) => exporter?.end(context),
      sampled: (remote) => settings?.sampled(remote) ?? true,
    }),
    shareTraces: (count) => void (nodes = count),
    events: new Events(clock, log),
    limitReached: (limit) => refusals.inc({ limit }),
    notUnderstood(receiver, what) {
      unknown.inc({ receiver });
      log.warn({ receiver, message: what }, 'a message was not understood');
    },
    close: async () => exporter?.close(),
  };
}

/** Libraries attach the failed command to their errors, with its passwords, so only these fields are logged. */
function describeError(error: unknown): unknown {
  if (!(error instanceof Error)) return { message: String(error) };
  const { name, message, stack, cause } = error;
  const code = 'code' in error ? error.code : undefined;
  return { type: name, message, code, stack, cause: cause instanceof Error ? cause.message : undefined };
}
