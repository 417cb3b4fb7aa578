import type { TraceContext } from '../actor/trace.ts';
import { secureRandom } from '../system/random.ts';
import type { Clock } from '../time/clock.ts';
import { childSpanId, rootSpanId } from './span-id.ts';
import type { Span, Tracer } from './telemetry.ts';

/** A span as it is kept. Nothing is copied or formatted until it is read or exported. */
export interface KeptSpan {
  readonly context: TraceContext;
  readonly parent: TraceContext | undefined;
  /** On the first span of a trace that a trusted peer began. */
  readonly remoteParent?: TraceContext;
  readonly span: Span;
  readonly recordedAt: number;
}

export interface SpanSink {
  add(span: KeptSpan): void;
  end(context: TraceContext): void;
  /** Whether a new trace is exported, given the decision of the peer that began it, if one did. */
  sampled(remote: boolean | undefined): boolean;
}

/** W3C Trace Context 3.2. A later version may append fields, and an id of zeros is invalid. */
const traceparent = /^(?!ff)([\da-f]{2})-(?!0{32})([\da-f]{32})-(?!0{16})([\da-f]{16})-([\da-f]{2})(-.*)?$/;

/** `sample` is the share of calls that are traced at all. */
export function createTracer(sample: number, clock: Clock, sink: SpanSink): Tracer {
  return {
    start(span, header) {
      if (Math.random() >= sample) return undefined;
      const remote = header === undefined ? undefined : readTraceparent(header);
      const recordedAt = clock.now();
      const flags = sink.sampled(remote?.sampled) ? '01' : '00';
      const context = `00-${remote?.traceId ?? secureRandom(16)}-${rootSpanId(recordedAt)}-${flags}`;
      sink.add({ context, parent: undefined, remoteParent: remote?.context, span, recordedAt });
      return context;
    },
    span(parent, span) {
      if (parent === undefined) return undefined;
      const recordedAt = clock.now();
      const context = `${parent.slice(0, 36)}${childSpanId(parent, recordedAt)}${parent.slice(-3)}`;
      sink.add({ context, parent, span, recordedAt });
      return context;
    },
    end(context) {
      if (context !== undefined) sink.end(context);
    },
  };
}

function readTraceparent(header: string): { traceId: string; context: TraceContext; sampled: boolean } | undefined {
  const [, version, traceId, spanId, flags = '', more] = traceparent.exec(header.trim()) ?? [];
  if (traceId === undefined || (version === '00' && more !== undefined)) return undefined;
  // A substring would keep the whole SIP message in memory.
  const [id, parent] = [traceId, spanId ?? ''].map((digits) => Buffer.from(digits, 'hex').toString('hex'));
  return { traceId: id ?? '', context: `00-${id}-${parent}-01`, sampled: (parseInt(flags, 16) & 1) === 1 };
}
