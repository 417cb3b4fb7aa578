export type MikeyFault = 'malformed' | 'unsupported' | 'misaddressed' | 'stale' | 'forged' | 'replayed';

/** An I_MESSAGE that must not be used. The call is refused with 488 and warning 136. */
export class MikeyError extends Error {
  override readonly name = 'MikeyError';
  readonly fault: MikeyFault;

  constructor(fault: MikeyFault, reason: string) {
    super(`${fault} I_MESSAGE: ${reason}`);
    this.fault = fault;
  }
}

/** The user's own keys could not be had. */
export class KmsError extends Error {
  override readonly name = 'KmsError';
}
