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
