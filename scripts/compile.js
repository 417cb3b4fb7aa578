// Several processes may compile at once, and others be running from dist, so every file is replaced whole.
import { randomUUID } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import { root } from './install.js';

const folders = ['actors', 'nodes', 'shared'];
const dist = join(root, 'dist');
const webApps = ['console', 'radio'];
/** What the web apps share. Like them, it is only bundled. */
const webFolder = join(root, 'nodes', 'web');
const appFolder = (app) => join(root, 'nodes', app);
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
  const inBrowser = (file) => [webFolder, ...webApps.map(appFolder)].some((folder) => file.startsWith(folder + sep));
  return folders
    .flatMap((folder) => filesIn(join(root, folder)))
    .filter((file) => /(?<!\.test|\.d)\.ts$/.test(file) && !inBrowser(file));
}

/** Compiles each changed source file to its place in dist, and bundles the web apps. Resolves with the errors. */
export async function compile({ all = false } = {}) {
  const stale = sources().filter((source) => all || !isCurrent(outputOf(source), modifiedAt(source)));
  const results = await Promise.allSettled([...stale.map(compileFile), ...webApps.map((app) => bundle(app, all))]);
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

/** Makes dist/APP: main.js, main.css, each worklet and worker, and a copy of the app's pages and of its public/. */
async function bundle(app, always) {
  const folder = appFolder(app);
  if (!fs.existsSync(join(folder, 'main.tsx'))) return;
  const outdir = join(dist, app);
  const files = [...filesIn(folder), ...filesIn(webFolder)];
  const time = Math.max(...[...files, ...filesIn(join(root, 'shared'))].map(modifiedAt));
  if (!always && isCurrent(join(outdir, 'main.js'), time)) return;
  const { build } = await import('esbuild');
  const { outputFiles } = await build({
    entryPoints: [join(folder, 'main.tsx'), ...files.filter((file) => /\.(worklet|worker)\.ts$/.test(file))],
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
    const name = relative(folder, file);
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
