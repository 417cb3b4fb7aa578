import { randomBytes } from 'node:crypto';
import type { ClientMetadata, Configuration, default as Provider } from 'oidc-provider';
import { isLoopback } from '../../../shared/address/ip.ts';
import type { NodeContext } from '../../../shared/cluster/node.ts';
import { loginPaths, ownClient } from '../../../shared/console/login.ts';
import { scopes } from '../../../shared/security/access-token.ts';
import type { Sessions } from '../../../shared/security/sessions.ts';
import type { SigningKey } from '../../../shared/security/signing-key.ts';
import { ownAudience } from '../../../shared/security/token-verifier.ts';
import type { Identity } from '../../../shared/sip/identity.ts';
import { adapterFor, resource } from './adapter.ts';
import { messagePage, sendPage } from './pages.ts';

export const passwordAcr = '3gpp:acr:password';
export const codeLifetime = 60_000;
export const jwksPath = '/idms/jwks';

/** Release 13's names for the scopes. A token that was asked for with one carries both names. */
const oldScopes: Readonly<Record<string, string>> = {
  '3gpp:mcptt:ptt_server': scopes.service,
  '3gpp:mcptt:key_management_server': scopes.keyManagement,
  '3gpp:mcptt:config_management_server': scopes.configuration,
  '3gpp:mcptt:group_management_server': scopes.groupManagement,
};

const knownScopes = ['openid', 'profile', ...Object.values(scopes), ...Object.keys(oldScopes)];

/** Unknown scopes are dropped, not refused: some handsets always ask for those of video too. */
export function grantedScope(requested: string): string {
  const known = requested.split(' ').filter((scope) => knownScopes.includes(scope));
  return [...new Set(known.flatMap((scope) => [scope, oldScopes[scope] ?? scope]))].join(' ');
}

export interface ProviderParts {
  readonly context: NodeContext;
  readonly sessions: Sessions;
  readonly key: SigningKey;
}

/** The OpenID provider of TS 24.482, for one issuer URL. The library is loaded at the first login. */
export async function createProvider(issuer: string, parts: ProviderParts): Promise<Provider> {
  const library = await import('oidc-provider');
  const provider = new library.default(issuer, configuration(parts));
  const { clients } = parts.context.config.identity;
  // The routes set the forwarding headers from the issuer URL.
  provider.proxy = true;
  provider.Client.prototype.redirectUriAllowed = function (uri) {
    const listed = clients.find(({ id }) => id === this.clientId)?.redirects ?? [];
    return listed.includes(uri) || (this.clientId === ownClient && isOwnRedirect(uri, issuer));
  };
  // A token begins with the id of its session, which is where it is stored.
  for (const model of [provider.AuthorizationCode, provider.RefreshToken]) {
    Object.assign(model.prototype, {
      generateTokenId(this: { grantId: string }) {
        return `${this.grantId}-${randomBytes(32).toString('base64url')}`;
      },
    });
  }
  return provider;
}

function isOwnRedirect(uri: string, issuer: string): boolean {
  if (uri === `${issuer}/` || uri === `${issuer}/radio/`) return true;
  if (!URL.canParse(uri)) return false;
  const { protocol, hostname, hash } = new URL(uri);
  return /^https?:$/.test(protocol) && hash === '' && isLoopback(hostname.replace(/[[\]]/g, ''));
}

function configuration({ context, sessions, key }: ProviderParts): Configuration {
  const { directory, config } = context;
  const { clients, tokenLifetime, sessionLifetime } = config.identity;
  const seconds = (milliseconds: number): number => Math.round(milliseconds / 1000);
  const register = (id: string): ClientMetadata => ({
    client_id: id,
    // `redirectUriAllowed` decides. Handsets use redirects, such as http://app/cb, that the library would not register.
    redirect_uris: ['http://127.0.0.1/'],
    token_endpoint_auth_method: 'none',
    grant_types: ['authorization_code', 'refresh_token'],
    require_auth_time: true,
  });
  const off = { enabled: false };
  return {
    adapter: (model) => adapterFor(model, context, sessions),
    clients: [...new Set([ownClient, ...clients.map(({ id }) => id)])].map(register),
    clientAuthMethods: ['none'],
    clientBasedCORS: () => true,
    allowOmittingSingleRegisteredRedirectUri: false,
    jwks: { keys: [key.privateJwk] },
    // No cookie ever leaves the node.
    cookies: { keys: [randomBytes(16).toString('hex')] },
    routes: {
      authorization: loginPaths.authorize,
      token: loginPaths.token,
      revocation: loginPaths.revoke,
      jwks: jwksPath,
    },
    responseTypes: ['code'],
    pkce: { methods: ['S256'], required: () => true },
    acrValues: [passwordAcr],
    scopes: ['offline_access', ...knownScopes],
    claims: { openid: ['sub', 'mcptt_id', 'mcdata_id', 'acr', 'auth_time', 'name'] },
    enabledJWA: { idTokenSigningAlgValues: ['RS256'] },
    features: {
      devInteractions: off,
      userinfo: off,
      rpInitiatedLogout: off,
      pushedAuthorizationRequests: off,
      revocation: { enabled: true },
      resourceIndicators: {
        defaultResource: () => resource,
        useGrantedResource: () => true,
        getResourceServerInfo: () => ({
          scope: knownScopes.join(' '),
          audience: ownAudience,
          accessTokenFormat: 'jwt',
        }),
      },
    },
    issueRefreshToken: () => true,
    rotateRefreshToken: true,
    ttl: {
      AuthorizationCode: seconds(codeLifetime),
      Interaction: seconds(codeLifetime),
      Session: seconds(codeLifetime),
      AccessToken: seconds(tokenLifetime),
      IdToken: seconds(tokenLifetime),
      RefreshToken: seconds(sessionLifetime),
      Grant: seconds(sessionLifetime),
    },
    extraTokenClaims: (_request, token) =>
      'accountId' in token ? { mcptt_id: token.accountId, mcdata_id: token.accountId, sid: token.grantId } : undefined,
    findAccount(_request, id) {
      const user = directory.user(id as Identity);
      return user && { accountId: id, claims: () => ({ sub: id, mcptt_id: id, mcdata_id: id, name: user.name }) };
    },
    renderError(request, { error, error_description: description = error }) {
      const hint =
        error === 'invalid_redirect_uri'
          ? ` Open ${request.oidc.issuer}/radio/, or list the redirect under identity.clients.`
          : '';
      sendPage(request, messagePage('This login cannot go on', `${description}.${hint}`));
    },
  };
}
