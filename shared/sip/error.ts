import type { SipRequest } from './message.ts';

/** Input that is not SIP, or is past a limit. The message names the cause and never repeats the input. */
export class SipSyntaxError extends Error {
  override readonly name = 'SipSyntaxError';
  /** What to refuse it with. */
  readonly status: 400 | 413 | 505 | 513;
  /** As much of a request as could be read, so that the refusal can be addressed. */
  readonly request: SipRequest | undefined;

  constructor(cause: string, status: SipSyntaxError['status'] = 400, request?: SipRequest) {
    super(cause);
    this.status = status;
    this.request = request;
  }
}
