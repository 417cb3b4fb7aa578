// `npm run image`: builds deploy/Dockerfile with buildah, and plays the demo in the image. It needs root, buildah and
// debootstrap, and pulls nothing from a container registry: the base is Debian with this machine's Node and npm.
import { equal, match } from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { packagePath } from '../../shared/system/package.ts';

const folder = mkdtempSync(join(tmpdir(), 'mcptt-image-'));
const base = join(folder, 'base');
const output = (command: string, ...words: string[]) =>
  execFileSync(command, words, { encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'], maxBuffer: 2 ** 28 }).trim();
const buildah = (...words: string[]) =>
  output(
    'buildah',
    '--storage-driver',
    'vfs',
    '--root',
    join(folder, 'store'),
    '--runroot',
    join(folder, 'run'),
    ...words,
  );

function makeBase() {
  const sources = output('apt-get', 'indextargets', '--format', '$(CODENAME) $(REPO_URI)').split('\n');
  const mirror = sources.find((line) => line.startsWith('bookworm '))?.split(' ')[1];
  output(
    'debootstrap',
    '--variant=minbase',
    '--include=ca-certificates,libstdc++6',
    'bookworm',
    base,
    ...(mirror ? [mirror] : []),
  );
  rmSync(join(base, 'var/cache/apt/archives'), { recursive: true });
  const npm = join(realpathSync(output('sh', '-c', 'command -v npm')), '../..');
  cpSync(process.execPath, join(base, 'usr/local/bin/node'));
  cpSync(npm, join(base, 'usr/local/lib/node_modules/npm'), { recursive: true, dereference: true });
  symlinkSync('../lib/node_modules/npm/bin/npm-cli.js', join(base, 'usr/local/bin/npm'));
  // The build fetches packages from where this machine does, and trusts whom it trusts.
  const authorities = '/etc/ssl/certs/ca-certificates.crt';
  if (existsSync(authorities)) cpSync(authorities, join(base, authorities));
  mkdirSync(join(base, 'usr/local/etc'), { recursive: true });
  writeFileSync(
    join(base, 'usr/local/etc/npmrc'),
    `registry=${output('npm', 'config', 'get', 'registry')}\ncafile=${authorities}\n`,
  );
  const container = buildah('from', 'scratch');
  buildah('add', '--quiet', container, base, '/');
  buildah('config', '--env', 'PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin', container);
  buildah('commit', '--quiet', '--rm', container, 'localhost/base');
}

try {
  console.log('Making the base image.');
  makeBase();
  console.log('Building deploy/Dockerfile.');
  const file = packagePath('deploy/Dockerfile');
  const options = [
    '--isolation',
    'chroot',
    '--pull-never',
    '--build-arg',
    'BASE=localhost/base',
    '--ignorefile',
    `${file}.dockerignore`,
  ];
  buildah('bud', ...options, '--file', file, '--tag', 'localhost/mcptt', packagePath('.'));
  const container = buildah('from', '--pull-never', 'localhost/mcptt');
  const inImage = (...words: string[]) => buildah('run', '--isolation', 'chroot', container, '--', ...words);
  equal(inImage('id', '-u'), '1000');
  const demo = inImage('mcptt', 'demo');
  console.log(demo);
  match(demo, /heard all \d+ frames, bit for bit/);
  match(inImage('mcptt', 'init', 'site', '--domain', 'fire.example'), /is written to site/);
  match(inImage('mcptt', 'check', '--config', 'site/mcptt.yaml'), /is valid/);
  console.log('The image builds, and plays the demo as user 1000.');
} finally {
  rmSync(folder, { recursive: true, force: true });
}
