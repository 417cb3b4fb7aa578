import type { IncomingMessage } from 'node:http';
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify';
import { LRUCache } from 'lru-cache';
import type { KoaContextWithOIDC, default as Provider } from 'oidc-provider';
import { loginPaths, type LoginSettings, ownClient } from '../../../shared/console/login.ts';
import { causeOf } from '../../../shared/input/problem.ts';
import { scopes } from '../../../shared/security/access-token.ts';
import { Sessions } from '../../../shared/security/sessions.ts';
import { deriveSigningKey, identitySecret, type SigningKey } from '../../../shared/security/signing-key.ts';
import { TokenBuckets } from '../../../shared/security/token-buckets.ts';
import { publicUrl } from '../http/client-address.ts';
import { HttpError } from '../http/http-error.ts';
import type { Admin } from '../http/server.ts';
import { signOut } from './adapter.ts';
import { startCleanUp } from './clean-up.ts';
import { serveEnrolment } from './enrolment.ts';
import { acceptForms, formOf, queryOf } from './forms.ts';
import { type Credentials, Login } from './login.ts';
import { createProvider, jwksPath } from './provider.ts';

/** Without `admin.url`, each name that the node is reached by is an issuer of its own. They share keys and sessions. */
const maxIssuers = 16;

/** The platform's own identity server. */
export async function serveOwnIssuer(app: FastifyInstance, { context, access }: Admin): Promise<void> {
  const { clock, cluster, config, telemetry } = context;
  const secret = await cluster.secret(identitySecret);
  const sessions = new Sessions(context, secret);
  const login = new Login(context, sessions, access.throttle);
  const posted = new WeakMap<IncomingMessage, Credentials>();
  const providers = new LRUCache<string, Promise<ReturnType<Provider['callback']>>>({ max: maxIssuers });
  const newProviders = new TokenBuckets(clock, maxIssuers, 1000);
  let key: Promise<SigningKey> | undefined;

  /** Runs after the library, and changes the answers that it gives otherwise than we need. */
  async function amend(exchange: KoaContextWithOIDC): Promise<void> {
    const { route, entities, params, client } = (exchange.oidc as KoaContextWithOIDC['oidc'] | undefined) ?? {};
    exchange.remove('set-cookie');
    if (route === 'authorization' && entities?.Interaction) return login.answer(exchange, posted.get(exchange.req));
    // The library cannot revoke a JWT, but an access token names its session.
    if (route !== 'revocation' || !client || typeof params?.['token'] !== 'string') return;
    const claims = await access.verify(params['token']).catch(() => undefined);
    if (!claims?.session) return;
    await signOut(context, sessions, claims.session);
    exchange.status = 200;
    exchange.body = '';
  }

  async function openProvider(issuer: string): Promise<ReturnType<Provider['callback']>> {
    const provider = await createProvider(issuer, { context, sessions, key: await (key ??= deriveSigningKey(secret)) });
    const logFailure = (error: unknown): void =>
      telemetry.log.error({ cause: causeOf(error) }, 'the identity server failed');
    provider.use((exchange, next) => next().then(() => amend(exchange as KoaContextWithOIDC)));
    provider.on('server_error', (_exchange, error) => logFailure(error));
    provider.app.on('error', logFailure);
    return provider.callback();
  }

  async function passOn({ raw }: FastifyRequest, reply: FastifyReply): Promise<void> {
    const issuer = publicUrl(config, raw);
    let opening = providers.get(issuer);
    if (!opening && !newProviders.spend('')) {
      telemetry.limitReached('identity-issuers');
      throw new HttpError(429, 'this node is being reached by too many names; set admin.url', { 'retry-after': '1' });
    }
    if (!opening) providers.set(issuer, (opening = openProvider(issuer)));
    const handle = await opening;
    // The library builds its URLs from these.
    const { protocol, host, pathname } = new URL(issuer);
    Object.assign(raw.headers, { 'x-forwarded-proto': protocol.slice(0, -1), 'x-forwarded-host': host });
    Object.assign(raw, { baseUrl: pathname.replace(/\/$/, ''), originalUrl: undefined });
    reply.hijack();
    await handle(raw, reply.raw);
  }

  app.addHook('onClose', startCleanUp(context, sessions));
  acceptForms(app);
  serveEnrolment(app, context, sessions, secret);
  app.get(loginPaths.settings, (request): LoginSettings => {
    const authorize = publicUrl(config, request.raw) + loginPaths.authorize;
    return { authorize, client: ownClient, scope: `openid ${scopes.service}` };
  });

  app.get(loginPaths.authorize, passOn);
  // An authentication request may be posted too, alone or together with the user's name and password.
  app.post(loginPaths.authorize, (request, reply) => {
    const { user, username, password, ...parameters } = Object.fromEntries([...queryOf(request), ...formOf(request)]);
    if (password !== undefined) posted.set(request.raw, { name: user ?? username ?? '', password });
    const url = `${loginPaths.authorize}?${new URLSearchParams(parameters).toString()}`;
    Object.assign(request.raw, { method: 'GET', url });
    return passOn(request, reply);
  });

  await app.register((scope, _options, registered) => {
    // The library reads these bodies itself.
    scope.removeAllContentTypeParsers();
    scope.addContentTypeParser('*', (_request, _body, done) => done(null));
    for (const url of ['/.well-known/openid-configuration', jwksPath, loginPaths.token, loginPaths.revoke]) {
      scope.route({ method: ['GET', 'POST', 'OPTIONS'], url, handler: passOn });
    }
    registered();
  });
}
