import { hash, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import type { User } from '../../../shared/actor/directory.ts';
import type { NodeContext } from '../../../shared/cluster/node.ts';
import { nodePasswordSecret } from '../../../shared/cluster/node-password.ts';
import { type AccessToken, AccessTokenError, accessTokenVerifier } from '../../../shared/security/access-token.ts';
import { addressOfPeer, DigestLogin } from './digest-login.ts';
import { HttpError } from './http-error.ts';
import { adminToken } from './token.ts';

export interface Operator {
  /** For the log: `admin token`, or the subject of an access token. */
  readonly name: string;
  readonly mayWrite: boolean;
}

export type Intent = 'read' | 'write';

/** Who is asking. Each method rejects with an HttpError. */
export interface Access {
  /** By the admin token or an OIDC role. */
  operator(request: IncomingMessage, intent: Intent): Promise<Operator>;
  /** For a token that came otherwise than in a header. */
  operatorWith(token: string | undefined, address: string, intent: Intent): Promise<Operator>;
  /** An enabled user: by an access token with this scope if there is an OIDC issuer, and else by its SIP password. */
  user(request: IncomingMessage, scope: string): Promise<User>;
}

export function bearerOf(request: IncomingMessage): string | undefined {
  return /^Bearer +(\S+)$/i.exec(request.headers.authorization ?? '')?.[1];
}

export async function openAccess(context: NodeContext): Promise<Access> {
  const { config, clock, cluster, directory, telemetry } = context;
  const fingerprint = (token: string): Buffer => hash('sha256', token, 'buffer');
  const expected = fingerprint(await adminToken(config, cluster));
  const login = new DigestLogin(context, await cluster.secret(nodePasswordSecret));
  const verify = config.oidc && accessTokenVerifier(config.oidc, clock);
  const challenge = (error?: string): HttpError['headers'] => ({
    'www-authenticate': `Bearer realm="${config.domain}"${error ? `, error="${error}"` : ''}`,
  });

  async function verified(token: string, scope?: string): Promise<AccessToken> {
    if (!verify) throw new HttpError(401, 'the token is wrong', challenge('invalid_token'));
    return verify(token, scope).catch((error: unknown) => {
      if (!(error instanceof AccessTokenError)) throw error;
      if (error.fault === 'unavailable') throw new HttpError(503, error.message, { 'retry-after': '5' });
      if (error.fault === 'scope') throw new HttpError(403, error.message, challenge('insufficient_scope'));
      throw new HttpError(401, error.message, challenge('invalid_token'));
    });
  }

  const operatorWith: Access['operatorWith'] = async (token, address, intent) => {
    if (!token) {
      throw new HttpError(401, 'send "Authorization: Bearer" and the token from `mcptt status --token`', challenge());
    }
    if (timingSafeEqual(fingerprint(token), expected)) return { name: `admin token from ${address}`, mayWrite: true };
    const { subject, roles } = await verified(token);
    const { adminRole = '', viewerRole = '' } = config.oidc ?? {};
    const enough = intent === 'write' ? [adminRole] : [adminRole, viewerRole];
    if (enough.some((role) => roles.includes(role))) return { name: subject, mayWrite: roles.includes(adminRole) };
    telemetry.log.debug({ subject, address, intent }, 'an operator lacks the role');
    throw new HttpError(403, `this needs the role ${enough.join(' or ')}`);
  };

  async function claimant(request: IncomingMessage, scope: string): Promise<User | undefined> {
    const token = bearerOf(request);
    if (token === undefined || !verify) return login.user(request);
    const { mcpttId } = await verified(token, scope);
    return mcpttId && directory.user(mcpttId);
  }

  return {
    operatorWith,
    operator: (request, intent) => operatorWith(bearerOf(request), addressOfPeer(request), intent),
    async user(request, scope) {
      const user = await claimant(request, scope);
      if (!user || user.disabled) throw new HttpError(403, 'the user is unknown or disabled');
      return user;
    },
  };
}
