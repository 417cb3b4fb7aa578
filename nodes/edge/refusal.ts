import type { Header } from '../../shared/sip/message.ts';

/** A final response that the edge gives by itself. */
export interface Refusal {
  readonly status: number;
  /** The text of its Warning. It never repeats input. */
  readonly cause?: string;
  readonly headers?: readonly Header[];
}

export function isRefusal(outcome: object): outcome is Refusal {
  return 'status' in outcome;
}

export function unavailable(cause: string, seconds: number): Refusal {
  return { status: 503, cause, headers: [['Retry-After', String(seconds)]] };
}
