import type { Logger } from 'pino';
import type { OpenMetricsContentType, Registry } from 'prom-client';
import type { Step, TraceContext } from '../actor/trace.ts';

export interface Telemetry {
  readonly log: Logger;
  /** Names start with `mcptt_`. No user or group in a label. */
  readonly registry: Registry<OpenMetricsContentType>;
  readonly tracer: Tracer;
  /** Counts a refusal at a named limit in `mcptt_limit_refusals_total`. */
  limitReached(limit: string): void;
}

export interface Tracer {
  /** Records the first span of a new trace. Undefined if tracing is off or this one is not sampled. */
  start(span: Span): TraceContext | undefined;
  /** Records a finished span under `parent`, and returns the context for its children. Does nothing without a parent. */
  span(parent: TraceContext | undefined, span: Span): TraceContext | undefined;
}

/** Goes to the OTLP exporter and to the node's bounded record of recent calls. It never holds a secret. */
export interface Span {
  readonly name: string;
  readonly role: 'edge' | 'core' | 'media' | 'admin' | 'iwf';
  /** Milliseconds since 1970. Default: now. */
  readonly startedAt?: number;
  readonly attributes?: Readonly<Record<string, string | number | boolean | undefined>>;
  readonly steps?: readonly Step[];
  /** A SIP or floor message, drawn as an arrow between `party` and the platform. */
  readonly arrow?: { readonly party: string; readonly direction: 'in' | 'out'; readonly label: string };
}
