import type { Header } from '../sip/message.ts';

interface Details {
  readonly headers?: readonly Header[];
  readonly limit?: string;
}

/** A message whose headers or bodies cannot be read. The cause is fit for a Warning header and repeats no input. */
export class ContentError extends Error {
  override readonly name = 'ContentError';
  /** What to refuse a request with. */
  readonly status: number;
  /** What else the refusal must carry. */
  readonly headers: readonly Header[];
  /** The limit that was passed, as counted in `mcptt_limit_refusals_total`. */
  readonly limit: string | undefined;

  constructor(cause: string, status = 400, { headers = [], limit }: Details = {}) {
    super(cause);
    this.status = status;
    this.headers = headers;
    this.limit = limit;
  }
}
