import { timingSafeEqual } from 'node:crypto';
import type { KoaContextWithOIDC } from 'oidc-provider';
import { Counter } from 'prom-client';
import type { User } from '../../../shared/actor/directory.ts';
import { digestNames } from '../../../shared/directory/digests.ts';
import { type Sessions, SessionStoreError } from '../../../shared/security/sessions.ts';
import { passwordDigest } from '../../../shared/sip/digest.ts';
import { toIdentity } from '../../../shared/sip/identity.ts';
import { clientAddress } from '../http/client-address.ts';
import { HttpError } from '../http/http-error.ts';
import { acceptsOwnPassword, type PasswordThrottle } from '../http/passwords.ts';
import type { AdminContext } from '../http/server.ts';
import { resource } from './adapter.ts';
import { loginPage, sendPage } from './pages.ts';
import { codeLifetime, grantedScope, passwordAcr } from './provider.ts';

export interface Credentials {
  readonly name: string;
  readonly password: string;
}

/** The parameters that the library has checked. */
interface AuthenticationRequest {
  readonly redirect_uri: string;
  readonly scope?: string;
  readonly state?: string;
  readonly nonce?: string;
  readonly login_hint?: string;
  readonly code_challenge: string;
}

/**
 * The login step of TS 24.482 6.2.1. The library would redirect to a page and keep its place in cookies. Some handsets
 * follow neither, so the form is the answer itself, and posting it answers with the code.
 */
export class Login {
  readonly #context: AdminContext;
  readonly #sessions: Sessions;
  readonly #throttle: PasswordThrottle;
  readonly #logins: Counter<'outcome'>;

  constructor(context: AdminContext, sessions: Sessions, throttle: PasswordThrottle) {
    this.#context = context;
    this.#sessions = sessions;
    this.#throttle = throttle;
    this.#logins = new Counter({
      name: 'mcptt_logins_total',
      help: "Attempts to log in at the platform's identity server, by outcome",
      labelNames: ['outcome'],
      registers: [context.telemetry.registry],
    });
    for (const outcome of ['accepted', 'refused', 'throttled']) this.#logins.inc({ outcome }, 0);
  }

  /** Replaces the library's answer to an authentication request that it found to be in order. */
  async answer(exchange: KoaContextWithOIDC, credentials: Credentials | undefined): Promise<void> {
    const { login_hint: hint } = exchange.oidc.params as unknown as AuthenticationRequest;
    const showForm = (problem?: string): void => {
      const action = `${exchange.oidc.issuer}${exchange.path}?${exchange.querystring}`;
      sendPage(exchange, loginPage(this.#context.config.domain, action, credentials?.name ?? hint ?? '', problem));
    };
    exchange.remove('location');
    exchange.status = 200;
    if (!credentials) return showForm();
    try {
      await this.#context.directory.refreshBriefly();
      const user = this.#authenticate(exchange, credentials);
      this.#logins.inc({ outcome: user ? 'accepted' : 'refused' });
      if (user) return await this.#issueCode(exchange, user);
      exchange.status = 403;
      showForm('The user name or password is wrong.');
    } catch (error) {
      if (error instanceof SessionStoreError) {
        this.#context.telemetry.log.error({ cause: error.message }, 'a login failed');
        exchange.status = 503;
        return showForm('The server cannot log anyone in just now. Try again in a moment.');
      }
      if (!(error instanceof HttpError)) throw error;
      this.#logins.inc({ outcome: 'throttled' });
      exchange.status = error.status;
      exchange.set(error.headers);
      showForm(`Too many wrong passwords. Try again in ${String(error.headers['retry-after'])} seconds.`);
    }
  }

  #authenticate({ req: request, oidc }: KoaContextWithOIDC, { name, password }: Credentials): User | undefined {
    const { config, directory, telemetry } = this.#context;
    const named = (text: string): User | undefined => {
      const id = toIdentity(text);
      return id ? (directory.user(id) ?? directory.userBySipId(id)) : directory.userByDigestName(text);
    };
    // A phone's keyboard adds a capital and a space.
    const user = named(name.trim()) ?? named(name.trim().toLowerCase());
    const isCorrect = (): boolean =>
      user !== undefined &&
      !user.disabled &&
      hasPassword(user, config.domain, password) &&
      acceptsOwnPassword(config, request, user);
    if (this.#throttle.attempt(request, user?.id ?? name, isCorrect)) return user;
    // A name that is nobody's may be a password typed into the wrong field.
    const details = { user: user?.id, client: oidc.client?.clientId ?? '', address: clientAddress(config, request) };
    telemetry.log.info(details, 'a login was refused');
    if (user) telemetry.events.emit({ type: 'login-refused', ...details });
    return undefined;
  }

  async #issueCode(exchange: KoaContextWithOIDC, user: User): Promise<void> {
    const { clock, config, directory, telemetry } = this.#context;
    const { provider, client, issuer } = exchange.oidc;
    const request = exchange.oidc.params as unknown as AuthenticationRequest;
    if (!client) throw new Error('the library accepted a request with no client');
    const scope = grantedScope(request.scope ?? '');
    const grantId = await this.#sessions.open(user.id, {
      client: client.clientId,
      scope,
      stamp: this.#sessions.stampOf(user.id) ?? '',
      revision: directory.revision,
      expiresAt: clock.now() + codeLifetime,
    });
    const code = new provider.AuthorizationCode({
      client,
      accountId: user.id,
      grantId,
      gty: 'authorization_code',
      scope,
      resource,
      acr: passwordAcr,
      authTime: Math.floor(clock.now() / 1000),
      nonce: request.nonce,
      redirectUri: request.redirect_uri,
      codeChallenge: request.code_challenge,
      codeChallengeMethod: 'S256',
    });
    const answer = new URL(request.redirect_uri);
    answer.searchParams.set('code', await code.save());
    if (request.state !== undefined) answer.searchParams.set('state', request.state);
    answer.searchParams.set('iss', issuer);
    const details = { user: user.id, client: client.clientId, address: clientAddress(config, exchange.req) };
    telemetry.log.info(details, 'logged in');
    telemetry.events.emit({ type: 'logged-in', ...details });
    exchange.redirect(answer.href);
  }
}

function hasPassword(user: User, realm: string, password: string): boolean {
  return digestNames(user, realm).some((name) => {
    const stored = user.digest(name, 'SHA-256');
    const given = passwordDigest('SHA-256', name, realm, password);
    return stored !== undefined && timingSafeEqual(Buffer.from(stored), Buffer.from(given));
  });
}
