import type { Header } from '../../shared/sip/message.ts';

/** A final response that the edge gives by itself. */
export interface ErrorResponse {
  readonly status: number;
  /** The text of its Warning. It never repeats input. */
  readonly cause?: string;
  readonly headers?: readonly Header[];
}

export function isErrorResponse(outcome: object): outcome is ErrorResponse {
  return 'status' in outcome;
}

export function unavailable(cause: string, seconds: number): ErrorResponse {
  return { status: 503, cause, headers: [['Retry-After', String(seconds)]] };
}
