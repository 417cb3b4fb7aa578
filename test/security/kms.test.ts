import { execFile } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startPlatform } from '../../nodes/cli/platform/platform.ts';
import { Keyring } from '../../nodes/client/security/keyring.ts';
import { kmsClient } from '../../nodes/client/security/kms-client.ts';
import { configFrom } from '../../shared/config/load.ts';
import { scopes } from '../../shared/security/access-token.ts';
import { kmsPath, readKeySet } from '../../shared/security/kms-documents.ts';
import { unseal } from '../../shared/security/sealed-secret.ts';
import { toNtpSeconds } from '../../shared/security/uid.ts';
import { systemClock } from '../../shared/time/clock.ts';

const folder = mkdtempSync(join(tmpdir(), 'mcptt-kms-'));
const token = 'the-admin-token-of-this-test';
const id = (name) => `sip:${name}@example.org`;
const now = toNtpSeconds(Date.now());
const period = 30 * 86_400;
const logs = [];
let platform, url;

async function start(more = {}) {
  await platform?.stop();
  const listen = '127.0.0.1:0';
  const config = configFrom(
    { directory: 'directory.yaml', http: { listen }, admin: { listen, token }, log: { level: 'debug' }, ...more },
    folder,
  );
  platform = await startPlatform(config, { roles: ['core', 'admin'], log: { write: (line) => logs.push(line) } });
  [url] = platform.listening.admin;
}

const source = (name, password = `${name} in a test`) => kmsClient({ url, credentials: { username: name, password } });
const curl = async (path, ...options) => {
  const login = ['--digest', '-u', 'ann:ann in a test'];
  const asked = [
    '-s',
    '--noproxy',
    '*',
    '-w',
    '\n%{http_code}',
    '-X',
    'POST',
    ...login,
    ...options,
    url + kmsPath + path,
  ];
  const lines = (await promisify(execFile)('curl', asked)).stdout.split('\n');
  return { status: Number(lines.pop()), body: lines.join('\n') };
};

beforeAll(async () => {
  const users = ['ann', 'bob', 'gone'].map((name) => ({
    id: id(name),
    password: `${name} in a test`,
    disabled: name === 'gone',
  }));
  writeFileSync(join(folder, 'directory.yaml'), JSON.stringify({ users }));
  await start();
});
afterAll(async () => {
  await platform?.stop();
  rmSync(folder, { recursive: true });
});

test('two users get keys with which one opens what the other sealed', async () => {
  const [ann, bob] = ['ann', 'bob'].map(
    (name) => new Keyring({ user: id(name), source: source(name), clock: systemClock }),
  );
  const offered = await ann.offer(id('bob'));
  expect((await bob.accept(offered.mikey, id('ann'))).keyId).toBe(offered.keyId);
});

test("curl gets the user's present keys, with or without a name or a body", async () => {
  const expected = await source('ann').keySet(id('ann'), now);
  for (const { body } of [
    await curl('/keyprov'),
    await curl('/keyprov/sip%3Aann%40example.org', '-d', '<KmsRequest/>'),
  ])
    expect(readKeySet(body, id('ann'))).toEqual(expected);
});

test("a user gets no other user's keys, and none for a time far away", async () => {
  await expect(source('ann').keySet(id('bob'), now)).rejects.toThrow("403 a user gets only that user's own keys");
  for (const time of [now - 2 * period, now + 2 * period])
    await expect(source('ann').keySet(id('ann'), time)).rejects.toThrow('403 keys are issued for the previous');
  expect((await source('ann').keySet(id('ann'), now - period)).period).toBe(Math.floor(now / period) - 1);
  expect((await curl('/keyprov/sip%3Aann%40example.org/today')).status).toBe(400);
});

test('a wrong password, a disabled user, the admin token and no credentials get nothing', async () => {
  await expect(source('ann', 'a guess').keySet(id('ann'), now)).rejects.toThrow(/: 40[13] /);
  await expect(source('gone').keySet(id('gone'), now)).rejects.toThrow(': 403 ');
  await expect(kmsClient({ url, credentials: { token } }).keySet(id('ann'), now)).rejects.toThrow(': 401 ');
  for (const path of ['/init', '/keyprov'])
    expect((await fetch(url + kmsPath + path, { method: 'POST' })).status).toBe(401);
});

test('keys are the same after a restart, and no secret is in the log or the API', async () => {
  const fetched = () => Promise.all([source('ann').certificate(), source('ann').keySet(id('ann'), now)]);
  const before = await fetched();
  await start();
  expect(await fetched()).toEqual(before);

  const record = readFileSync(join(folder, 'data/kms.json'), 'utf8');
  const { secret } = await unseal(record, [''], 'the file');
  const shown = [...logs];
  for (const path of ['status', 'users', 'traces']) {
    const response = await fetch(`${url}/api/v1/${path}`, { headers: { authorization: `Bearer ${token}` } });
    expect(response.status).toBe(200);
    shown.push(await response.text());
  }
  expect(shown.join()).toContain('keys issued');
  for (const octets of [
    secret,
    Buffer.from(JSON.parse(record).sealed, 'base64'),
    before[1].signingKey,
    before[1].decryptionKey,
  ])
    for (const encoding of ['hex', 'base64'])
      expect(shown.join().toLowerCase()).not.toContain(octets.toString(encoding).slice(0, 24).toLowerCase());
});

test("with an OIDC issuer, the token's scope and MCPTT ID decide, and one user cannot fill the queue", async () => {
  const { privateKey, publicKey } = await generateKeyPair('ES256');
  const issuer = 'https://id.example.org';
  writeFileSync(join(folder, 'jwks.json'), JSON.stringify({ keys: [await exportJWK(publicKey)] }));
  await start({ oidc: { issuer, jwksFile: 'jwks.json' } });
  const bearing = async (scope) => {
    const claims = new SignJWT({ scope, mcptt_id: id('bob') }).setProtectedHeader({ alg: 'ES256' }).setIssuer(issuer);
    return kmsClient({ url, credentials: { token: await claims.setExpirationTime('1h').sign(privateKey) } });
  };
  const bob = await bearing(scopes.keyManagement);
  await expect(bob.keySet(id('ann'), now)).rejects.toThrow(': 403 ');
  await expect((await bearing('openid')).keySet(id('bob'), now)).rejects.toThrow('lacks the scope');
  await expect(source('bob').keySet(id('bob'), now)).rejects.toThrow(/: 40[13] /);

  const outcomes = await Promise.allSettled(Array.from({ length: 24 }, () => bob.keySet(id('bob'), now)));
  const kinds = outcomes.map(({ value, reason }) => value?.userUri ?? /: (\d{3}) /.exec(reason.message)[1]);
  expect(new Set(kinds)).toEqual(new Set([id('bob'), '429']));
});

test('with a master secret that cannot be opened, the node starts, says why in its log, and answers 503', async () => {
  writeFileSync(
    join(folder, 'data/kms.json'),
    readFileSync(join(import.meta.dirname, '../fixtures/kms-1-passphrase.json')),
  );
  await start();
  await expect(source('ann').certificate()).rejects.toThrow('503 the master secret cannot be opened');
  expect(logs.join()).toContain('set MCPTT_KMS_PASSPHRASE');
});
