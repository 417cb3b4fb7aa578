/** SDP that is malformed, or describes a stream that cannot be used. The message never repeats the input. */
export class SdpError extends Error {
  override readonly name: string = 'SdpError';
  /** The limit that was passed, as counted in `mcptt_limit_refusals_total`. */
  readonly limit: string | undefined;

  constructor(cause: string, limit?: string) {
    super(cause);
    this.limit = limit;
  }
}

/** Well-formed SDP with a stream that we cannot send to. */
export class UnusableSdpError extends SdpError {
  override readonly name = 'UnusableSdpError';
}
