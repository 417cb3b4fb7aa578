// Runs before anything is installed, so it imports only Node's own modules.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const root = dirname(dirname(fileURLToPath(import.meta.url)));

export function fail(message) {
  console.error(message);
  process.exit(1);
}

const readJson = (...path) => JSON.parse(readFileSync(join(root, ...path), 'utf8'));

/** Installs the npm packages if one is missing or of another version than package.json names. */
export function installPackages() {
  const { engines, dependencies, devDependencies } = readJson('package.json');
  const least = engines.node.replace('>=', '');
  if (process.versions.node.localeCompare(least, 'en', { numeric: true }) < 0) {
    fail(`This needs Node ${least} or later, and this is Node ${process.versions.node}.`);
  }
  const isInstalled = ([name, version]) =>
    existsSync(join(root, 'node_modules', name, 'package.json')) &&
    (!/^\d/.test(version) || readJson('node_modules', name, 'package.json').version.replace(/^v/, '') === version);
  if (Object.entries({ ...dependencies, ...devDependencies }).every(isInstalled)) return;
  // `npm ci` begins by emptying node_modules, which other processes may be running from.
  const verb = existsSync(join(root, 'node_modules')) ? ['install', '--no-save'] : ['ci'];
  console.error(`Installing the npm packages (npm ${verb[0]}).`);
  const { status } = spawnSync('npm', [...verb, '--include=dev'], {
    cwd: root,
    stdio: ['ignore', process.stderr, process.stderr],
    shell: process.platform === 'win32',
    env: { ...process.env, SKIP_MCPTT_BUILD: '1' },
  });
  if (status !== 0) fail('npm failed; its output above has the cause.');
}
