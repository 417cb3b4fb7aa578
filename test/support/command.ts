// The `mcptt` command, made from the present source.
import { hash, randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { compile } from '../../scripts/compile.js';
import { packagePath } from '../../shared/system/package.ts';

const dist = packagePath('dist');
const cache = packagePath('.cache/command');
/** The packages that every node loads. The others stay where they are, with their native parts and data files. */
const everywhere = /^(zod|yaml|pino|prom-client|ioredis|@nats-io|commander|jose|lru-cache)\b/;
const keptFor = 3_600_000;

let compiled: Promise<string[]> | undefined;
let bundled: Promise<string> | undefined;

/** In dist, as a user runs it. */
export async function compiledCommand() {
  for (const error of await (compiled ??= compile())) console.warn(error);
  return join(dist, 'nodes/cli/main.js');
}

/** The same code in a few files. It starts in less than half the time, and the tests start hundreds of nodes. */
export function bundledCommand() {
  return (bundled ??= bundle());
}

async function bundle() {
  const entry = await compiledCommand();
  const inputs = (readdirSync(dist, { recursive: true }) as string[]).filter((name) => name.endsWith('.js')).sort();
  const times = [...inputs, '../package-lock.json'].map(
    (name) => statSync(join(dist, name), { throwIfNoEntry: false })?.mtimeMs,
  );
  const folder = join(cache, hash('sha256', `${dist} ${inputs} ${times}`).slice(0, 16));
  if (existsSync(folder)) return join(folder, 'main.js');

  mkdirSync(cache, { recursive: true });
  for (const old of readdirSync(cache).map((name) => join(cache, name))) {
    const madeAt = statSync(old, { throwIfNoEntry: false })?.mtimeMs ?? 0;
    if (Date.now() - madeAt > keptFor) rmSync(old, { recursive: true, force: true });
  }
  const draft = `${folder}-${randomUUID()}`;
  const { build } = await import('esbuild');
  await build({
    entryPoints: [entry],
    outdir: draft,
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    logLevel: 'silent',
    banner: {
      js: "import { createRequire as requireFrom } from 'node:module'; const require = requireFrom(import.meta.url);",
    },
    plugins: [
      {
        name: 'as in dist',
        setup({ onResolve, onLoad }) {
          onResolve({ filter: /^[^./]/ }, ({ path, importer }) =>
            importer.startsWith(dist) && !everywhere.test(path) ? { external: true } : undefined,
          );
          onLoad({ filter: /[\\/]dist[\\/](actors|nodes|shared)[\\/]/ }, ({ path }) => ({
            contents: readFileSync(path, 'utf8').replaceAll(
              'import.meta.url',
              JSON.stringify(pathToFileURL(path).href),
            ),
          }));
        },
      },
    ],
  });
  try {
    renameSync(draft, folder);
  } catch (error) {
    // Another test process has made the same meanwhile.
    if (!existsSync(folder)) throw error;
    rmSync(draft, { recursive: true });
  }
  return join(folder, 'main.js');
}
