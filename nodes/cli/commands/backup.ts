import { existsSync } from 'node:fs';
import { mkdir, readdir, rm, stat } from 'node:fs/promises';
import { join, sep } from 'node:path';
import { type Command, InvalidArgumentError } from 'commander';
import { InputError } from '../../../shared/input/problem.ts';
import { type Item, writeArchive } from '../backup/archive.ts';
import type { Site } from '../backup/part.ts';
import { parts } from '../backup/parts.ts';
import { withCluster } from '../connect/cluster.ts';
import { type ConfigOptions, readConfig, withConfigOption } from '../connect/config-option.ts';

interface Options extends ConfigOptions {
  readonly history: boolean;
  readonly keep?: number;
}

const datedName = /^mcptt-\d{8}T\d{6}Z\.backup$/;

export function define(command: Command): void {
  withConfigOption(command)
    .description('Write all that the platform stores to one file, while it runs. The file holds every secret')
    .argument('[target]', 'a file, or a folder for a file named by the time', '.')
    .option('--no-history', 'leave out the history and the recordings')
    .option('--keep <count>', "then delete all but this many of the folder's newest backups", readCount)
    .action(run);
}

function readCount(text: string): number {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('Expected a whole number from 1.');
  return Number(text);
}

async function run(target: string, options: Options): Promise<void> {
  const config = readConfig(options);
  if (!config.cluster && !existsSync(config.dataDir))
    throw new InputError(`no platform has run with the dataDir ${config.dataDir}; is --config right?`);
  if (!existsSync(target) && (options.keep !== undefined || target.endsWith(sep))) await mkdir(target, { mode: 0o700 });
  const isFolder = (await stat(target).catch(() => undefined))?.isDirectory() ?? false;
  if (options.keep !== undefined && !isFolder) throw new InputError(`--keep needs a folder, and ${target} is none`);
  const madeAt = new Date().toISOString();
  const file = isFolder ? join(target, `mcptt-${madeAt.replace(/[-:]|\.\d+/g, '')}.backup`) : target;

  const counts: string[] = [];
  async function* items(site: Site): AsyncIterable<Item> {
    for (const [name, part] of parts) {
      if (name === 'history' && !options.history) continue;
      let count = 0;
      for await (const item of part.read(site)) {
        count++;
        yield [name, item];
      }
      counts.push(`${name}: ${count}`);
    }
  }
  await withCluster(config, (site) => writeArchive(file, { domain: config.domain, madeAt }, items(site)));
  process.stdout.write(`${file} is written. Records of ${counts.join(', ')}\n`);

  if (options.keep === undefined) return;
  const backups = (await readdir(target)).filter((name) => datedName.test(name)).sort();
  for (const name of backups.slice(0, -options.keep)) await rm(join(target, name));
}
