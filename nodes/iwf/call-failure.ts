import type { SipContent } from '../../shared/sip-content/content.ts';
import { ContentError } from '../../shared/sip-content/error.ts';
import type { Header } from '../../shared/sip/message.ts';
import type { Telemetry } from '../../shared/telemetry/telemetry.ts';
import { ClientError } from '../client/index.ts';

interface Details extends Pick<SipContent, 'warnings' | 'retryAfter'> {
  readonly headers?: readonly Header[];
}

/** Why a call does not go through, as a SIP status and a sentence. */
export class CallFailure extends Error {
  override readonly name = 'CallFailure';
  readonly status: number;
  readonly content: SipContent;
  readonly headers: readonly Header[];

  constructor(status: number, reason: string, { warnings = [], retryAfter, headers = [] }: Details = {}) {
    super(reason);
    this.status = status;
    this.content = { warnings: warnings.length > 0 ? warnings : [{ text: reason }], retryAfter };
    this.headers = headers;
  }
}

/** These ask the sender to try again differently, which means nothing on the other side of the IWF. */
function statusForOtherSide(status: number): number {
  if (status === 401 || status === 407) return 403;
  return status < 400 || [420, 421, 422, 423, 481, 491].includes(status) ? 502 : status;
}

/** An unexpected error is logged, and the gateway gets a 500 with no detail. */
export function toCallFailure(error: unknown, { log }: Telemetry): CallFailure {
  if (error instanceof CallFailure) return error;
  if (error instanceof ContentError) return new CallFailure(error.status, error.message, error);
  if (!(error instanceof ClientError)) {
    log.error({ err: error }, 'a radio call failed');
    return new CallFailure(500, 'the interworking function failed');
  }
  const { status, message, code } = error;
  if (code === 'cancelled') return new CallFailure(487, message);
  if (status !== undefined) return new CallFailure(statusForOtherSide(status), message, error);
  if (code !== 'security') return new CallFailure(code === 'invalid' ? 400 : 503, message);
  log.error(`a radio call has no keys: ${message}`);
  return new CallFailure(503, "the call cannot be encrypted; the server's log says why");
}

export function gatewayFailure(status: number): CallFailure {
  return new CallFailure(statusForOtherSide(status), `the gateway answered ${status}`);
}
