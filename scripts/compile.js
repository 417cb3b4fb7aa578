// Several processes may compile at once, and others be running from dist, so every file is replaced whole.
import { createHash, randomUUID } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import { root } from './install.js';

const folders = ['actors', 'nodes', 'shared'];
const dist = join(root, 'dist');
const webApps = ['console', 'radio'];
/** What the web apps share. Like them, it is only bundled. */
const webFolder = join(root, 'nodes', 'web');
const appFolder = (app) => join(root, 'nodes', app);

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

/** Changes with any source file, the compiler's settings or a package's version. */
export function hashOfInputs() {
  const hash = createHash('sha256');
  const settings = ['tsconfig.json', 'package.json'].map((name) => join(root, name));
  for (const file of [...folders.flatMap((folder) => filesIn(join(root, folder))), ...settings]) {
    hash.update(`${relative(root, file)}\0`).update(fs.readFileSync(file));
  }
  return hash.digest('hex');
}

/** Compiles each changed source file to its place in dist, and bundles the web apps. Resolves with the errors. */
export async function compile({ all = false } = {}) {
  const stale = sources().filter((source) => all || !isCurrent(outputOf(source), modifiedAt(source)));
  const results = await Promise.allSettled([...stale.map(compileFile), ...webApps.map((app) => bundle(app, all))]);
  return results.flatMap((result) => (result.status === 'rejected' ? [result.reason.message] : []));
}

/** TypeScript's own output for one file, which is what `tsc` would write for it. */
async function compileFile(source) {
  const { default: ts } = await import('typescript');
  const time = modifiedAt(source);
  const { config } = ts.readConfigFile(join(root, 'tsconfig.json'), ts.sys.readFile);
  const { options } = ts.convertCompilerOptionsFromJson(config.compilerOptions, root);
  const { outputText, diagnostics } = ts.transpileModule(fs.readFileSync(source, 'utf8'), {
    fileName: source,
    reportDiagnostics: true,
    // One file alone cannot show that its package is of ES modules.
    compilerOptions: { ...options, module: ts.ModuleKind.ESNext, declaration: false },
  });
  const host = { getCurrentDirectory: () => root, getCanonicalFileName: (name) => name, getNewLine: () => '\n' };
  if (diagnostics.length > 0) throw new Error(ts.formatDiagnostics(diagnostics, host).trimEnd());
  write(outputOf(source), outputText, time);
}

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
    // Leaflet's style sheet names the images of controls that the map does not use.
    loader: { '.svg': 'dataurl', '.png': 'empty' },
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
