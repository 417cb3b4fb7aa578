import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { expect, it, onTestFinished } from 'vitest';
import { startPlatform } from '../../nodes/cli/platform/platform.ts';
import { Client, kmsClient } from '../../nodes/client/index.ts';
import { loadConfig } from '../../shared/config/load.ts';
import { signedIn } from '../console/page.ts';
import { logIn, refresh } from '../identity/login.ts';
import { Handset } from '../support/handset/index.ts';
import { startPostgres } from '../support/postgres.ts';
import { eventually, freePort, startNats, startRedis } from '../support/servers.ts';
import { mcptt } from './command.ts';
import { scratchFolder } from './node.ts';

const [ann, fire] = ['sip:ann@example.org', 'sip:fire@example.org'];
const directory = { users: [{ id: ann, password: 'ann-secret' }], groups: [{ id: fire, members: [ann] }] };

/** `port` is the admin node's. It stays the same when a site moves, as tokens name their issuer's URL. */
async function site(port: number, settings = {}, users: object | undefined = undefined) {
  const folder = scratchFolder();
  const file = join(folder, 'mcptt.yaml');
  const listen = {
    sip: { listen: ['udp:127.0.0.1:0'] },
    admin: { listen: `127.0.0.1:${port}` },
    http: { listen: `127.0.0.1:${await freePort()}` },
  };
  if (users) writeFileSync(join(folder, 'directory.yaml'), JSON.stringify(users));
  writeFileSync(
    file,
    JSON.stringify({
      ...listen,
      location: { keep: '1h' },
      node: { maxUtilisation: 1, maxDelay: '1m' },
      ...(users && { directory: 'directory.yaml' }),
      ...settings,
    }),
  );
  return {
    folder,
    run: (name, ...words) => mcptt(name, ...words, '--config', file),
    async start() {
      const platform = await startPlatform(loadConfig(file, {}, expect.unreachable), {
        log: { write: () => undefined },
      });
      onTestFinished(() => platform.stop());
      await eventually('the platform', () => platform.ready());
      return platform;
    },
  };
}

it('moves a running site to a cluster and back, with its users, keys, tokens, alarms, texts, layouts and history', async () => {
  const [nats, redis, postgres, port] = await Promise.all([startNats(), startRedis(), startPostgres(), freePort()]);
  onTestFinished(async () => void (await Promise.all([nats.stop(), redis.stop(), postgres.stop()])));
  const url = `http://127.0.0.1:${port}`;
  const first = await site(port, {}, directory);
  let platform = await first.start();
  const token = (await first.run('status', '--token')).stdout.trim();
  const api = async (path, init = {}) => {
    const headers = {
      authorization: `Bearer ${token}`,
      connection: 'close',
      ...(init.body && { 'content-type': 'application/json' }),
    };
    return (await fetch(`${url}/api/v1${path}`, { ...init, headers })).json();
  };
  const keyServer = async () =>
    await kmsClient({ url, credentials: { username: 'ann', password: 'ann-secret' } }).certificate();

  await api('/users', { method: 'POST', body: JSON.stringify({ id: 'sip:eve@example.org', name: 'Made by the API' }) });
  const handset = await Handset.ready(platform.listening.edge[0], {
    user: 'ann',
    password: 'ann-secret',
    groups: [fire],
  });
  await handset.alert(fire);
  handset.close();
  const client = new Client({ user: ann, password: 'ann-secret', servers: platform.listening.edge });
  await client.register();
  await client.messages.sendStatus(3);
  await client.users.requestCallBack();
  // More than an inbox gives in one answer.
  const texts = Array.from({ length: 25 }, (_, index) => `Text ${index}`);
  await client.close();
  for (const text of texts) await api('/messages', { method: 'POST', body: JSON.stringify({ to: ann, text }) });
  const layout = async (change = {}) => (await (await signedIn(url, token)).prefer(change, ann)).stored;
  expect(await layout({ pinned: [fire] })).toEqual({ pinned: [fire] });
  const raised = async () => (await api('/history?type=alarm-raised')).items;
  await eventually('the alarm in the history', async () => (await raised())?.length === 1);
  const stored = async () => ({
    users: await api('/users'),
    alarms: await api('/alarms'),
    messages: (await api('/messages')).items,
    statuses: (await api('/statuses')).items,
    callBacks: (await api('/call-backs')).items,
    layout: await layout(),
    history: await raised(),
    keys: await keyServer(),
  });
  const before = await stored();
  expect([before.users.items.length, before.alarms.items.length]).toEqual([2, 1]);
  expect([before.messages, before.statuses, before.callBacks].map(({ length }) => length)).toEqual([25, 1, 1]);
  let login = await logIn(url, 'ann');

  const cluster = { cluster: { nats: nats.url, redis: redis.url, lease: '20s' } };
  const clustered = await site(port, { ...cluster, history: { database: await postgres.fresh() } }, directory);
  const embedded = await site(port);
  for (const [from, to] of [
    [first, clustered],
    [clustered, embedded],
  ]) {
    const file = join(from.folder, 'site.backup');
    expect(await from.run('backup', file)).toMatchObject({ stderr: '', error: undefined });
    expect(statSync(file).mode & 0o077).toBe(0);
    expect((await from.run('restore', file, '--replace')).error).toContain('stop the platform first');
    await platform.drain();
    await platform.stop();

    expect((await to.run('restore', file)).error).toBeUndefined();
    expect((await to.run('restore', file)).error).toContain('has users: 2, groups: 1 already');
    platform = await to.start();
    expect(await stored()).toEqual(before);
    login = await refresh(url, login.refresh_token);
    expect(login.status).toBe(200);
  }
  const [reader, received] = [new Client({ user: ann, password: 'ann-secret', servers: platform.listening.edge }), []];
  await reader.on('message', ({ text }) => received.push(text)).register();
  await eventually('the texts that have waited', () => received.length === texts.length);
  expect(received.toSorted()).toEqual(texts.toSorted());
  await reader.close();
}, 180_000);

