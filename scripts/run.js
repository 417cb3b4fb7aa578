// Runs `mcptt` from a checkout, or with --script a TypeScript file, after installing and compiling what is missing.
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { compile } from './compile.js';
import { fail, installPackages, root } from './install.js';

installPackages();
const errors = await compile();
if (errors.length > 0) fail(errors.join('\n'));

let entry = join(root, 'dist/nodes/cli/main.js');
if (process.argv[2] === '--script') {
  const [, script = fail('--script needs a file')] = process.argv.splice(2, 2);
  entry = resolve(root, script);
  (await import('tsx/esm/api')).register();
}
process.argv[1] = entry;
await import(pathToFileURL(entry).href);
