import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createRemoteJWKSet, decodeJwt, jwtVerify } from 'jose';
import * as oidc from 'openid-client';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { Client } from '../../nodes/client/index.ts';
import { enrolmentLinks } from '../../shared/security/enrolment.ts';
import { openAdmin, scratchFolder, sip, stores, useStores } from '../admin/node.ts';
import { apiAt, serve, startIssuer } from '../admin/requests.ts';
import { Handset } from '../support/handset/index.ts';
import { eventually, startTestPlatform } from '../support/platform.ts';
import { VirtualClock } from '../support/virtual-clock.ts';
import {
  actionOf,
  authenticationRequest,
  logIn,
  obtainCode,
  post,
  redirect,
  refresh,
  submitLogin,
  tokenRequest,
} from './login.ts';

const { fresh } = useStores();
const password = 'correct horse';
const statusWith = async (url, token) => (await apiAt(url, token)('GET /users')).status;

async function withVera(settings = {}, clock?) {
  const node = await openAdmin(settings, clock);
  await node.api(`PUT /users/${sip('vera')}`, { name: 'Vera', role: 'viewer', password });
  return node;
}

describe('the login', () => {
  it('is completed by a stock OIDC library: discovery, PKCE, ID token, refresh and revocation', async () => {
    const { url } = await withVera();
    const execute = [oidc.allowInsecureRequests, oidc.enableNonRepudiationChecks];
    const server = await oidc.discovery(new URL(url), 'mcptt', undefined, oidc.None(), { execute });
    const [verifier, state, nonce] = [oidc.randomPKCECodeVerifier(), oidc.randomState(), oidc.randomNonce()];
    const request = oidc.buildAuthorizationUrl(server, {
      redirect_uri: redirect,
      scope: 'openid 3gpp:mc:ptt_service',
      code_challenge: await oidc.calculatePKCECodeChallenge(verifier),
      code_challenge_method: 'S256',
      state,
      nonce,
    });
    const back = new URL((await submitLogin(request.href, 'vera', password)).headers.get('location'));
    const checks = { pkceCodeVerifier: verifier, expectedState: state, expectedNonce: nonce };
    const tokens = await oidc.authorizationCodeGrant(server, back, checks);
    expect(tokens.claims()).toMatchObject({ mcptt_id: sip('vera'), name: 'Vera', acr: '3gpp:acr:password' });
    const keys = createRemoteJWKSet(new URL(server.serverMetadata().jwks_uri));
    const { payload } = await jwtVerify(tokens.access_token, keys, { issuer: url, algorithms: ['RS256'] });
    expect(payload).toMatchObject({ mcptt_id: sip('vera'), client_id: 'mcptt', scope: 'openid 3gpp:mc:ptt_service' });
    expect(await statusWith(url, tokens.id_token)).toBe(401);

    const renewed = await oidc.refreshTokenGrant(server, tokens.refresh_token);
    expect(await statusWith(url, renewed.access_token)).toBe(200);
    await oidc.tokenRevocation(server, renewed.refresh_token);
    expect([await statusWith(url, tokens.access_token), await statusWith(url, renewed.access_token)]).toEqual([
      401, 401,
    ]);
    expect(await refresh(url, tokens.refresh_token)).toMatchObject({ error: 'invalid_grant' });
  });

  it('serves a handset that has no browser, its own redirect, old scopes and unknown ones', async () => {
    const client = { client_id: 'vendor', redirect_uri: 'org.example.ptt:/done' };
    const { url } = await withVera({ identity: { clients: [{ id: 'vendor', redirects: [client.redirect_uri] }] } });
    const initial = await (await fetch(`${url}/xcap/org.3gpp.mcptt.ue-init-config/users/x/x`)).text();
    expect(initial).toContain(`<idms-auth-endpoint>${url}/idms/authorize<`);
    expect(initial).toContain(`<idms-token-endpoint>${url}/idms/token<`);

    const scope = 'openid 3gpp:mcptt:config_management_server 3gpp:mc:video_service';
    const form = await post(`${url}/idms/authorize`, authenticationRequest(url, { ...client, scope }).parameters);
    expect([form.status, form.headers.get('set-cookie')]).toEqual([200, null]);
    expect(await form.text()).not.toContain('<script');
    const tokens = await logIn(url, ' Vera@example.org', password, { ...client, scope });
    expect(tokens.scope).toBe('openid 3gpp:mcptt:config_management_server 3gpp:mc:ptt_config_management_service');
    const headers = { authorization: `Bearer ${tokens.access_token}` };
    expect(
      (await fetch(`${url}/xcap/org.3gpp.mcptt.service-config/global/service-config.xml`, { headers })).status,
    ).toBe(200);
  });

  it('refuses a foreign redirect, a missing or wrong verifier, and a code that comes twice', async () => {
    const { url } = await withVera();
    for (const wrong of [
      'https://elsewhere.example/',
      'http://127.0.0.1.elsewhere.example/',
      'javascript://localhost/',
    ]) {
      const answer = await post(authenticationRequest(url, { redirect_uri: wrong }).url, { user: 'vera', password });
      expect([wrong, answer.status, answer.headers.get('location')]).toEqual([wrong, 400, null]);
    }
    const plain = authenticationRequest(url, { code_challenge: undefined, code_challenge_method: undefined });
    expect((await post(plain.url, { user: 'vera', password })).headers.get('location')).toContain(
      'error=invalid_request',
    );

    const fields = await obtainCode(url, 'vera', password);
    expect(await tokenRequest(url, { ...fields, code_verifier: 'x'.repeat(43) })).toMatchObject({
      error: 'invalid_grant',
    });
    expect(await refresh(url, fields.code)).toMatchObject({ error: 'invalid_grant' });
    const both = await Promise.all([tokenRequest(url, fields), tokenRequest(url, fields)]);
    expect(both.map(({ status }) => status)).toContain(400);
  });

  it('shows what was typed as text, and logs no password', async () => {
    const { url, logs } = await withVera();
    const answer = await submitLogin(authenticationRequest(url, { state: '"><b>' }).url, '"><b>hunter2', 'hunter2');
    expect(answer.status).toBe(403);
    expect(await answer.text()).not.toContain('<b>');
    expect(JSON.stringify(logs)).not.toContain('hunter2');
  });

  it('lets a refresh be repeated until its successor is used', async () => {
    const { url } = await withVera();
    const first = await logIn(url, 'vera', password);
    const lost = await refresh(url, first.refresh_token);
    const second = await refresh(url, first.refresh_token);
    expect(await refresh(url, lost.refresh_token)).toMatchObject({ error: 'invalid_grant' });
    expect(await refresh(url, second.refresh_token)).toMatchObject({ status: 200 });
    expect(await refresh(url, first.refresh_token)).toMatchObject({ error: 'invalid_grant' });
  });

  it('throttles guessing at every node, by the address behind a proxy, and refuses a sample password from there', async () => {
    const settings = {
      ...(await fresh('redis')),
      admin: { proxies: ['127.0.0.0/8'] },
      sip: { limits: { passwordFailures: 2 } },
    };
    const [one, other] = [await withVera(settings), await openAdmin(settings)];
    const attempt = async ({ url }, user, guess, from) =>
      (await submitLogin(authenticationRequest(url).url, user, guess, { 'x-forwarded-for': `192.0.2.99, ${from}` }))
        .status;
    expect([await attempt(one, 'vera', 'a', '192.0.2.1'), await attempt(one, sip('vera'), 'b', '192.0.2.1')]).toEqual([
      403, 403,
    ]);
    expect(await attempt(one, 'vera', password, '192.0.2.1')).toBe(429);
    await eventually(
      'the other node to know',
      async () => (await attempt(other, 'vera', password, '192.0.2.1')) === 429,
    );
    expect(await attempt(one, 'vera', password, '192.0.2.2')).toBe(302);

    const sprayed = [];
    for (let count = 0; count < 25; count++) sprayed.push(await attempt(one, `user${count}`, 'a', '192.0.2.3'));
    expect(sprayed).toContain(429);
    await one.api(`PUT /users/${sip('ann')}`, { password: 'ann-secret' });
    expect(await attempt(one, 'ann', 'ann-secret', '192.0.2.4')).toBe(403);
  });

  it('names admin.url, with its path, as the issuer', async () => {
    const base = 'https://ptt.example.org/mcptt';
    const { url } = await openAdmin({ admin: { url: `${base}/` } });
    const document = await (await fetch(`${url}/.well-known/openid-configuration`)).json();
    expect(document).toMatchObject({
      issuer: base,
      token_endpoint: `${base}/idms/token`,
      jwks_uri: `${base}/idms/jwks`,
    });
    const form = await fetch(authenticationRequest(url, { redirect_uri: `${base}/radio/` }).url);
    expect(actionOf(await form.text())).toMatch(`${base}/idms/authorize?`);
  });

  it("authorises a SIP client by its token, refuses one of an ended session, and ignores another issuer's", async () => {
    const directory = { users: [{ id: sip('vera'), password }] };
    const platform = await startTestPlatform({ directory, roles: ['edge', 'core', 'media', 'admin'] });
    onTestFinished(() => platform.stop());
    const register = async (accessToken) => {
      const client = new Client({ user: sip('vera'), password, accessToken, servers: [platform.tcp] });
      await client.register().finally(() => client.close());
    };
    const { access_token: token } = await logIn(platform.admin, 'vera', password);
    await register(token);
    await register('a token from elsewhere');
    expect((await post(`${platform.admin}/idms/revoke`, { client_id: 'mcptt', token })).status).toBe(200);
    await expect(register(token)).rejects.toMatchObject({ status: 403, warning: { number: 101 } });
  });

  it('cuts off, with a new password, the clients behind a core that showed its token, and no other', async () => {
    const vera = sip('vera');
    const platform = await startTestPlatform({
      directory: { users: [{ id: vera, password }] },
      config: { sip: { trustedPeers: ['127.0.0.1'] } },
      roles: ['edge', 'core', 'media', 'admin'],
    });
    onTestFinished(() => platform.stop());
    const api = apiAt(platform.admin, platform.adminToken);
    const clientIds = async () => (await api(`GET /registrations/${vera}`)).body.clients.map((one) => one.clientId);
    const behindCore = async () => {
      const handset = await Handset.connect(platform.sip, {
        user: 'vera',
        headers: { 'P-Asserted-Identity': `<${vera}>` },
      });
      onTestFinished(() => handset.close());
      return handset;
    };
    const [byRegister, byPublish, byCore] = [await behindCore(), await behindCore(), await behindCore()];
    const bearing = { info: { 'mcptt-access-token': (await logIn(platform.admin, 'vera', password)).access_token } };
    expect((await byRegister.register(bearing)).status).toBe(200);
    for (const handset of [byRegister, byPublish, byCore]) expect((await handset.register()).status).toBe(200);
    expect((await byPublish.publishSettings('auto', bearing)).status).toBe(200);
    expect(await clientIds()).toHaveLength(3);

    await api(`PATCH /users/${vera}`, { password: 'another one' });
    await eventually('two clients to be cut off', async () => (await clientIds()).length < 3);
    expect(await clientIds()).toEqual([byCore.clientId]);
    expect((await byRegister.register(bearing)).status).toBe(403);
  });
});

