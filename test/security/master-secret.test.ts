import { hash } from 'node:crypto';
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { afterAll, beforeAll, beforeEach, describe, expect, test, vi } from 'vitest';
import { jobs } from '../../shared/security/crypto-jobs.ts';
import { MasterSecret } from '../../shared/security/master-secret.ts';
import { unseal } from '../../shared/security/sealed-secret.ts';
import { guardMasterSecret } from '../../shared/security/secret-store.ts';
import { startRedis } from '../support/servers.ts';
import { VirtualClock } from '../support/virtual-clock.ts';

const fixture = (name) => readFileSync(join(import.meta.dirname, '../fixtures', name), 'utf8');
const dataDir = mkdtempSync(join(tmpdir(), 'mcptt-kms-'));
const file = join(dataDir, 'kms.json');
let server, redis;

beforeAll(async () => {
  server = await startRedis();
  redis = new Redis(server.url);
});
afterAll(async () => {
  redis?.disconnect();
  await server?.stop();
  rmSync(dataDir, { recursive: true });
});

test('records of format 1 open, and give the keys that they always gave', async () => {
  const { secret } = await unseal(fixture('kms-1.json'), [''], 'a file');
  expect(secret.toString()).toBe('a public secret, for tests alone');
  const decomposed = 'pässphrase of the fixture'.normalize('NFD');
  expect((await unseal(fixture('kms-1-passphrase.json'), [decomposed], 'a file')).secret).toEqual(secret);
  const { encryptionKey, authenticationKey } = jobs.publicKeys(secret);
  expect(hash('sha256', encryptionKey)).toBe('2eee8e17edaab4dc18898e8b042a4517d4aa6f4f697f2861cfea099a6434bfc6');
  expect(Buffer.from(authenticationKey).toString('hex')).toMatch(/^0425db6ca7ad016d1412552ad1ed4bdc0acd614863fb6b4f/);
});

test('a secret that Redis loses the moment after it was made is put back', async () => {
  let answer;
  const cluster = { redis, gather: () => answer(), answer: (_topic, handler) => ((answer = handler), () => undefined) };
  const context = { config: { dataDir }, cluster, clock: new VirtualClock(), telemetry: { log: { warn: vi.fn() } } };
  await redis.del('mcptt:kms');
  const stop = await guardMasterSecret(context);
  const secret = await new MasterSecret(context, {}).get();
  await redis.del('mcptt:kms');
  expect(await new MasterSecret(context, {}).get()).toEqual(secret);
  await stop();
});

const stores = {
  file: {
    cluster: () => ({}),
    read: () => (existsSync(file) ? readFileSync(file, 'utf8') : null),
    write: (text) => writeFileSync(file, text),
    clear: () => rmSync(file, { force: true }),
  },
  Redis: {
    cluster: () => ({ redis, gather: async () => [] }),
    read: () => redis.get('mcptt:kms'),
    write: (text) => redis.set('mcptt:kms', text),
    clear: () => redis.del('mcptt:kms'),
  },
};

describe.each(Object.keys(stores))('in %s', (name) => {
  const store = stores[name];
  const clock = new VirtualClock();
  const errors = [];
  const log = { info: () => undefined, error: (message) => errors.push(message) };
  const node = (MCPTT_KMS_PASSPHRASE?, MCPTT_KMS_PREVIOUS_PASSPHRASE?) =>
    new MasterSecret(
      { config: { dataDir }, cluster: store.cluster(), clock, telemetry: { log } },
      { MCPTT_KMS_PASSPHRASE, MCPTT_KMS_PREVIOUS_PASSPHRASE },
    );
  beforeEach(async () => void (await store.clear()));

  test('nodes that start together make one secret, which is there after a restart', async () => {
    const secrets = await Promise.all([node().get(), node().get(), node().get()]);
    secrets.push(await node().get());
    expect(new Set(secrets.map((secret) => secret.toString('hex'))).size).toBe(1);
    if (name === 'file') expect([readdirSync(dataDir), statSync(file).mode & 0o777]).toEqual([['kms.json'], 0o600]);
    await store.clear();
    expect(await node().get()).not.toEqual(secrets[0]);
  });

  test('a passphrase is added and changed without changing the secret, and a wrong one opens nothing', async () => {
    const secret = await node().get();
    await node('first').check();
    await expect(node().get()).rejects.toThrow('is under a passphrase: set MCPTT_KMS_PASSPHRASE');
    expect(await node('second', 'first').get()).toEqual(secret);
    const record = await store.read();
    await node('first').check();
    expect(errors.splice(0)).toEqual([expect.stringContaining('MCPTT_KMS_PASSPHRASE does not open')]);
    expect(await store.read()).toBe(record);
  });

  test.each([
    ['empty', '', 'is damaged'],
    ['cut short', fixture('kms-1.json').slice(0, 100), 'is damaged'],
    ['changed', fixture('kms-1.json').replace('"sealed":"L', '"sealed":"M'), 'is damaged'],
    ['of a later format', '{"version":2}', 'has format 2, of a later release'],
  ])('a record that is %s is reported and left alone', async (_, text, message) => {
    await store.write(text);
    await expect(node().get()).rejects.toThrow(message);
    expect(await store.read()).toBe(text);
  });

  test('a running node puts a lost record back, and follows one that was made meanwhile', async () => {
    const running = node();
    await running.get();
    const record = await store.read();
    await store.clear();
    clock.advance(10_000);
    await running.get();
    await vi.waitFor(async () => expect(await store.read()).toBe(record), 20_000);
    await store.write(fixture('kms-1.json'));
    await vi.waitFor(async () => {
      clock.advance(10_000);
      expect((await running.get()).toString()).toBe('a public secret, for tests alone');
    }, 20_000);
  });
});
