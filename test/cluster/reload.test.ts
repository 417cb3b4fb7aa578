import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { connect } from 'node:tls';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { authority } from '../edge/certificates.ts';
import { eventually, startTestPlatform } from '../support/platform.ts';
import { compiledCommand, NodeProcess } from '../support/platform-node.ts';
import { VirtualClock } from '../support/virtual-clock.ts';

async function servedName(address) {
  const socket = connect({ host: '127.0.0.1', port: Number(address.split(':').at(-1)), rejectUnauthorized: false });
  await once(socket, 'secureConnect');
  const { subject } = socket.getPeerCertificate();
  socket.destroy();
  return subject.CN;
}

test('a renewed certificate is served by itself, and half of a renewal leaves the old one in use', async () => {
  const { issue } = authority();
  const [old, renewed] = [issue('old.example').files, issue('new.example').files];
  const tls = { cert: old.cert, key: old.key };
  const platform = await startTestPlatform({
    clock: new VirtualClock(),
    roles: ['core', 'media', 'edge', 'admin'],
    config: { sip: { listen: ['tls:127.0.0.1:0'], tls }, admin: { tls } },
  });
  onTestFinished(() => platform.stop());
  const served = () => Promise.all([platform.sip, platform.admin].map(servedName));
  const daysLeft =
    ((await platform.metric('mcptt_certificate_expiry_timestamp_seconds', { use: 'sip' })) * 1000 - Date.now()) /
    86_400_000;
  expect(Math.round(daysLeft)).toBe(30);

  copyFileSync(renewed.cert, old.cert);
  await platform.advance(11_000);
  expect(await served()).toEqual(['old.example', 'old.example']);
  expect(platform.logs.filter(({ msg }) => msg === 'the last certificate stays in use')).toHaveLength(2);
  copyFileSync(renewed.key, old.key);
  await platform.advance(5000);
  expect(await served()).toEqual(['new.example', 'new.example']);
});

test('SIGHUP applies the directory file, names the keys that need a restart, and survives faults in both', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'mcptt-reload-'));
  const { files } = authority(folder).issue('ptt.example');
  const any = { listen: '127.0.0.1:0' };
  const settings = { directory: 'users.yaml', http: any, admin: any, sip: { listen: ['udp:127.0.0.1:0'], tls: files } };
  const write = (config, directory) => {
    writeFileSync(join(folder, 'mcptt.yaml'), JSON.stringify({ ...settings, ...config }));
    writeFileSync(join(folder, 'users.yaml'), directory);
  };
  write({}, 'users: []');
  const logs = [];
  const command = await compiledCommand();
  const node = new NodeProcess(command, join(folder, 'mcptt.yaml'), ['core', 'media', 'edge'], (line) =>
    logs.push(line),
  );
  onTestFinished(async () => {
    await node.kill();
    rmSync(folder, { recursive: true });
  });
  await node.listen();
  const hangUp = async () => {
    logs.length = 0;
    node.process.kill('SIGHUP');
    await eventually('the reload', () => logs.some(({ msg }) => msg === 'reloaded'));
    return logs;
  };

  write({ dialect: 'draft' }, 'users: [{ id: sip:ann@example.org }]');
  expect(await hangUp()).toMatchObject([{ first: ['created user sip:ann@example.org'] }, { keys: ['dialect'] }, {}]);
  const { stderr } = await promisify(execFile)(process.execPath, [command, 'check'], { cwd: folder });
  expect(stderr).toMatch(/sip\.tls\.cert: the certificate expires on \d{4}-/);

  write({ dialekt: 'draft' }, 'users: [{ di: 1 }]');
  expect((await hangUp()).filter(({ level }) => level === 'error')).toMatchObject([
    { cause: expect.stringContaining('users.yaml, line 1') },
    { cause: expect.stringContaining('dialekt') },
  ]);
  await node.ready();
});

test("Redis gets the key server's secret back with no admin node, and status shows the roles that are left", async () => {
  const platform = await startTestPlatform({
    mode: 'cluster',
    roles: ['core', 'admin'],
    cores: 1,
    config: { admin: { listen: '127.0.0.1:0' }, iwf: { listen: 'udp:127.0.0.1:0', gateways: ['127.0.0.1'] } },
  });
  onTestFinished(() => platform.stop());
  const status = (...words) =>
    compiledCommand().then((command) =>
      promisify(execFile)(process.execPath, [
        command,
        'status',
        '--config',
        join(platform.folder, 'mcptt-1.yaml'),
        ...words,
      ]).catch((failure) => failure),
    );
  expect(await status('--url', platform.admin)).toMatchObject({
    stdout: expect.stringMatching(/^admin +\S+\ncore /m),
    stderr: expect.stringContaining('no iwf node is running'),
  });

  const { redis } = platform.cluster;
  await redis.set('mcptt:kms', 'the sealed record');
  await platform.cluster.gather('restore-kms');
  await platform.nodesOf('admin')[0].kill();
  await redis.del('mcptt:kms');
  expect(await eventually('the secret', async () => (await redis.get('mcptt:kms')) ?? false)).toBe('the sealed record');

  const { stdout, stderr, code } = await status();
  expect([code, stdout, stderr]).toEqual([
    1,
    expect.stringMatching(/^core +\S+\n$/),
    expect.stringContaining('no answer from the admin node'),
  ]);
});