describe.each(stores)('a session, in %s', (store) => {
  it('works at another node or after a restart, and stores no token', async () => {
    const settings = await fresh(store);
    const first = await withVera(settings);
    const tokens = await logIn(first.url, 'vera', password);
    const pending = await obtainCode(first.url, 'vera', password);
    if (store === 'files') await first.close();
    const { url, cluster } = await openAdmin(settings);
    expect(await statusWith(url, tokens.access_token)).toBe(200);
    expect(await statusWith(url, (await refresh(url, tokens.refresh_token)).access_token)).toBe(200);
    expect(await statusWith(url, (await tokenRequest(url, pending)).access_token)).toBe(200);

    const folder = join(settings.dataDir, 'sessions');
    const [record] = cluster.redis
      ? await cluster.redis.hvals('mcptt:sessions')
      : readdirSync(folder).map((name) => readFileSync(join(folder, name), 'utf8'));
    expect(JSON.parse(record)).toMatchObject({ version: 1, user: sip('vera') });
    for (const secret of [tokens.refresh_token, pending.code]) expect(record).not.toContain(secret.slice(-40));
  });

  it('ends at once, and for good, with a new password, disabling, removal or an admin', async () => {
    const { url, api } = await withVera(await fresh(store));
    const vera = `/users/${sip('vera')}`;
    for (const [request, body] of [
      [`PATCH ${vera}`, { password: 'another one' }],
      [`PATCH ${vera}`, { disabled: true }],
      [`DELETE ${vera}`],
      [`DELETE ${vera}/sessions`],
    ]) {
      const tokens = await logIn(url, 'vera', password);
      await api(`PATCH ${vera}`, { name: 'Vera V.' });
      expect(await statusWith(url, tokens.access_token)).toBe(200);
      await api(request, body);
      expect([request, await statusWith(url, tokens.access_token)]).toEqual([request, 401]);
      await api(`PUT ${vera}`, { role: 'viewer', password });
      await eventually('the session to stay ended', async () => (await statusWith(url, tokens.access_token)) === 401);
      expect(await refresh(url, tokens.refresh_token)).toMatchObject({ error: 'invalid_grant' });
    }
  });
});