it('restores nothing from a backup that is cut short, later, or of another domain, and keeps only the newest', async () => {
  const from = await site(0, {}, directory);
  await from.run('import', join(from.folder, 'directory.yaml'));
  const folder = join(from.folder, 'backups');
  mkdirSync(folder);
  for (const name of ['mcptt-20200101T000000Z.backup', 'notes.txt']) writeFileSync(join(folder, name), '');
  await from.run('backup', folder, '--keep', '1');
  const [name, other, more] = readdirSync(folder);
  expect([name, other, more]).toEqual([
    expect.stringMatching(/^mcptt-20[3-9]|^mcptt-202[1-9]/),
    'notes.txt',
    undefined,
  ]);

  const whole = readFileSync(join(folder, name));
  const text = gunzipSync(whole).toString();
  for (const [bytes, settings, cause] of [
    [whole.subarray(0, -20), {}, 'cannot be read as a backup'],
    [gzipSync(text.replace(/\["end".*\n/, '')), {}, 'is not a whole backup'],
    [gzipSync(text.replace('"version":1', '"version":9')), {}, 'has format 9'],
    [gzipSync(text.replace('["secrets"', '["later"')), {}, 'needs a later release'],
    [whole, { domain: 'other.example' }, 'is of the domain example.org'],
  ]) {
    const to = await site(0, settings);
    writeFileSync(join(folder, 'given'), bytes);
    expect((await to.run('restore', join(folder, 'given'))).error).toContain(cause);
    expect(readdirSync(to.folder)).toEqual(['mcptt.yaml']);
  }
});

it('removes nobody when the site is restored beside another directory file', async () => {
  const from = await site(0, {}, directory);
  await from.run('import', join(from.folder, 'directory.yaml'));
  const file = join(from.folder, 'site.backup');
  await from.run('backup', file);
  const to = await site(0, {}, { users: [{ id: 'sip:admin@example.org', role: 'admin' }] });
  expect((await to.run('restore', file)).stderr).toContain('is not the file that the backup was made with');
  const { directory: running } = (await to.start()).context;
  expect([...running.users()].map(({ id }) => id).sort()).toEqual(['sip:admin@example.org', ann]);
});
