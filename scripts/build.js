// Makes dist as it is published: the code, the console and the client library's types.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { compile, hashOfInputs, prune } from './compile.js';
import { fail, installPackages, root } from './install.js';

// npm runs this after every install, also one that scripts/install.js began and that needs no more than `compile`.
if (process.env.SKIP_MCPTT_BUILD) process.exit(0);

installPackages();
prune();
// `npm install && npm pack`, and an install from git, both run this twice on the same sources.
const stamp = join(root, 'dist/.built-from');
const inputs = hashOfInputs();
const isBuilt = existsSync(stamp) && readFileSync(stamp, 'utf8') === inputs;
if (!isBuilt) rmSync(stamp, { force: true });
const errors = await compile({ all: !isBuilt });
if (errors.length > 0) fail(errors.join('\n'));
if (isBuilt) process.exit(0);

const tsc = join(root, 'node_modules/typescript/bin/tsc');
const { status } = spawnSync(process.execPath, [tsc, '--emitDeclarationOnly', '--noCheck'], {
  cwd: root,
  stdio: ['ignore', process.stderr, process.stderr],
});
if (status !== 0) fail('The type declarations could not be written.');
writeFileSync(stamp, inputs);