it('answers 503, and ends no session, while the store of sessions fails', async () => {
  const { url, cluster } = await withVera(await fresh('redis'));
  const tokens = await logIn(url, 'vera', password);
  const failing = vi.spyOn(cluster.redis, 'hget').mockRejectedValue(new Error('Connection is closed'));
  expect(await statusWith(url, tokens.access_token)).toBe(503);
  expect((await submitLogin(authenticationRequest(url).url, 'vera', password)).status).toBe(503);
  expect((await refresh(url, tokens.refresh_token)).status).toBeGreaterThanOrEqual(500);
  failing.mockRestore();
  expect(await refresh(url, tokens.refresh_token)).toMatchObject({ status: 200 });
});

it('lets a user whose stored sessions are damaged log in again', async () => {
  const dataDir = scratchFolder();
  const { url } = await withVera({ dataDir });
  const tokens = await logIn(url, 'vera', password);
  writeFileSync(join(dataDir, 'sessions', readdirSync(join(dataDir, 'sessions'))[0]), '{"version":1,"us');
  expect(await statusWith(url, tokens.access_token)).toBe(401);
  expect(await statusWith(url, (await logIn(url, 'vera', password)).access_token)).toBe(200);
});

describe('an enrolment link', () => {
  const status = async (link) => (await fetch(link)).status;

  it('sets the password once, however often it was opened', async () => {
    const { url, api, logs } = await openAdmin();
    await api(`PUT /users/${sip('eve')}`, { name: '<b>Eve' });
    const { body: link } = await api(`POST /users/${sip('eve')}/enrolment`);
    expect(link.qr).toMatch(/^<svg/);
    await fetch(link.url);
    const page = await (await fetch(link.url)).text();
    expect(page).toContain('Welcome, &lt;b&gt;Eve');
    const set = async (first, repeat = first) => (await post(actionOf(page), { password: first, repeat })).status;
    expect([await set('short'), await set(password, 'other'), await set('aaaaaaaaaaaa')]).toEqual([400, 400, 400]);
    const raced = await Promise.all([set(password), set(`${password}!`)]);
    expect([...raced].sort()).toEqual([200, 410]);
    const { access_token } = await logIn(url, 'eve', raced[0] === 200 ? password : `${password}!`);
    expect(decodeJwt(access_token).mcptt_id).toBe(sip('eve'));
    expect(logs).toContainEqual(expect.objectContaining({ msg: 'directory changed', by: `<b>Eve (${sip('eve')})` }));

    await api(`PATCH /users/${sip('eve')}`, { password: null });
    expect(await status(link.url)).toBe(410);
  });

  it('stops working when it is altered, replaced, cancelled or old', async () => {
    const clock = new VirtualClock();
    const node = await withVera({ identity: { enrolmentLifetime: '1s' } }, clock);
    await node.api(`PUT /users/${sip('eve')}`, {});
    const issue = async () => {
      clock.advance(10);
      return (await node.api(`POST /users/${sip('eve')}/enrolment`)).body.url;
    };
    const [replaced, cancelled] = [await issue(), await issue()];
    const [eve, vera] = ['eve', 'vera'].map((name) => Buffer.from(sip(name)).toString('base64url'));
    expect([await status(replaced), await status(cancelled.replace(eve, vera)), await status(cancelled)]).toEqual([
      410, 410, 200,
    ]);
    await node.api(`DELETE /users/${sip('eve')}/sessions`);
    expect(await status(cancelled)).toBe(410);

    clock.advance(10);
    const offline = (await enrolmentLinks(node))(node.directory.user(sip('eve')), node.url);
    expect(await status(offline.url)).toBe(200);
    clock.advance(1001);
    expect(await status(offline.url)).toBe(410);
  });
});

