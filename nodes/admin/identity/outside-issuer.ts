import type { FastifyInstance } from 'fastify';
import type { NodeContext } from '../../../shared/cluster/node.ts';
import type { Config } from '../../../shared/config/config.ts';
import { loginPaths, type LoginSettings } from '../../../shared/console/login.ts';
import { describeFailure, discover, type Discovery } from '../../../shared/security/discovery.ts';
import { HttpError } from '../http/http-error.ts';
import { acceptForms, formOf } from './forms.ts';

const requestTimeout = 10_000;
const rediscoverAfter = 600_000;
const relayedFields = [
  'grant_type',
  'code',
  'code_verifier',
  'redirect_uri',
  'refresh_token',
  'token',
  'token_type_hint',
];

/**
 * Lets the pages log in at the issuer that `oidc` names. Their token requests go through this node, so that the issuer
 * need not allow them by CORS, and a client secret stays here.
 */
export function serveOutsideIssuer(
  app: FastifyInstance,
  context: NodeContext,
  oidc: NonNullable<Config['oidc']>,
): void {
  const { clock, telemetry } = context;
  let discovered: { readonly document: Discovery; readonly at: number } | undefined;

  function unreachable(error: unknown): never {
    telemetry.log.warn(`a login at ${oidc.issuer} failed: ${describeFailure(error)}`);
    throw new HttpError(503, `the identity provider ${oidc.issuer} does not answer`, { 'retry-after': '5' });
  }

  async function endpoint(name: Exclude<keyof Discovery, 'jwks_uri'>): Promise<string | undefined> {
    if (!discovered || clock.now() - discovered.at > rediscoverAfter) {
      const document = await discover(oidc.issuer).catch(
        (error: unknown) => discovered?.document ?? unreachable(error),
      );
      discovered = { document, at: clock.now() };
    }
    return discovered.document[name];
  }

  function relay(path: string, findTarget: () => Promise<string | undefined>): void {
    app.post(path, async (request, reply) => {
      const target = await findTarget();
      if (target === undefined) throw new HttpError(501, `${oidc.issuer} names no endpoint for this`);
      const body = new URLSearchParams([...formOf(request)].filter(([name]) => relayedFields.includes(name)));
      body.set('client_id', oidc.clientId);
      if (oidc.clientSecret !== undefined) body.set('client_secret', oidc.clientSecret);
      const signal = AbortSignal.timeout(requestTimeout);
      const response = await fetch(target, { method: 'POST', body, signal, redirect: 'error' }).catch(unreachable);
      return reply
        .code(response.status)
        .type('application/json')
        .send(await response.text().catch(unreachable));
    });
  }

  acceptForms(app);
  app.get(loginPaths.settings, async (): Promise<LoginSettings> => {
    const authorize = oidc.authorizationEndpoint ?? (await endpoint('authorization_endpoint'));
    if (authorize === undefined)
      throw new HttpError(501, `${oidc.issuer} names no login page; set oidc.authorizationEndpoint`);
    return { authorize, client: oidc.clientId, scope: oidc.loginScope ?? `openid offline_access ${oidc.scope}` };
  });
  relay(loginPaths.token, async () => oidc.tokenEndpoint ?? endpoint('token_endpoint'));
  relay(loginPaths.revoke, () => endpoint('revocation_endpoint'));
}
