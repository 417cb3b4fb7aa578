import { SignalError } from '../../shared/signal/error.ts';
import type { Signal } from '../../shared/signal/signal.ts';
import type { Header } from '../../shared/sip/message.ts';
import type { Telemetry } from '../../shared/telemetry/telemetry.ts';
import { ClientError } from '../client/index.ts';

interface Details extends Pick<Signal, 'warnings' | 'retryAfter'> {
  readonly headers?: readonly Header[];
}

/** Why a call does not go through, as a SIP status and a sentence. */
export class Refusal extends Error {
  override readonly name = 'Refusal';
  readonly status: number;
  readonly signal: Signal;
  readonly headers: readonly Header[];

  constructor(status: number, reason: string, { warnings = [], retryAfter, headers = [] }: Details = {}) {
    super(reason);
    this.status = status;
    this.signal = { warnings: warnings.length > 0 ? warnings : [{ text: reason }], retryAfter };
    this.headers = headers;
  }
}

/** These ask the sender to try again differently, which means nothing on the other side of the IWF. */
function across(status: number): number {
  if (status === 401 || status === 407) return 403;
  return status < 400 || [420, 421, 422, 423, 481, 491].includes(status) ? 502 : status;
}

/** An error that nothing expected is logged, and the gateway is told nothing of it. */
export function toRefusal(error: unknown, { log }: Telemetry): Refusal {
  if (error instanceof Refusal) return error;
  if (error instanceof SignalError) return new Refusal(error.status, error.message, error);
  if (!(error instanceof ClientError)) {
    log.error({ err: error }, 'a radio call failed');
    return new Refusal(500, 'the interworking function failed');
  }
  const { status, message, code } = error;
  if (code === 'cancelled') return new Refusal(487, message);
  if (status !== undefined) return new Refusal(across(status), message, error);
  if (code !== 'security') return new Refusal(code === 'invalid' ? 400 : 503, message);
  log.error(`a radio call has no keys: ${message}`);
  return new Refusal(503, "the call cannot be encrypted; the server's log says why");
}

export function gatewayRefusal(status: number): Refusal {
  return new Refusal(across(status), `the gateway answered ${status}`);
}
