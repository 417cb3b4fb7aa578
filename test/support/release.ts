// The `mcptt` command of release 0.1.0, for tests of the upgrade.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { packagePath } from '../../shared/system/package.ts';

const commit = '4144158';
const command = 'dist/nodes/cli/main.js';

export const releaseNeeds = `commit ${commit} in this clone's history, or a built copy of it named by RELEASE_DIR`;

/** Built from git's history, against the packages that are installed here. Undefined in a clone that lacks the commit. */
export function releasedCommand() {
  if (process.env.RELEASE_DIR) return join(process.env.RELEASE_DIR, command);
  const folder = packagePath(`.cache/release-${commit}`);
  if (existsSync(folder)) return join(folder, command);
  const parts = ['actors', 'nodes', 'shared', 'scripts', 'package.json'];
  const archive = spawnSync('git', ['archive', commit, ...parts], { cwd: packagePath('.'), maxBuffer: 2 ** 28 });
  if (archive.status !== 0) return undefined;

  mkdirSync(packagePath('.cache'), { recursive: true });
  const draft = mkdtempSync(`${folder}-`);
  try {
    execFileSync('tar', ['-x', '-C', draft], { input: archive.stdout });
    symlinkSync(packagePath('node_modules'), join(draft, 'node_modules'));
    const build = `const errors = await (await import('./scripts/compile.js')).compile(); if (errors[0]) throw errors[0];`;
    execFileSync(process.execPath, ['--input-type=module', '-e', build], { cwd: draft });
    if (!existsSync(folder)) renameSync(draft, folder);
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return join(folder, command);
}
