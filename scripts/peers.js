// The programs that the tests run the platform against, by their Debian package.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fail } from './install.js';

/** Debian keeps servers where an ordinary user's PATH does not look. */
export const searchPath = [process.env.PATH, '/usr/local/sbin', '/usr/sbin', '/sbin'].join(delimiter);

const program = (name) => () => searchPath.split(delimiter).some((folder) => existsSync(join(folder, name)));
const library = (name) => () =>
  existsSync('/usr/lib') &&
  ['', ...readdirSync('/usr/lib')].some((folder) => existsSync(join('/usr/lib', folder, name)));

const peers = {
  baresip: program('baresip'),
  chromium: program('chromium'),
  'espeak-ng': program('espeak-ng'),
  gcc: program('gcc'),
  git: program('git'),
  iproute2: program('ip'),
  kamailio: program('kamailio'),
  'libvo-amrwbenc0': library('libvo-amrwbenc.so.0'),
  'libxml2-utils': program('xmllint'),
  'nats-server': program('nats-server'),
  nftables: program('nft'),
  openssl: program('openssl'),
  prometheus: program('promtool'),
  'redis-server': program('redis-server'),
  'sip-tester': program('sipp'),
  sox: program('sox'),
  tmux: program('tmux'),
  tshark: program('tshark'),
  unzip: program('unzip'),
};

const missingPeers = () => Object.keys(peers).filter((name) => !peers[name]());

export function installPeers() {
  const missing = missingPeers();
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
  if (missingPeers().length > 0) fail(`Still missing: ${missingPeers().join(', ')}. Install them and run this again.`);
}
