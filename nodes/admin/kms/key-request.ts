import type { KmsCertificate } from '../../../shared/security/keys.ts';
import { periodAt, toNtpSeconds, widenNtpSeconds } from '../../../shared/security/uid.ts';
import { type Identity, toIdentity } from '../../../shared/sip/identity.ts';
import { HttpError } from '../http/http-error.ts';

/** What may follow `keyprov` in the path. */
export interface KeyRequest {
  readonly user?: string;
  readonly time?: string;
}

/** The time, in seconds since 1900, for which `holder` may have the keys that it asks for. */
export function readKeyRequest(
  { user, time }: KeyRequest,
  holder: Identity,
  calendar: Pick<KmsCertificate, 'keyPeriod' | 'keyOffset'>,
  now: number,
): number {
  if (user && toIdentity(user) !== holder) throw new HttpError(403, "a user gets only that user's own keys");
  const present = toNtpSeconds(now);
  if (!time) return present;
  if (!/^[\da-f]{16}$/i.test(time)) throw new HttpError(400, 'the time must be an NTP timestamp of 16 hex digits');
  const asked = widenNtpSeconds(parseInt(time.slice(0, 8), 16));
  // Keys cannot be revoked, so a stolen password must not yield keys for the distant future or for old recordings.
  if (Math.abs(periodAt(calendar, asked) - periodAt(calendar, present)) > 1)
    throw new HttpError(403, 'keys are issued for the previous, present and next key period only');
  return asked;
}
