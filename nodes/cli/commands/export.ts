import { open, realpath, rename, rm, stat } from 'node:fs/promises';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { type Command, Option } from 'commander';
import { chunksOf } from '../../../shared/directory/store.ts';
import { causeOf, codeOf, InputError } from '../../../shared/input/problem.ts';
import { withDirectory } from '../connect/cluster.ts';
import { type ConfigOptions, readConfig, warn, withConfigOption } from '../connect/config-option.ts';
import { exportDirectory, type Format, formatByName, formats } from '../transfer/export.ts';

interface Options extends ConfigOptions {
  readonly format?: Format;
  readonly digests?: boolean;
}

export function define(command: Command): void {
  withConfigOption(command)
    .description('Write all users and groups, in a form that `mcptt import` reads')
    .argument('[file]', 'default: standard output')
    .addOption(new Option('--format <format>', 'default: by the name, or else yaml').choices(formats))
    .option('--digests', 'include password digests, with which anyone can log in as these users')
    .action(run);
}

async function run(file: string | undefined, options: Options): Promise<void> {
  const config = readConfig(options);
  const format = options.format ?? formatByName(file ?? '') ?? 'yaml';
  if (file && !options.digests && config.directory && (await isSameFile(file, config.directory))) {
    throw new InputError(`${file} is the directory file, and without --digests its users would lose their passwords`);
  }
  const entries = await withDirectory(config, { preview: true, asStored: true }, (directory) => directory.entries);
  if (entries.count.user + entries.count.group === 0) warn('the directory is empty; is --config right?');
  const chunks = chunksOf(exportDirectory(entries, format, options.digests), '');
  await (file === undefined ? print(chunks) : save(chunks, file));
}

async function isSameFile(one: string, other: string): Promise<boolean> {
  const [first, second] = await Promise.all([one, other].map((file) => realpath(file).catch(() => file)));
  return first === second;
}

async function print(chunks: Iterable<string>): Promise<void> {
  await pipeline(Readable.from(chunks), process.stdout, { end: false }).catch((error: unknown) => {
    // A reader such as `head` has had enough.
    if (codeOf(error) !== 'EPIPE') throw error;
  });
}

/** An earlier export stays whole until the new one is. A device or pipe is written to, never replaced. */
async function save(chunks: Iterable<string>, file: string): Promise<void> {
  const existing = await stat(file).catch(() => undefined);
  const target = existing?.isFile() ? await realpath(file) : file;
  const draft = existing && !existing.isFile() ? undefined : `${target}.${process.pid}.new`;
  try {
    const handle = await open(draft ?? file, 'w', 0o600);
    try {
      for (const chunk of chunks) await handle.appendFile(chunk);
      if (draft) await handle.datasync();
    } finally {
      await handle.close();
    }
    if (draft) await rename(draft, target);
  } catch (error) {
    if (draft) await rm(draft, { force: true });
    throw new Error(`${file} was not written: ${causeOf(error)}`, { cause: error });
  }
}
