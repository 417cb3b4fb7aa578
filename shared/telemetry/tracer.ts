import type { TraceContext } from '../actor/trace.ts';
import { secureRandom } from '../system/random.ts';
import type { Clock } from '../time/clock.ts';
import type { Span, Tracer } from './telemetry.ts';

/** A span as it is kept. Nothing is copied or formatted until somebody reads it. */
export interface FinishedSpan {
  readonly context: TraceContext;
  readonly parent: TraceContext | undefined;
  readonly span: Span;
  readonly endedAt: number;
}

const spanIdAt = 36;

export function spanIdOf(trace: TraceContext): string {
  return trace.slice(spanIdAt, spanIdAt + 16);
}

export function createTracer(sample: number, clock: Clock, keep: (span: FinishedSpan) => void): Tracer {
  const finish = (head: string, parent: TraceContext | undefined, span: Span): TraceContext => {
    const context = `${head}${secureRandom(8)}-01`;
    keep({ context, parent, span, endedAt: clock.now() });
    return context;
  };
  return {
    start: (span) => (Math.random() < sample ? finish(`00-${secureRandom(16)}-`, undefined, span) : undefined),
    span: (parent, span) => (parent === undefined ? undefined : finish(parent.slice(0, spanIdAt), parent, span)),
  };
}
