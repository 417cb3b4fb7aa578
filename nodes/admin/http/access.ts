import { hash, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import type { User } from '../../../shared/actor/directory.ts';
import type { NodeContext } from '../../../shared/cluster/node.ts';
import { nodePasswordSecret } from '../../../shared/cluster/node-password.ts';
import { personName } from '../../../shared/console/names.ts';
import type { StoredDirectory } from '../../../shared/directory/open.ts';
import { type AccessToken, AccessTokenError, type VerifyAccessToken } from '../../../shared/security/access-token.ts';
import { openTokenVerifier, ownAudience } from '../../../shared/security/token-verifier.ts';
import { type Account, Caller, isAtLeast, type Role, roles } from './caller.ts';
import { clientAddress } from './client-address.ts';
import { DigestLogin } from './digest-login.ts';
import { HttpError } from './http-error.ts';
import { PasswordThrottle } from './passwords.ts';
import { adminToken } from './token.ts';
import { Watchers } from './watchers.ts';

/** Finds out who is asking. Each method rejects with an HttpError. */
export interface Access {
  /** By the admin token or an access token, and with at least this role. */
  caller(request: IncomingMessage, least: Role): Promise<Caller>;
  /** For a token that did not come in a header. It must have `scope`, if that is given. */
  callerWith(token: string | undefined, address: string, least: Role, scope?: string): Promise<Caller>;
  /** An enabled user: by an access token with this scope or, with no outside issuer, by its SIP password. */
  user(request: IncomingMessage, scope: string): Promise<User>;
  readonly verify: VerifyAccessToken;
  readonly throttle: PasswordThrottle;
  close(): void;
}

export function bearerOf(request: IncomingMessage): string | undefined {
  return /^Bearer +(\S+)$/i.exec(request.headers.authorization ?? '')?.[1];
}

export async function openAccess(context: NodeContext & { readonly directory: StoredDirectory }): Promise<Access> {
  const { config, cluster, telemetry } = context;
  const directory: StoredDirectory = context.directory;
  const fingerprint = (token: string): Buffer => hash('sha256', token, 'buffer');
  const expected = fingerprint(await adminToken(config, cluster));
  const [verify, nodeSecret] = await Promise.all([openTokenVerifier(context), cluster.secret(nodePasswordSecret)]);
  const throttle = new PasswordThrottle(context);
  const watchers = new Watchers(context);
  const login = new DigestLogin(context, nodeSecret, throttle);
  const challenge = (error?: string): HttpError['headers'] => ({
    'www-authenticate': `Bearer realm="${config.domain}"${error ? `, error="${error}"` : ''}`,
  });
  if (config.oidc && config.oidc.audience === undefined) {
    telemetry.log.warn(
      `oidc.audience is not set, so a token that names an audience gives an operator's role only if it names "${ownAudience}"`,
    );
  }

  async function verified(token: string, scope?: string): Promise<AccessToken> {
    return verify(token, scope).catch((error: unknown) => {
      if (!(error instanceof AccessTokenError)) throw error;
      if (error.fault === 'unavailable') throw new HttpError(503, error.message, { 'retry-after': '5' });
      if (error.fault === 'scope') throw new HttpError(403, error.message, challenge('insufficient_scope'));
      throw new HttpError(401, error.message, challenge('invalid_token'));
    });
  }

  /** The highest of the role in the directory and those in the token. */
  function roleOf(token: AccessToken, user: User | undefined): Role {
    const { adminRole, dispatcherRole, viewerRole } = config.oidc ?? {};
    const claimed = { admin: adminRole, dispatcher: dispatcherRole, viewer: viewerRole, user: undefined };
    const holds = (role: Role): boolean => user?.role === role || token.roles.some((name) => name === claimed[role]);
    return roles.findLast(holds) ?? 'user';
  }

  function isForAnotherApplication({ audiences }: AccessToken): boolean {
    return config.oidc?.audience === undefined && audiences.length > 0 && !audiences.includes(ownAudience);
  }

  async function accountOf(token: string, address: string, least: Role, scope?: string): Promise<Account> {
    if (timingSafeEqual(fingerprint(token), expected)) return { name: `admin token from ${address}`, role: 'admin' };
    const claims = await verified(token, scope);
    const user = claims.mcpttId && directory.user(claims.mcpttId);
    if (user?.disabled) throw new HttpError(403, `${user.id} is disabled`);
    const name = user ? personName(user) : claims.subject;
    const foreign = isForAnotherApplication(claims);
    const role = foreign ? 'user' : roleOf(claims, user);
    if (isAtLeast(role, least) && (user || role !== 'user')) return { name, role, user: user?.id };
    telemetry.log.debug({ by: name, address, role, least }, 'a caller lacks the role');
    if (least === 'user') throw new HttpError(403, 'the token names no user of the directory');
    if (foreign) {
      const named = claims.audiences.join(', ').slice(0, 200);
      throw new HttpError(403, `the token is for "${named}", not "${ownAudience}"; oidc.audience can name another`);
    }
    throw new HttpError(403, `this needs the role ${roles.slice(roles.indexOf(least)).join(' or ')}`);
  }

  const callerWith: Access['callerWith'] = async (token, address, least, scope) => {
    if (!token) {
      throw new HttpError(
        401,
        'send "Authorization: Bearer" and an access token, or the one from `mcptt status --token`',
        challenge(),
      );
    }
    const read = (): Promise<Account> => accountOf(token, address, least, scope);
    const account = await read();
    return new Caller(account, directory, watchers.watchOf(account, read));
  };

  async function authenticatedUser(request: IncomingMessage, scope: string): Promise<User | undefined> {
    const token = bearerOf(request);
    if (token === undefined) return login.user(request);
    const { mcpttId } = await verified(token, scope);
    return mcpttId && directory.user(mcpttId);
  }

  return {
    verify,
    throttle,
    close() {
      throttle.close();
      watchers.close();
    },
    callerWith,
    caller: (request, least) => callerWith(bearerOf(request), clientAddress(config, request), least),
    async user(request, scope) {
      const user = await authenticatedUser(request, scope);
      if (!user || user.disabled) throw new HttpError(403, 'the user is unknown or disabled');
      return user;
    },
  };
}
