/** A W3C traceparent. Undefined wherever a request is not traced. */
export type TraceContext = string;

export interface Step {
  readonly label: string;
  /** On the step that refused: the status and warning, such as `403 120 user is not affiliated to this group`. */
  readonly refused?: string;
}

export function traceIdOf(trace: TraceContext | undefined): string | undefined {
  return trace?.slice(3, 35);
}

/** Whether the trace goes to the OTLP receiver. One that does not is still kept for `mcptt trace`. */
export function isSampled(trace: TraceContext): boolean {
  return trace.endsWith('1');
}
