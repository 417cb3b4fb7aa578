export type MikeyFault = 'malformed' | 'unsupported' | 'misaddressed' | 'stale' | 'forged' | 'replayed' | 'expired';

/** An I_MESSAGE that must not be used. What brought it is refused with warning 136. */
export class MikeyError extends Error {
  override readonly name = 'MikeyError';
  readonly fault: MikeyFault;

  constructor(fault: MikeyFault, reason: string) {
    super(`${fault} I_MESSAGE: ${reason}`);
    this.fault = fault;
  }
}

/** XML under a CSK that must not be used. */
export class ProtectionError extends Error {
  override readonly name = 'ProtectionError';
  /** TS 24.379 4.4. */
  readonly warning: string;

  constructor(fault: 'integrity' | 'decryption', reason: string) {
    super(reason);
    this.warning =
      fault === 'integrity' ? '139 integrity protection check failed' : '140 unable to decrypt XML content';
  }
}

/** The user's own keys could not be fetched. */
export class KmsError extends Error {
  override readonly name = 'KmsError';
}
