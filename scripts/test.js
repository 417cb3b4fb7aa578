// Installs what is missing, then runs every check. Arguments go to vitest, and then it alone runs.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { compile } from './compile.js';
import { fail, installPackages, root } from './install.js';
import { installPeers, searchPath } from './peers.js';

installPackages();
installPeers();

const filters = process.argv.slice(2);
const options = { cwd: root, env: { ...process.env, PATH: searchPath } };
const failed = [];

/** Unless `live`, the output is held back, so that two checks do not mix theirs. */
async function check(name, command, words, live = false) {
  const startedAt = Date.now();
  const child = spawn(command, words, { ...options, stdio: live ? 'inherit' : ['ignore', 'pipe', 'pipe'] });
  const output = [];
  for (const stream of [child.stdout, child.stderr]) stream?.on('data', (chunk) => output.push(chunk));
  const [status] = await once(child, 'close');
  if (status !== 0) failed.push(name);
  process.stdout.write(Buffer.concat(output));
  console.log(`${name}: ${status === 0 ? 'passed' : 'FAILED'} in ${Math.round((Date.now() - startedAt) / 1000)} s`);
}

const script = (name) => check(name, 'npm', ['run', '--silent', name]);

// These finish before the tests begin, as tests with real time in them should have the cores to themselves.
if (filters.length === 0) await Promise.all([script('lint'), script('typecheck').then(() => script('imports'))]);
const errors = await compile();
if (errors.length > 0) fail(errors.join('\n'));
await check('tests', process.execPath, [join(root, 'node_modules/vitest/vitest.mjs'), 'run', ...filters], true);
if (failed.length > 0) fail(`Failed: ${failed.join(', ')}`);
