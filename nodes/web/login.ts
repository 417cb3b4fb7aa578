import { sha256 } from '@noble/hashes/sha2.js';
import { loginPaths, type LoginSettings } from '../../shared/console/login.ts';

const requestTimeout = 15_000;
/** After a refresh that got no answer. */
const retryPause = 10_000;

/** The login is over, and trying again will not help. The message is ready to show. */
export class LoginEnded extends Error {}

/** Where a socket or a request gets its bearer token. */
export interface TokenSource {
  /** With `stale`, the last one was refused. Rejects with LoginEnded, or with another error if it may pass. */
  token(stale?: boolean): Promise<string>;
}

interface Tokens {
  readonly access: string;
  readonly refresh?: string;
  readonly client: string;
  readonly renewAt: number;
  readonly expiresAt: number;
}

interface Pending {
  readonly state: string;
  readonly verifier: string;
  readonly client: string;
  readonly fragment: string;
}

interface TokenResponse {
  readonly access_token?: string;
  readonly refresh_token?: string;
  readonly expires_in?: number | string;
  readonly error?: string;
  readonly error_description?: string;
  readonly detail?: string;
}

const toBase64Url = (bytes: Uint8Array): string =>
  btoa(String.fromCharCode(...bytes))
    .replaceAll('+', '-')
    .replaceAll('/', '_')
    .replaceAll('=', '');

export const randomText = (): string => toBase64Url(crypto.getRandomValues(new Uint8Array(32)));

export function readStored<Value>(storage: Storage, key: string): Value | undefined {
  try {
    return (JSON.parse(storage.getItem(key) ?? 'null') as Value | null) ?? undefined;
  } catch {
    return undefined;
  }
}

/** Both apps' scripts are one folder below the admin node's root, which a proxy may have put under a path. */
const urlOf = (path: string): URL => new URL(`..${path}`, import.meta.url);

const post = (path: string, fields: Record<string, string>): Promise<Response> =>
  fetch(urlOf(path), {
    method: 'POST',
    body: new URLSearchParams(fields),
    signal: AbortSignal.timeout(requestTimeout),
  });

/** A person's OpenID Connect login: the code flow with PKCE, and its refresh. */
export class Login implements TokenSource {
  readonly #key: string;
  readonly #storage: Storage;
  #refreshing: Promise<Tokens> | undefined;
  #retryAt = 0;

  /** The tokens last as long as `storage` does. */
  constructor(app: string, storage: Storage) {
    this.#key = `mcptt.v1.${app}.login`;
    this.#storage = storage;
  }

  get loggedIn(): boolean {
    return this.#stored() !== undefined;
  }

  /** Leaves for the login page. */
  async begin(): Promise<void> {
    const response = await fetch(urlOf(loginPaths.settings), { signal: AbortSignal.timeout(requestTimeout) }).catch(
      () => {
        throw new Error('The server does not answer');
      },
    );
    const settings = (await response.json().catch(() => ({}))) as LoginSettings & { detail?: string };
    if (!response.ok) throw new Error(settings.detail ?? `The server answered ${response.status}`);
    const pending: Pending = {
      state: randomText(),
      verifier: randomText(),
      client: settings.client,
      fragment: location.hash,
    };
    sessionStorage.setItem(`${this.#key}.pending`, JSON.stringify(pending));
    const target = new URL(settings.authorize);
    const parameters = {
      response_type: 'code',
      client_id: settings.client,
      scope: settings.scope,
      redirect_uri: location.origin + location.pathname,
      state: pending.state,
      // Not by crypto.subtle, which a page on plain HTTP lacks.
      code_challenge: toBase64Url(sha256(new TextEncoder().encode(pending.verifier))),
      code_challenge_method: 'S256',
      login_hint: new URLSearchParams(location.search).get('user'),
      // Or an outside issuer would log the next person in as the one who has signed out.
      prompt: localStorage.getItem(`${this.#key}.signed-out`) && 'login',
    };
    for (const [name, value] of Object.entries(parameters)) if (value) target.searchParams.set(name, value);
    location.assign(target);
  }

