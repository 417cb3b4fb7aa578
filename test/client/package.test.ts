// The package as a user gets it: installed outside the checkout, with only its own files and dependencies.
import { execFile } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, relative } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { writeSpeech } from '../../nodes/client/index.ts';
import { packagePath } from '../../shared/system/package.ts';
import { startTestPlatform } from '../support/platform.ts';
import { sample } from './rig.ts';

const patience = 600_000;
const root = packagePath('.');
const folder = mkdtempSync(join(tmpdir(), 'mcptt-package-'));
const [source, project] = ['source', 'project'].map((name) => join(folder, name));
afterAll(() => rmSync(folder, { recursive: true }), patience);

// What `npm test` tells its children about this checkout must not reach the installs.
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^(npm_(package|lifecycle|config_local_prefix)|GIT_)/.test(name)),
);
const run = async (cwd, command, ...words) => (await promisify(execFile)(command, words, { cwd, env })).stdout;

/** A repository of the work tree as it is, so that what is not yet committed is tested too. */
beforeAll(async () => {
  const generated = new Set(['.git', '.cache', 'node_modules', 'dist', 'data', 'coverage']);
  cpSync(root, source, { recursive: true, filter: (path) => !generated.has(relative(root, path)) });
  await run(source, 'git', 'init', '--quiet');
  await run(source, 'git', 'add', '--all');
  await run(
    source,
    'git',
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@example.org',
    '-c',
    'commit.gpgsign=false',
    'commit',
    '--quiet',
    '--no-verify',
    '-m',
    'test',
  );
  // As for an install from a git URL, npm clones it, installs its packages there, builds and packs.
  const options = ['--prefer-offline', '--no-audit', '--no-fund', '--engine-strict'];
  const packed = await run(folder, 'npm', 'pack', '--silent', ...options, `git+file://${source}`);
  mkdirSync(project);
  writeFileSync(join(project, 'package.json'), '{ "private": true, "type": "module" }');
  await run(project, 'npm', 'install', ...options, join(folder, packed.trim().split('\n').at(-1)));
}, patience);

describe('packed from a fresh clone, and installed outside the checkout', { timeout: patience }, () => {
  it('plays the demo', async () => {
    const printed = await run(project, join(project, 'node_modules/.bin/mcptt'), 'demo');
    expect(printed).toMatch(/^ +\d+ ms {2}bob {2}hears the first frame$/m);
    expect(printed).toContain(`dan heard all ${sample.length} frames, bit for bit`);
    expect(readFileSync(join(project, 'mcptt-demo.wav')).equals(await writeSpeech(sample))).toBe(true);
    expect(existsSync(join(project, 'data'))).toBe(false);
  });

  it('has its types', () => {
    expect(existsSync(join(project, 'node_modules/mcptt-platform/dist/nodes/client/index.d.ts'))).toBe(true);
  });

  it('carries the manual, and a chart with its dashboards and alert rules', () => {
    const chart = 'deploy/helm/mcptt';
    for (const file of [
      'docs/site.md',
      `${chart}/Chart.yaml`,
      `${chart}/files/alerts.yaml`,
      `${chart}/files/dashboards/calls.json`,
    ]) {
      expect(readFileSync(join(project, 'node_modules/mcptt-platform', file))).toEqual(readFileSync(packagePath(file)));
    }
  });

  it("runs the manuals' examples against the sample directory", async () => {
    const directory = readFileSync(packagePath('samples/directory.yaml'), 'utf8');
    const platform = await startTestPlatform({ directory, roles: ['edge', 'core', 'media', 'admin'] });
    const blocks = (manual, language) =>
      [
        ...readFileSync(packagePath(`docs/${manual}`), 'utf8').matchAll(
          new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'gms'),
        ),
      ].map(([, text]) => text);
    try {
      // A block with no import is an excerpt, not a program.
      const examples = blocks('client.md', 'js').filter((text) => text.startsWith('import '));
      expect(examples).toHaveLength(3);
      for (const example of examples) {
        const local = example
          .replaceAll('udp:127.0.0.1:5060', platform.sip)
          .replaceAll('http://127.0.0.1:8080', platform.admin);
        writeFileSync(join(project, 'example.js'), local);
        // The last line is a comment with what it prints.
        expect(`// ${await run(project, process.execPath, 'example.js')}`).toBe(
          example.slice(example.lastIndexOf('// ')),
        );
        await platform.expectNoCalls();
      }
      const script = blocks('radio.md', 'sh')
        .at(-1)
        .replaceAll('mcptt radio', `node_modules/.bin/mcptt radio -s ${platform.sip}`);
      const printed = await run(project, 'timeout', '120', 'sh', '-e', '-c', script);
      expect(printed).toContain('recorded 3.50 s to bob.wav');
    } finally {
      await platform.stop();
    }
  });
});
