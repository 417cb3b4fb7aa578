import { generateKeyPairSync } from 'node:crypto';
import Provider from 'oidc-provider';
import { serve } from '../admin/requests.ts';
import { sip } from '../console/stage.ts';

/**
 * Another organisation's identity provider, with its own cookies and a client secret. It logs in `issuer.user` without
 * asking. `open` is called once the platform's address is known.
 */
export async function startOutsideIssuer(tokenSeconds: number) {
  let provider, handle;
  const url = await serve(async (request, response) => {
    if (!request.url.startsWith('/interaction/')) return handle(request, response);
    const accountId = issuer.user;
    const grant = new provider.Grant({ accountId, clientId: 'ptt' });
    grant.addOIDCScope('openid');
    grant.addResourceScope('urn:ptt', '3gpp:mc:ptt_service');
    return provider.interactionFinished(request, response, {
      login: { accountId },
      consent: { grantId: await grant.save() },
    });
  });
  const issuer = {
    config: { issuer: url, audience: 'ptt-api', clientId: 'ptt', clientSecret: 'a secret', clockTolerance: '0s' },
    user: '',
    refreshes: 0,
    open(platformUrl: string) {
      const grant_types = ['authorization_code', 'refresh_token'];
      const redirect_uris = [`${platformUrl}/`, `${platformUrl}/radio/`];
      const resourceServer = { scope: '3gpp:mc:ptt_service', audience: 'ptt-api', accessTokenFormat: 'jwt' };
      provider = new Provider(url, {
        clients: [
          {
            client_id: 'ptt',
            client_secret: 'a secret',
            token_endpoint_auth_method: 'client_secret_post',
            grant_types,
            redirect_uris,
          },
        ],
        jwks: { keys: [generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ format: 'jwk' })] },
        cookies: { keys: ['a key'] },
        features: {
          devInteractions: { enabled: false },
          revocation: { enabled: true },
          resourceIndicators: {
            defaultResource: () => 'urn:ptt',
            useGrantedResource: () => true,
            getResourceServerInfo: () => resourceServer,
          },
        },
        findAccount: (_request, accountId) => ({ accountId, claims: () => ({ sub: accountId }) }),
        extraTokenClaims: (_request, { accountId }) => ({ mcptt_id: sip(accountId) }),
        issueRefreshToken: () => true,
        ttl: {
          AccessToken: tokenSeconds,
          ...Object.fromEntries(
            ['IdToken', 'RefreshToken', 'Grant', 'Session', 'Interaction'].map((name) => [name, 600]),
          ),
        },
      });
      provider.on('grant.success', ({ oidc }) => oidc.params.grant_type === 'refresh_token' && issuer.refreshes++);
      handle = provider.callback();
    },
  };
  return issuer;
}