  /** Finishes the login if the page has just come back from it. Rejects with an error that is ready to show. */
  async complete(): Promise<void> {
    const answer = new URLSearchParams(location.search);
    if (!answer.has('state')) return;
    const pending = readStored<Pending>(sessionStorage, `${this.#key}.pending`);
    sessionStorage.removeItem(`${this.#key}.pending`);
    history.replaceState(null, '', location.pathname + (pending?.fragment ?? ''));
    if (pending?.state !== answer.get('state')) throw new Error('That login was begun elsewhere. Log in again');
    const code = answer.get('code');
    if (code === null) throw new Error(`The login failed: ${answer.get('error_description') ?? answer.get('error')}`);
    const redirect = location.origin + location.pathname;
    const fields = { grant_type: 'authorization_code', code, code_verifier: pending.verifier, redirect_uri: redirect };
    this.#store(await this.#request(pending.client, fields));
    localStorage.removeItem(`${this.#key}.signed-out`);
  }

  async token(stale = false): Promise<string> {
    const tokens = this.#stored();
    if (!tokens) throw new LoginEnded('You have signed out');
    const now = Date.now();
    const usable = !stale && now < tokens.expiresAt;
    if (usable && (now < tokens.renewAt || now < this.#retryAt || !tokens.refresh)) return tokens.access;
    const refreshing = (this.#refreshing ??= this.#refresh(tokens).finally(() => (this.#refreshing = undefined)));
    if (!usable) return (await refreshing).access;
    // The old token still works, so nothing waits for the new one.
    refreshing.catch(() => (this.#retryAt = Date.now() + retryPause));
    return tokens.access;
  }

  forget(): void {
    this.#storage.removeItem(this.#key);
  }

  /** Resolves with whether the issuer has ended the session too. */
  async signOut(): Promise<boolean> {
    const tokens = this.#stored();
    this.forget();
    if (!tokens) return true;
    localStorage.setItem(`${this.#key}.signed-out`, 'yes');
    const revoking = post(loginPaths.revoke, { client_id: tokens.client, token: tokens.refresh ?? tokens.access });
    // 501: an outside issuer that cannot revoke.
    return revoking.then(
      ({ ok, status }) => ok || status === 501,
      () => false,
    );
  }

  #stored(): Tokens | undefined {
    return readStored<Tokens>(this.#storage, this.#key);
  }

  #store(tokens: Tokens): Tokens {
    this.#storage.setItem(this.#key, JSON.stringify(tokens));
    return tokens;
  }

  /** Under a lock, since tabs share the refresh token and each use replaces it. */
  async #refresh(old: Tokens): Promise<Tokens> {
    const refresh = async (): Promise<Tokens> => {
      const stored = this.#stored();
      if (stored && stored.access !== old.access) return stored;
      if (!stored?.refresh) throw new LoginEnded('Your session has expired. Log in again');
      const renewed = await this.#request(stored.client, {
        grant_type: 'refresh_token',
        refresh_token: stored.refresh,
      });
      if (!this.loggedIn) throw new LoginEnded('You have signed out');
      return this.#store({ ...renewed, refresh: renewed.refresh ?? stored.refresh });
    };
    return isSecureContext ? navigator.locks.request(this.#key, refresh) : refresh();
  }

  async #request(client: string, fields: Record<string, string>): Promise<Tokens> {
    const sentAt = Date.now();
    const response = await post(loginPaths.token, { client_id: client, ...fields }).catch(() => {
      throw new Error('The server does not answer');
    });
    const body = (await response.json().catch(() => ({}))) as TokenResponse;
    if (body.error === 'invalid_grant') throw new LoginEnded('Your session has ended. Log in again');
    if (!body.access_token) {
      throw new Error(`The login failed: ${body.error_description ?? body.error ?? body.detail ?? response.status}`);
    }
    const lifetime = 1000 * (Number(body.expires_in) || 300);
    const [renewAt, expiresAt] = [sentAt + lifetime / 2, sentAt + lifetime];
    return { access: body.access_token, refresh: body.refresh_token, client, renewAt, expiresAt };
  }
}
