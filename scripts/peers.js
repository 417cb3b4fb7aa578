// The programs that the tests run the platform against: Debian's, and conda-forge's where Debian has none.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fail, root } from './install.js';

const condaPrefix = join(root, '.cache/peers');
/** Debian keeps servers where an ordinary user's PATH does not look. */
const postgres = '/usr/lib/postgresql';
const postgresFolders = existsSync(postgres)
  ? readdirSync(postgres).map((version) => join(postgres, version, 'bin'))
  : [];
const folders = [
  join(condaPrefix, 'bin'),
  process.env.PATH,
  '/usr/local/sbin',
  '/usr/sbin',
  '/sbin',
  ...postgresFolders,
];
export const searchPath = folders.join(delimiter);

const program = (name) => () => searchPath.split(delimiter).some((folder) => existsSync(join(folder, name)));
const library = (name) => () =>
  existsSync('/usr/lib') &&
  ['', ...readdirSync('/usr/lib')].some((folder) => existsSync(join('/usr/lib', folder, name)));

const debian = {
  baresip: program('baresip'),
  'chromium-headless-shell': program('chromium-headless-shell'),
  curl: program('curl'),
  'dnsmasq-base': program('dnsmasq'),
  'espeak-ng': program('espeak-ng'),
  gcc: program('gcc'),
  git: program('git'),
  'libc6-dev': () => existsSync('/usr/include/stdio.h'),
  iproute2: program('ip'),
  kamailio: program('kamailio'),
  'libsrtp2-dev': () => existsSync('/usr/include/srtp2/srtp.h'),
  xmlsec1: program('xmlsec1'),
  'libvo-amrwbenc0': library('libvo-amrwbenc.so.0'),
  'libxml2-utils': program('xmllint'),
  'nats-server': program('nats-server'),
  nftables: program('nft'),
  openssl: program('openssl'),
  postgresql: () => existsSync(postgres) || program('initdb')(),
  procps: program('pgrep'),
  prometheus: program('promtool'),
  'redis-server': program('redis-server'),
  'sip-tester': program('sipp'),
  sox: program('sox'),
  tmux: program('tmux'),
  tshark: program('tshark'),
  unzip: program('unzip'),
};

const condaForge = {
  'docker-compose=5.5.1': program('docker-compose'),
  'etcd=3.4.16': program('etcd'),
  'kubernetes-helm=4.2.0': program('helm'),
  'kubernetes-server=1.34.3': program('kube-apiserver'),
};

const missingOf = (peers) => Object.keys(peers).filter((name) => !peers[name]());

function installFromDebian() {
  const missing = missingOf(debian);
  if (missing.length === 0) return;
  const install = ['apt-get', 'install', '--yes', '--no-install-recommends', ...missing];
  const line = `  sudo ${install.join(' ')}`;
  if (!program('apt-get')()) fail(`The tests need programs that are missing. On Debian they come from:\n${line}`);
  console.log(`The tests need programs that are missing. Installing them, which may start their services:\n${line}`);
  const asRoot = [...(process.getuid() === 0 ? [] : ['sudo']), 'env', 'DEBIAN_FRONTEND=noninteractive'];
  for (const words of [['apt-get', 'update'], install]) {
    const [command, ...rest] = [...asRoot, ...words];
    spawnSync(command, rest, { stdio: 'inherit' });
  }
  const left = missingOf(debian);
  if (left.length > 0) fail(`Still missing: ${left.join(', ')}. Install them and run this again.`);
}

/** Only test/deploy needs these, so the other tests go ahead without them. */
function installFromCondaForge() {
  const missing = missingOf(condaForge);
  if (missing.length === 0) return;
  if (program('micromamba')()) {
    console.log(`Installing ${missing.join(', ')} from conda-forge into ${condaPrefix}.`);
    const verb = existsSync(join(condaPrefix, 'conda-meta')) ? 'install' : 'create';
    const from = ['--override-channels', '--channel', 'conda-forge'];
    const words = [verb, '--quiet', '--yes', '--prefix', condaPrefix, ...from, ...missing];
    spawnSync('micromamba', words, { stdio: 'inherit' });
  }
  const left = missingOf(condaForge);
  if (left.length === 0) return;
  const cause = `${left.join(', ')}. Put micromamba, or those programs, on the PATH.`;
  if (process.env.CI) fail(`CI must run every test, and lacks ${cause}`);
  console.error(`NOT RUN: ${testsWithoutPrograms().join(', ')} need ${cause}`);
}

/** The test files that cannot run here. In CI there are none: a missing program fails the run. */
export function testsWithoutPrograms() {
  if (process.env.CI || missingOf(condaForge).length === 0) return [];
  return ['advertised', 'chart', 'compose', 'installed', 'kubernetes'].map((name) => `test/deploy/${name}.test.ts`);
}

export function installPeers() {
  installFromDebian();
  installFromCondaForge();
}
