import { createHmac } from 'node:crypto';
import type { User } from '../actor/directory.ts';
import { userPartOf } from '../sip/identity.ts';

/** Changes whenever the user's password does, and reveals nothing of it. */
export function passwordStamp(secret: Buffer, user: User): string {
  const digest = user.digest(userPartOf(user.sipId), 'SHA-256') ?? '';
  return createHmac('sha256', secret).update(`password ${user.id} ${digest}`).digest('base64url').slice(0, 22);
}
