import type { Header } from '../sip/message.ts';

/** A message whose headers or bodies cannot be read. The cause is fit for a Warning header and repeats no input. */
export class SignalError extends Error {
  override readonly name = 'SignalError';
  /** What to refuse a request with. */
  readonly status: number;
  /** What else the refusal must carry. */
  readonly headers: readonly Header[];

  constructor(cause: string, status = 400, headers: readonly Header[] = []) {
    super(cause);
    this.status = status;
    this.headers = headers;
  }
}
