import type { Signal } from '../../shared/signal/signal.ts';
import { SignalError } from '../../shared/signal/error.ts';
import { ClientError } from '../client/index.ts';

/** Why a call does not go through, as a SIP status and a sentence. */
export class Refusal extends Error {
  override readonly name = 'Refusal';
  readonly status: number;
  readonly signal: Signal;

  constructor(status: number, reason: string, signal: Signal = { warnings: [{ text: reason }] }) {
    super(reason);
    this.status = status;
    this.signal = signal;
  }
}

/** These ask the sender to try again differently, which means nothing on the other side of the IWF. */
function across(status: number): number {
  if (status === 401 || status === 407) return 403;
  return status < 400 || [420, 421, 422, 423, 481, 491].includes(status) ? 502 : status;
}

export function toRefusal(error: unknown): Refusal {
  if (error instanceof Refusal) return error;
  if (error instanceof SignalError) return new Refusal(error.status, error.message);
  if (!(error instanceof ClientError)) return new Refusal(500, 'the interworking function failed');
  const { status, warnings, retryAfter, message, code } = error;
  if (code === 'cancelled') return new Refusal(487, message);
  if (status === undefined) return new Refusal(code === 'invalid' ? 400 : 503, message);
  return new Refusal(across(status), message, { warnings, retryAfter });
}

export function gatewayRefusal(status: number): Refusal {
  return new Refusal(across(status), `the gateway answered ${status}`);
}
