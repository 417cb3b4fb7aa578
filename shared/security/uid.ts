import type { KmsCertificate } from './keys.ts';
import { sha256, unsigned } from './octets.ts';

type KeyCalendar = Pick<KmsCertificate, 'keyPeriod' | 'keyOffset'>;

const secondsFrom1900To1970 = 2_208_988_800;

export function toNtpSeconds(milliseconds: number): number {
  return Math.floor(milliseconds / 1000) + secondsFrom1900To1970;
}

export function fromNtpSeconds(ntpSeconds: number): number {
  return (ntpSeconds - secondsFrom1900To1970) * 1000;
}

/** The 32 bits on the wire start over in 2036. A value with its top bit clear is after that (RFC 4330 3). */
export function widenNtpSeconds(wire: number): number {
  return wire < 2 ** 31 ? wire + 2 ** 32 : wire;
}

export function periodAt({ keyPeriod, keyOffset }: KeyCalendar, ntpSeconds: number): number {
  return Math.floor((ntpSeconds - keyOffset) / keyPeriod);
}

export function startOfPeriod({ keyPeriod, keyOffset }: KeyCalendar, period: number): number {
  return period * keyPeriod + keyOffset;
}

function fewestOctets(value: number): Buffer {
  return unsigned(value, Math.ceil(value.toString(16).length / 2));
}

/** The identity that SAKKE encrypts to and ECCSI signs as: a user in one key period (TS 33.180 F.2.1). */
export function uidOf(userUri: string, kms: KeyCalendar & Pick<KmsCertificate, 'kmsUri'>, period: number): Buffer {
  const parameters = [
    ...['MIKEY-SAKKE-UID', userUri, kms.kmsUri].map((text) => Buffer.from(text)),
    ...[kms.keyPeriod, kms.keyOffset, period].map(fewestOctets),
  ];
  return sha256(Buffer.of(0), ...parameters.flatMap((value) => [value, unsigned(value.length, 2)]));
}
