import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { header } from '../../shared/sip/message.ts';
import { Handset } from '../support/handset/index.ts';
import { startTestPlatform } from '../support/platform.ts';
import { challengeOf, edgeRig, id, signed, verdict, withInfo } from './edge-rig.ts';

const failed = '403 101 service authorisation failed';
const [keys, otherKeys] = [await generateKeyPair('ES256'), await generateKeyPair('ES256')];
const jwks = { keys: [await exportJWK(keys.publicKey)] };

let issuer: string;
let platform: Awaited<ReturnType<typeof startTestPlatform>>;
const provider = createServer(({ url }, response) => {
  if (url === '/.well-known/openid-configuration') response.end(JSON.stringify({ issuer, jwks_uri: `${issuer}/keys` }));
  else if (url === '/keys') response.end(JSON.stringify(jwks));
  else response.writeHead(500).end();
});

beforeAll(async () => {
  await once(provider.listen(0, '127.0.0.1'), 'listening');
  issuer = `http://127.0.0.1:${(provider.address() as AddressInfo).port}`;
  const users = [{ id: id('ann'), password: 'ann-secret' }];
  const groups = [{ id: id('ops'), type: 'chat', members: [id('ann')] }];
  const config = { oidc: { issuer, audience: 'mcptt' } };
  platform = await startTestPlatform({ mode: 'embedded', directory: { users, groups }, config });
});

afterAll(async () => {
  provider.close();
  await platform.stop();
});

function token(claims: object = {}, key = keys.privateKey) {
  const exp = Math.floor(Date.now() / 1000) + 600;
  const usual = { iss: issuer, aud: 'mcptt', exp, scope: 'openid 3gpp:mc:ptt_service', mcptt_id: id('ann') };
  return new SignJWT({ ...usual, ...claims }).setProtectedHeader({ alg: 'ES256' }).sign(key);
}

async function ann() {
  const handset = await Handset.connect(platform.sip, { user: 'ann', password: 'ann-secret' });
  onTestFinished(() => handset.close());
  return handset;
}

const bearing = (text: string) => ({ info: { 'mcptt-access-token': text } });

async function join(handset: Handset) {
  const call = handset.invite({ group: 'ops', type: 'chat' });
  const { status, verdict } = await call.final();
  if (status === 200) await call.bye();
  return verdict;
}

it('authorises the service by a token in REGISTER', async () => {
  const handset = await ann();
  expect((await handset.register(bearing(await token()))).status).toBe(200);
  expect(await join(handset)).toBe('200');
});

it('gives no service for a password alone, until a PUBLISH brings the token', async () => {
  const handset = await ann();
  expect((await handset.register()).status).toBe(200);
  expect(await join(handset)).toMatch(/^403 101 .*needs an access token/);
  expect((await handset.publishSettings('auto')).verdict).toMatch(/^404 141 /);
  expect(platform.logs).toContainEqual(
    expect.objectContaining({ user: handset.id, msg: 'refused a client that has no access token' }),
  );
  expect((await handset.publishSettings('auto', bearing(await token()))).status).toBe(200);
  expect(await join(handset)).toBe('200');
});

it.each([
  ['has expired', () => token({ exp: 1 })],
  ['is of another issuer', () => token({ iss: 'https://other.example' })],
  ['is for another audience', () => token({ aud: 'mail' })],
  ['lacks the scope', () => token({ scope: 'openid' })],
  ["is another user's", () => token({ mcptt_id: id('bob') })],
  ['names no user', () => token({ mcptt_id: undefined })],
  ['is signed with another key', () => token({}, otherKeys.privateKey)],
  [
    'is not signed',
    async () => `${Buffer.from('{"alg":"none"}').toString('base64url')}.${(await token()).split('.')[1]}.`,
  ],
  ['is no token', async () => 'let-me-in-please'],
])('refuses with warning 101 a token that %s', async (_, make) => {
  const [handset, bad] = [await ann(), await make()];
  expect((await handset.register(bearing(bad))).verdict).toBe(failed);
  await handset.register();
  expect((await handset.publishSettings('auto', bearing(bad))).verdict).toBe(failed);
  expect(await join(handset)).toMatch(/^403 101 .*needs an access token/);
  expect(JSON.stringify(platform.logs)).not.toContain(bad);
});

it("asks the client to come back, and does not call its token bad, while the issuer's keys cannot be had", async () => {
  const peer = await (await edgeRig({ oidc: { issuer, jwksUrl: `${issuer}/broken` } })).peer();
  const draft = withInfo({ 'mcptt-access-token': await token() });
  const response = await peer.exchange('REGISTER', signed(await challengeOf(peer), 'ann', { draft }));
  expect(verdict(response)).toBe("503 the identity provider's keys could not be fetched");
  expect(header(response, 'Retry-After')).toBe('5');
});
