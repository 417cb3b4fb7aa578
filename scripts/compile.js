// Several processes may compile at once, and others be running from dist, so every file is replaced whole.
import { randomUUID } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { root } from './install.js';

const folders = ['actors', 'nodes', 'shared'];
const dist = join(root, 'dist');
const consoleFolder = join(root, 'nodes', 'console');
const relativeImport = /(\b(?:from|import) ?\(?"\.\.?\/[^"]+)\.ts"/g;

/**
 * In Node 20, an object that begins as `{ ...other` gets a hidden class of its own as soon as it gains a property. That
 * costs over a microsecond, and defeats the inline caches of all code that reads it. A leading `...null` avoids it.
 */
const leadingSpread = /\{(\s+)\.\.\.(?=[\w$({!])/g;

function filesIn(folder) {
  if (!fs.existsSync(folder)) return [];
  return fs
    .readdirSync(folder, { withFileTypes: true })
    .flatMap((entry) => (entry.isDirectory() ? filesIn(join(folder, entry.name)) : [join(folder, entry.name)]));
}

const modifiedAt = (file) => fs.statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0;
const outputOf = (source) => join(dist, relative(root, source)).replace(/\.ts$/, '.js');

/** An output bears the time of its source, so any change of the source shows, even to an older one. */
function write(file, contents, sourceTime) {
  const draft = `${file}.${randomUUID()}.draft`;
  fs.mkdirSync(dirname(file), { recursive: true });
  fs.writeFileSync(draft, contents, { mode: contents.slice(0, 2) === '#!' ? 0o755 : 0o644 });
  fs.utimesSync(draft, new Date(), sourceTime / 1000);
  fs.renameSync(draft, file);
}

const isCurrent = (output, sourceTime) => Math.abs(modifiedAt(output) - sourceTime) < 1;

function sources() {
  return folders
    .flatMap((folder) => filesIn(join(root, folder)))
    .filter((file) => /(?<!\.test|\.d)\.ts$/.test(file) && !file.startsWith(consoleFolder));
}

/** Compiles each changed source file to its place in dist, and the console. Resolves with the errors. */
export async function compile({ all = false } = {}) {
  const stale = sources().filter((source) => all || !isCurrent(outputOf(source), modifiedAt(source)));
  const results = await Promise.allSettled([...stale.map(compileFile), bundleConsole(all)]);
  return results.flatMap((result) => (result.status === 'rejected' ? [result.reason.message] : []));
}

async function compileFile(source) {
  const { transform } = await import('esbuild');
  const time = modifiedAt(source);
  const { code } = await transform(fs.readFileSync(source), {
    loader: 'ts',
    target: 'node20',
    charset: 'utf8',
    sourcefile: relative(root, source),
    tsconfigRaw: { compilerOptions: { verbatimModuleSyntax: true, useDefineForClassFields: true } },
  });
  write(outputOf(source), code.replace(relativeImport, '$1.js"').replace(leadingSpread, '{$1...null, ...'), time);
}

async function bundleConsole(always) {
  if (!fs.existsSync(join(consoleFolder, 'main.tsx'))) return;
  const outdir = join(dist, 'console');
  const files = filesIn(consoleFolder);
  // It may import from shared too.
  const time = Math.max(...[...files, ...filesIn(join(root, 'shared'))].map(modifiedAt));
  if (!always && isCurrent(join(outdir, 'main.js'), time)) return;
  const { build } = await import('esbuild');
  const { outputFiles } = await build({
    entryPoints: [join(consoleFolder, 'main.tsx'), ...files.filter((file) => file.endsWith('.worklet.ts'))],
    entryNames: '[name]',
    outdir,
    bundle: true,
    minify: true,
    format: 'esm',
    target: 'es2022',
    jsx: 'automatic',
    jsxImportSource: 'preact',
    loader: { '.svg': 'dataurl' },
    write: false,
    logLevel: 'silent',
  });
  for (const file of files) {
    const name = relative(consoleFolder, file);
    if (!/^([^\\/]+\.(html|svg)$|public[\\/])/.test(name)) continue;
    write(join(outdir, name.replace(/^public[\\/]/, '')), fs.readFileSync(file), time);
  }
  for (const { path, contents } of outputFiles) write(path, contents, time);
}

/** Removes what was compiled from sources that are gone. */
export function prune() {
  const wanted = new Set(sources().map(outputOf));
  for (const file of folders.flatMap((folder) => filesIn(join(dist, folder)))) {
    if (!file.endsWith('.draft') && !wanted.has(file.replace(/\.d\.ts$/, '.js'))) fs.rmSync(file, { force: true });
  }
}
