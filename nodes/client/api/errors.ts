import type { SipContent, Warning } from '../../../shared/sip-content/content.ts';

export type ErrorCode =
  /** The server or the other party said no: see `status` and `warning`. */
  | 'refused'
  /** No server answered, or the connection was lost. */
  | 'unreachable'
  /** The application withdrew the request. */
  | 'cancelled'
  | 'floor-denied'
  /** An option or argument is wrong. */
  | 'invalid'
  /** The client or call is in no state to do that. */
  | 'state'
  /** Keys are missing or do not verify. */
  | 'security';

interface Details {
  readonly status?: number;
  readonly warnings?: readonly Warning[];
  readonly retryAfter?: number;
  readonly cause?: unknown;
}

/** Every failure that the library reports. */
export class ClientError extends Error {
  override readonly name = 'ClientError';
  readonly code: ErrorCode;
  /** The SIP status, if a response carried the refusal. */
  readonly status: number | undefined;
  readonly warnings: readonly Warning[];
  /** The first numbered warning (TS 24.379 4.4), or else the first. */
  readonly warning: Warning | undefined;
  /** In seconds. */
  readonly retryAfter: number | undefined;

  constructor(code: ErrorCode, message: string, { status, warnings = [], retryAfter, cause }: Details = {}) {
    super(message, cause === undefined ? undefined : { cause });
    this.code = code;
    this.status = status;
    this.warnings = warnings;
    this.warning = warnings.find(({ number }) => number !== undefined) ?? warnings[0];
    this.retryAfter = retryAfter;
  }
}

/** `what` names the request, such as "The call". */
export function refusal(
  what: string,
  status: number | undefined,
  { warnings = [], retryAfter }: SipContent,
): ClientError {
  const texts = warnings.map(({ number, text }) => (number === undefined ? text : `${number} ${text}`));
  const message = `${what} was refused${status ? ` with ${status}` : ''}${texts.length ? `: ${texts.join('; ')}` : ''}`;
  return new ClientError('refused', message, { status, warnings, retryAfter });
}

export function toClientError(error: unknown, code: ErrorCode): ClientError {
  if (error instanceof ClientError) return error;
  return new ClientError(code, error instanceof Error ? error.message : String(error), { cause: error });
}

export function hasWarning({ warnings }: Pick<SipContent, 'warnings'>, number: number): boolean {
  return warnings?.some((warning) => warning.number === number) ?? false;
}