describe('an outside issuer', () => {
  it("gives no role by another application's token or by an ID token, and says so", async () => {
    const issuer = await startIssuer();
    const { url, logs, api } = await openAdmin({ oidc: { issuer: issuer.url } });
    await api(`PUT /users/${sip('ada')}`, { role: 'admin' });
    const ask = async (claims) => apiAt(url, await issuer.sign({ roles: ['mcptt-admin'], ...claims }))('GET /users');
    expect(logs.map(({ msg }) => msg)).toContainEqual(expect.stringContaining('oidc.audience is not set'));
    for (const claims of [
      {},
      { aud: ['account', 'mcptt'] },
      { nonce: 'n', typ: 'Bearer' },
      { roles: [], mcptt_id: sip('ada') },
    ]) {
      expect([claims, (await ask(claims)).status]).toEqual([claims, 200]);
    }
    for (const claims of [{ aud: 'payroll' }, { aud: 'payroll', roles: [], mcptt_id: sip('ada') }]) {
      expect((await ask(claims)).body).toMatchObject({
        status: 403,
        detail: expect.stringMatching(/payroll.*oidc.audience/),
      });
    }
    for (const claims of [{ nonce: 'n' }, { at_hash: 'h' }, { typ: 'ID' }, { token_use: 'id' }, { auth_time: 1 }]) {
      expect((await ask({ aud: 'mcptt', ...claims })).body).toMatchObject({
        status: 401,
        detail: expect.stringContaining('ID token'),
      });
    }
  });

  it('has the cause logged when its keys cannot be fetched', async () => {
    const issuer = await startIssuer();
    const impostor = await serve((_request, response) =>
      response.end(JSON.stringify({ issuer: issuer.url, jwks_uri: issuer.url })),
    );
    const { url, logs } = await openAdmin({ oidc: { issuer: impostor } });
    expect(await statusWith(url, await issuer.sign({}))).toBe(503);
    expect(logs.map(({ msg }) => msg)).toContainEqual(
      expect.stringMatching(/could not be fetched: .* names another issuer/),
    );
  });
});
