import { execFile } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, it } from 'vitest';
import { freePort } from '../support/servers.ts';
import { mcptt } from './command.ts';
import { openAdmin, openNode, scratchFolder, sip, stores, useStores } from './node.ts';

const { fresh } = useStores();
const root = join(import.meta.dirname, '../..');
const [sampleDirectory, sampleUsers] = ['directory.yaml', 'users.csv'].map((name) => join(root, 'samples', name));

function workplace(settings = {}) {
  const folder = scratchFolder();
  const file = (name, content?) => {
    if (content !== undefined) writeFileSync(join(folder, name), content);
    return join(folder, name);
  };
  const config = ['--config', file('mcptt.yaml', JSON.stringify(settings))];
  return { folder, file, config, run: (name, ...words) => mcptt(name, ...words, ...config) };
}

describe.each(stores)('import and export, in %s', (store) => {
  it('changes nothing in a dry run, nor if one row is wrong', async () => {
    const { run, file } = workplace({ ...(await fresh(store)), directory: sampleDirectory });
    const before = await run('export');
    expect((await run('import', sampleUsers, '--dry-run')).stdout).toMatch(
      /users: 3 created, 0 updated; groups: 0 created, 2 updated\nThis was a dry run/,
    );
    const wrong = file(
      'wrong.csv',
      `${readFileSync(sampleUsers, 'utf8')}sip:hal@example.org,Hal,,auto,sip:nope@example.org,\n`,
    );
    expect((await run('import', wrong)).error).toContain('wrong.csv, row 5, column E (groups): there is no group');
    expect(await run('export')).toEqual(before);
  });

  it('moves a directory to another platform, with its passwords only if asked', async () => {
    const from = workplace({ ...(await fresh(store)), directory: sampleDirectory });
    // This cluster has no core to tell.
    const stderr = store === 'redis' ? expect.stringContaining('it is stored, but no core answered') : '';
    expect(await from.run('import', sampleUsers)).toMatchObject({ stderr, error: undefined });
    const whole = (await from.run('export', '--digests')).stdout;
    expect(whole).toMatch(/digests: [^]*Eva Müller/);
    expect((await from.run('export')).stdout).not.toMatch(/digests|secret/);
    for (const name of ['all.csv', 'all.json', 'all.yaml']) {
      await from.run('export', from.file(name), '--digests');
      expect(statSync(from.file(name)).mode & 0o077).toBe(0);
      const to = workplace();
      await to.run('import', from.file(name));
      expect((await to.run('export', '--digests')).stdout).toBe(whole);
    }
  });
});

it("leaves an edit of directory.yaml for the platform's next start, which keeps the import", async () => {
  const { run, file } = workplace({ directory: 'directory.yaml' });
  const directory = file('directory.yaml', `users: [{ id: ${sip('ann')}, name: Ann }]`);
  await run('import', file('one.csv', `id,maxCalls\n${sip('ann')},2\n`));
  file('directory.yaml', `users: [{ id: ${sip('ann')}, name: Anna }]`);
  expect((await run('export')).stdout).toContain('name: Ann\n');
  const node = await openNode({ dataDir: file('data'), directory });
  expect(node.directory.user(sip('ann'))).toMatchObject({ name: 'Anna', maxCalls: 2 });
});

it('reports progress on a large file', async () => {
  const { run, file } = workplace();
  const rows = Array.from({ length: 10_001 }, (_, at) => `u${at}@example.org,1\n`);
  const { stdout, stderr } = await run('import', file('many.csv', `id,maxCalls\n${rows.join('')}`), '--dry-run');
  expect(stderr).toBe('10000 read\n10001 read in all; checking them\n');
  expect(stdout).toContain('and 9981 more\nusers: 10001 created');
});

it('does not export over the directory file, and says when a file cannot be written', async (context) => {
  const { run, file, folder } = workplace({ directory: 'directory.yaml' });
  const directory = file('directory.yaml', readFileSync(sampleDirectory));
  expect((await run('export', directory)).error).toContain('would lose their passwords');
  expect((await run('export', file('no/such.csv'))).error).toContain('was not written');
  expect(readdirSync(folder).sort()).toEqual(['directory.yaml', 'mcptt.yaml']);
  if (!existsSync('/dev/full')) context.skip('NOT RUN: this system has no /dev/full');
  symlinkSync('/dev/full', file('full.csv'));
  expect((await run('export', file('full.csv'))).error).toContain('no space left');
});

describe('check', () => {
  it('passes the samples, and writes nothing', async () => {
    const folder = scratchFolder();
    const words = ['--import', 'tsx', 'nodes/cli/main.ts', 'check', '--config', 'samples/mcptt.yaml'];
    const env = { ...process.env, MCPTT_DATA_DIR: folder };
    const { stdout, stderr } = await promisify(execFile)(process.execPath, words, { cwd: root, env });
    expect([stdout, stderr]).toEqual(['samples/mcptt.yaml is valid: example.org, embedded, users: 6, groups: 2\n', '']);
    expect(readdirSync(folder)).toEqual([]);
  });

  it("checks a cluster's files without its servers", async () => {
    const cluster = { nats: `nats://127.0.0.1:${await freePort()}`, redis: `redis://127.0.0.1:${await freePort()}` };
    expect((await workplace({ cluster, directory: sampleDirectory }).run('check')).stdout).toContain(
      'cluster, users: 6',
    );
  });

  it.each([
    [{ directory: 'nope.yaml' }, /^directory: .*nope.yaml: there is no such file/],
    [{ sip: { tls: { ca: 'ca.pem' } } }, /^sip.tls.ca: .*no such file/],
    [{ oidc: { issuer: 'https://id.example', jwksFile: 'mcptt.yaml' } }, /expected a JSON Web Key Set/],
    [{ directory: sampleDirectory, sip: { advertise: '192.0.2.1' } }, /line 4: .*sample password/],
    [{ admin: { listen: '0.0.0.0:8080', token: 'short' } }, /^admin.token/],
  ])('finds fault %#', async (settings, message) => {
    expect((await workplace(settings).run('check')).error).toMatch(message);
  });
});

describe('status', () => {
  it.each(stores)('finds the generated token in %s, and fails with no node for calls', async (store) => {
    const settings = await fresh(store);
    const { url, put } = await openAdmin({ ...settings, admin: { token: undefined } });
    await put('user', sip('ann'), {});
    const { run } = workplace({ ...settings, admin: { listen: new URL(url).host } });
    expect(await run('status')).toMatchObject({
      stdout: expect.stringContaining('users: 1, groups: 0, revision: 1'),
      error: 'the platform cannot take calls: it has no edge and no core and no media node',
    });
    const headers = { authorization: `Bearer ${(await run('status', '--token')).stdout.trim()}` };
    expect((await fetch(`${url}/api/v1/users`, { headers })).status).toBe(200);
  });

  it('says why it has no answer', async () => {
    const [{ url }, closed] = [await openAdmin(), `http://127.0.0.1:${await freePort()}`];
    const { run } = workplace({ admin: { token: 'hunter2' } });
    expect((await run('status', '--url', url)).error).toBe(`${url} answered 401: the token is wrong`);
    expect((await run('status', '--url', closed)).error).toMatch(/^no answer from the admin node at .*ECONNREFUSED/);
    expect((await workplace().run('status', '--url', closed)).error).toContain('no platform has run with the dataDir');
  });
});
