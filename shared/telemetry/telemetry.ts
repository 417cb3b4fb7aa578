import type { Logger } from 'pino';
import type { OpenMetricsContentType, Registry } from 'prom-client';
import type { Step, TraceContext } from '../actor/trace.ts';
import type { Events } from './events.ts';

export interface Telemetry {
  readonly log: Logger;
  /** Names start with `mcptt_`. No user or group in a label. */
  readonly registry: Registry<OpenMetricsContentType>;
  readonly tracer: Tracer;
  readonly events: Events;
  /** Counts a refusal at a named limit in `mcptt_limit_refusals_total`. */
  limitReached(limit: string): void;
  /** Counts and logs a message that `receiver` has no handler for, as one from a later release may be. */
  notUnderstood(receiver: string, what: string): void;
}

export interface Tracer {
  /** Records a call's first span, under a trusted peer's `traceparent` if that is valid. Undefined if it is not traced. */
  start(span: Span, traceparent?: string): TraceContext | undefined;
  /** Records a span under `parent`, and returns the context for its children. Does nothing without a parent. */
  span(parent: TraceContext | undefined, span: Span): TraceContext | undefined;
  /** Ends a span. Without this, one that is not `open` ends when the synchronous work that recorded it does. */
  end(context: TraceContext | undefined): void;
}

/** Goes to the OTLP exporter and to the node's bounded record of recent calls. It never holds a secret. */
export interface Span {
  readonly name: string;
  readonly role: 'edge' | 'core' | 'media' | 'admin' | 'iwf';
  /** Milliseconds since 1970. Default: now. */
  readonly startedAt?: number;
  /** It lasts until `Tracer.end`, as a SIP transaction does. */
  readonly open?: boolean;
  readonly attributes?: Readonly<Record<string, string | number | boolean | undefined>>;
  readonly steps?: readonly Step[];
  /** A SIP or floor message, drawn as an arrow between `party` and the platform. */
  readonly arrow?: { readonly party: string; readonly direction: 'in' | 'out'; readonly label: string };
}
