import { AccessTokenError, scopes, type VerifyAccessToken } from '../../shared/security/access-token.ts';
import type { Identity } from '../../shared/sip/identity.ts';
import type { Edge } from './edge.ts';

/** TS 24.379 7.3.2 and 7.3.3: the token must be the issuer's, for this service and for the user who sends it. */
export async function checkAccessToken(
  { config, metrics, telemetry }: Edge,
  verify: VerifyAccessToken,
  token: string,
  user: Identity | undefined,
): Promise<'valid' | 'invalid' | 'unavailable' | undefined> {
  let cause: string | undefined;
  try {
    const { mcpttId } = await verify(token, config.oidc?.scope ?? scopes.service);
    if (mcpttId === undefined || mcpttId !== user) cause = "the access token is not this user's";
  } catch (error) {
    if (!(error instanceof AccessTokenError)) throw error;
    // With no outside issuer the digest is enough, so a token that a handset got elsewhere is ignored.
    if (error.fault === 'foreign') return undefined;
    if (error.fault === 'unavailable') {
      telemetry.log.warn(error.message);
      // Our own sessions are in the store, and its outage must not refuse a client that needs no token.
      return config.oidc && 'unavailable';
    }
    cause = error.message;
  }
  metrics.authentications.inc({ outcome: cause === undefined ? 'token-valid' : 'token-invalid' });
  if (cause === undefined) return 'valid';
  telemetry.log.info({ user, cause }, 'service authorisation failed');
  return 'invalid';
}
