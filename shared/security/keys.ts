/** What every user of one key management server shares (TS 33.180 D.3.2). Times are seconds. */
export interface KmsCertificate {
  readonly kmsUri: string;
  readonly keyPeriod: number;
  readonly keyOffset: number;
  /** Z of RFC 6508. */
  readonly encryptionKey: Uint8Array;
  /** KPAK of RFC 6507. */
  readonly authenticationKey: Uint8Array;
}

/** One user's secrets for one key period (TS 33.180 D.3.3). */
export interface KeySet {
  readonly userUri: string;
  readonly uid: Uint8Array;
  readonly period: number;
  /** RSK of RFC 6508. */
  readonly decryptionKey: Uint8Array;
  /** SSK and PVT of RFC 6507. */
  readonly signingKey: Uint8Array;
  readonly validationToken: Uint8Array;
}

/** Where a user's keys come from. Both reject with KmsError. */
export interface KeySource {
  certificate(): Promise<KmsCertificate>;
  /** The keys of the period that holds this time, in seconds since 1900. */
  keySet(userUri: string, ntpSeconds: number): Promise<KeySet>;
}
