import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { startPlatform } from '../../nodes/cli/platform/platform.ts';
import { Client, kmsClient } from '../../nodes/client/index.ts';
import { loadConfig } from '../../shared/config/load.ts';
import { fetchTrusting } from '../../shared/system/https.ts';
import { eventually } from '../support/servers.ts';
import { mcptt } from './command.ts';
import { scratchFolder } from './node.ts';

/** An address of this test's own, so that the site can have its usual ports. */
const address = `127.21.${process.pid % 250}.1`;

it('writes a site that starts, with no password anywhere, on which a person enrols and registers', async () => {
  const folder = join(scratchFolder(), 'site');
  const at = (name) => join(folder, name);
  const { stdout, error } = await mcptt(
    'init',
    folder,
    '--domain',
    'Fire.Example',
    '--address',
    address,
    '--admin',
    'chief',
  );
  expect(error).toBeUndefined();
  expect(readFileSync(at('directory.yaml'), 'utf8')).not.toMatch(/password|digests/);
  expect(['tls/ca.key', 'tls/server.key'].map((name) => statSync(at(name)).mode & 0o077)).toEqual([0, 0]);
  const verify = (...words) =>
    execFileSync('openssl', [
      'verify',
      '-x509_strict',
      '-CAfile',
      at('tls/ca.pem'),
      ...words,
      at('tls/server.pem'),
    ]).toString();
  expect(verify('-purpose', 'sslserver', '-verify_ip', address, '-verify_hostname', 'fire.example')).toContain('OK');
  expect(await mcptt('check', '--config', at('mcptt.yaml'))).toMatchObject({ stderr: '', error: undefined });

  const config = loadConfig(at('mcptt.yaml'), { MCPTT_HTTP_LISTEN: '127.0.0.1:0' }, expect.unreachable);
  const platform = await startPlatform(config, { log: { write: () => undefined } });
  onTestFinished(() => platform.stop());
  expect(config.history.record).toBe(true);
  const ca = readFileSync(at('tls/ca.pem'));
  const page = await fetchTrusting(/https:\S+code=\S+/.exec(stdout)[0], { method: 'GET', headers: {}, ca });
  expect([page.status, await page.text()]).toEqual([200, expect.stringContaining('chief')]);
  expect((await mcptt('status', '--config', at('mcptt.yaml'))).stdout).toContain(
    `fire.example, embedded, at https://${address}:8443`,
  );

  const link = (await mcptt('enrol', 'chief', '--config', at('mcptt.yaml'))).stdout.trim();
  const password = 'chosen by the chief';
  const form = { 'content-type': 'application/x-www-form-urlencoded' };
  const body = String(new URLSearchParams({ password, repeat: password }));
  const enrolled = await fetchTrusting(link, { method: 'POST', headers: form, body, ca });
  expect(await enrolled.text()).toContain('Your password is set');
  expect((await mcptt('enrol', 'nobody', '--config', at('mcptt.yaml'))).error).toContain('there is no user');

  // The site's authority serves a client for SIP, for its documents and for its keys.
  const user = 'sip:chief@fire.example';
  const client = new Client({ user, password, servers: [`tls:${address}:5061`], tls: { ca } });
  onTestFinished(() => client.close());
  await client.register();
  await client.watchConfiguration();
  expect(client.groups).toMatchObject([{ name: 'General' }]);
  const kms = { url: `https://${address}:8443`, credentials: { username: 'chief', password } };
  await expect(kmsClient(kms).certificate()).rejects.toThrow('self-signed');
  expect(await kmsClient({ ...kms, ca }).certificate()).toHaveProperty('kmsUri');

  const history = (group) => mcptt('history', '--group', group, '--config', at('mcptt.yaml'));
  await eventually('the affiliation to be stored', async () =>
    /chief.*affiliated/.test((await history('General')).stdout),
  );
  expect((await history('Red Watch')).error).toBe('none of the groups has the name "Red Watch"');

  expect((await mcptt('backup', at('backups'), '--keep', '14', '--config', at('mcptt.yaml'))).error).toBeUndefined();
  expect(readdirSync(at('backups'))).toEqual([expect.stringMatching(/^mcptt-.*\.backup$/)]);

  const before = readFileSync(at('tls/server.pem'), 'utf8');
  expect((await mcptt('init', folder, '--domain', 'other.example')).error).toContain(
    'exists already, and nothing was written',
  );
  expect((await mcptt('init', folder, '--renew')).error).toBeUndefined();
  expect(readFileSync(at('tls/server.pem'), 'utf8')).not.toBe(before);
  expect(verify('-verify_ip', address)).toContain('OK');
});

it('listens on every address and advertises the given one, if the machine does not have it', async () => {
  const folder = scratchFolder();
  const { stderr } = await mcptt('init', folder, '--domain', 'fire.example', '--address', '192.0.2.7');
  expect(stderr).toContain('expects a NAT');
  expect(loadConfig(join(folder, 'mcptt.yaml'), {}, expect.unreachable)).toMatchObject({
    media: { address: '0.0.0.0', advertise: '192.0.2.7' },
    admin: { url: 'https://192.0.2.7:8443' },
  });
});

it.each([
  [[], 'give the domain'],
  [['--domain', 'fire example'], '--domain: expected a domain'],
  [['--domain', 'fire.example', '--address', '0.0.0.0'], 'nobody can reach 0.0.0.0'],
])('refuses %j', async (words, cause) => {
  expect((await mcptt('init', scratchFolder(), ...words)).error).toContain(cause);
});
