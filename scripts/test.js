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
const reports = [];

/** Unless `live`, the output is held back to the end, so that two checks do not mix theirs. */
async function check(name, command, words, live = false) {
  const startedAt = Date.now();
  const child = spawn(command, words, { ...options, stdio: live ? 'inherit' : ['ignore', 'pipe', 'pipe'] });
  const output = [];
  for (const stream of [child.stdout, child.stderr]) stream?.on('data', (chunk) => output.push(chunk));
  const [status] = await once(child, 'close');
  if (status !== 0) failed.push(name);
  const seconds = Math.round((Date.now() - startedAt) / 1000);
  reports.push(Buffer.concat(output), `${name}: ${status === 0 ? 'passed' : 'FAILED'} after ${seconds} s\n`);
}

/** At the lowest priority, it takes only the time that the tests leave, as some of them have real time in them. */
const script = (name) => check(name, 'nice', ['-n', '19', 'npm', 'run', '--silent', name]);

const errors = await compile();
if (errors.length > 0) fail(errors.join('\n'));
await Promise.all([
  check('tests', process.execPath, [join(root, 'node_modules/vitest/vitest.mjs'), 'run', ...filters], true),
  ...(filters.length === 0 ? [script('lint'), script('typecheck').then(() => script('imports'))] : []),
]);
for (const report of reports) process.stdout.write(report);
if (failed.length > 0) fail(`Failed: ${failed.join(', ')}`);
