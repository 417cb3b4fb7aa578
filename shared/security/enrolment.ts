import { createHmac, timingSafeEqual } from 'node:crypto';
import type { Directory, User } from '../actor/directory.ts';
import type { NodeContext } from '../cluster/node.ts';
import { toIdentity } from '../sip/identity.ts';
import { passwordStamp } from './password-stamp.ts';
import { identitySecret } from './signing-key.ts';

export const enrolmentPath = '/enrol';

export interface EnrolmentLink {
  readonly url: string;
  readonly issuedAt: number;
  readonly expiresAt: number;
}

/** `baseUrl` is where the person's browser reaches the admin node. */
export type MakeLink = (user: User, baseUrl: string) => EnrolmentLink;

/**
 * A link is signed and not stored, so it can be made while the platform is down, and for thousands at once. The
 * signature covers the user's present password, so every link stops working once a new one is set.
 */
export async function enrolmentLinks(context: Pick<NodeContext, 'config' | 'clock' | 'cluster'>): Promise<MakeLink> {
  const { config, clock, cluster } = context;
  const secret = await cluster.secret(identitySecret);
  return (user, baseUrl) => {
    const issuedAt = Math.floor(clock.now());
    const url = `${baseUrl.replace(/\/$/, '')}${enrolmentPath}?code=${codeFor(secret, user, issuedAt)}`;
    return { url, issuedAt, expiresAt: issuedAt + config.identity.enrolmentLifetime };
  };
}

/** Undefined unless the code was made for an enabled user, who has had no new password since. Its age is not checked. */
export function readEnrolmentCode(
  secret: Buffer,
  directory: Directory,
  code: string,
): { user: User; issuedAt: number } | undefined {
  const [name = '', time = ''] = code.split('.');
  const id = toIdentity(Buffer.from(name, 'base64url').toString());
  const user = id && directory.user(id);
  if (!user || user.disabled) return undefined;
  const issuedAt = parseInt(time, 36);
  const [given, expected] = [Buffer.from(code), Buffer.from(codeFor(secret, user, issuedAt))];
  return given.length === expected.length && timingSafeEqual(given, expected) ? { user, issuedAt } : undefined;
}

function codeFor(secret: Buffer, user: User, issuedAt: number): string {
  const claim = `${Buffer.from(user.id).toString('base64url')}.${issuedAt.toString(36)}`;
  const signature = createHmac('sha256', secret).update(`enrolment ${claim} ${passwordStamp(secret, user)}`);
  // In hex, since a chat program leaves a final `-` or `_` out of a link.
  return `${claim}.${signature.digest('hex').slice(0, 32)}`;
}
