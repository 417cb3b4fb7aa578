import { decodeProtectedHeader } from 'jose';
import type { NodeContext } from '../cluster/node.ts';
import { AccessTokenError, accessTokenVerifier, type VerifyAccessToken, verifierWith } from './access-token.ts';
import { Sessions, SessionStoreError } from './sessions.ts';
import { deriveSigningKey, identitySecret, keyIdOf, type SigningKey } from './signing-key.ts';

/** Of the tokens that the platform's own identity server issues. */
export const ownAudience = 'mcptt';

/** Verifies the tokens of the outside issuer if `oidc` names one, and else those of the platform's own identity server. */
export async function openTokenVerifier(context: NodeContext): Promise<VerifyAccessToken> {
  const { config, clock, cluster, telemetry } = context;
  if (config.oidc) return accessTokenVerifier(config.oidc, clock, (message) => telemetry.log.warn(message));

  const secret = await cluster.secret(identitySecret);
  const keyId = keyIdOf(secret);
  const sessions = new Sessions(context, secret);
  let key: Promise<SigningKey> | undefined;
  // The issuer's name follows the address that the admin node was reached by, so only the key identifies it.
  const rules = { audience: ownAudience, clockTolerance: 0, identityClaim: 'mcptt_id' };
  const verify = verifierWith(async () => (await (key ??= deriveSigningKey(secret))).publicKey, rules, clock);

  return async (token, scope) => {
    if (keyIdIn(token) !== keyId) throw new AccessTokenError('foreign', 'the token is wrong');
    const claims = await verify(token, scope);
    const found = await sessions.find(claims.session ?? '').catch((error: unknown) => {
      if (!(error instanceof SessionStoreError)) throw error;
      throw new AccessTokenError('unavailable', error.message);
    });
    if (!found) throw new AccessTokenError('invalid', 'the session has ended, so log in again');
    return claims;
  };
}

function keyIdIn(token: string): string | undefined {
  try {
    return decodeProtectedHeader(token.trim()).kid;
  } catch {
    return undefined;
  }
}
