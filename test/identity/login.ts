// Logs in as a handset with no browser does: no cookies, no scripts, and no redirect but the last.
import { hash, randomBytes } from 'node:crypto';

export const redirect = 'http://127.0.0.1:9/done';
export const serviceScopes = ['service', 'key_management_service', 'config_management_service']
  .map((name) => `3gpp:mc:ptt_${name}`)
  .join(' ');

export const post = (url: string, fields: Record<string, string>, headers = {}) =>
  fetch(url, { method: 'POST', body: new URLSearchParams(fields), redirect: 'manual', headers });

export const actionOf = (page: string) => /<form[^>]* action="([^"]*)"/.exec(page)[1].replaceAll('&amp;', '&');

export function authenticationRequest(url: string, more = {}) {
  const verifier = randomBytes(32).toString('base64url');
  const parameters = {
    response_type: 'code',
    client_id: 'mcptt',
    scope: `openid ${serviceScopes}`,
    redirect_uri: redirect,
    state: 'some state',
    acr_values: '3gpp:acr:password',
    code_challenge: hash('sha256', verifier, 'base64url'),
    code_challenge_method: 'S256',
    ...more,
  };
  const query = new URLSearchParams(Object.entries(parameters).filter(([, value]) => value !== undefined));
  return { verifier, parameters, url: `${url}/idms/authorize?${query}` };
}

export async function submitLogin(requestUrl: string, user: string, password: string, headers = {}) {
  const form = await fetch(requestUrl, { redirect: 'manual' });
  return post(actionOf(await form.text()), { user, password }, headers);
}

export async function tokenRequest(url: string, fields: Record<string, string>) {
  const response = await post(`${url}/idms/token`, { client_id: 'mcptt', ...fields });
  return { status: response.status, ...(await response.json()) };
}

/** The fields of the token request that redeems the code. */
export async function obtainCode(url: string, user: string, password = `${user}-secret`, more = {}) {
  const request = authenticationRequest(url, more);
  const answer = await submitLogin(request.url, user, password);
  if (answer.status !== 302) throw new Error(`The login of ${user} was answered ${answer.status}`);
  const { client_id, redirect_uri } = request.parameters;
  const code = new URL(answer.headers.get('location')).searchParams.get('code');
  return { grant_type: 'authorization_code', code, client_id, redirect_uri, code_verifier: request.verifier };
}

export async function logIn(url: string, user: string, password?: string, more = {}) {
  return tokenRequest(url, await obtainCode(url, user, password, more));
}

export const refresh = (url: string, refresh_token: string) =>
  tokenRequest(url, { grant_type: 'refresh_token', refresh_token });
