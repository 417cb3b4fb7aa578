import { hostname } from 'node:os';
import { basename } from 'node:path';
import { type Command, Option } from 'commander';
import type { Changed } from '../../../shared/directory/entries.ts';
import { placeFindings } from '../../../shared/directory/file.ts';
import { placed } from '../../../shared/directory/open.ts';
import { kinds } from '../../../shared/directory/records.ts';
import { readInputFile } from '../../../shared/input/text.ts';
import { withDirectory } from '../connect/cluster.ts';
import { type ConfigOptions, readConfig, warn, withConfigOption } from '../connect/config-option.ts';
import { type Format, formats } from '../transfer/export.ts';
import { readImport } from '../transfer/import.ts';

interface Options extends ConfigOptions {
  readonly dryRun?: boolean;
  readonly format?: Format;
  readonly encoding?: string;
}

const progressEvery = 10_000;
const listed = 20;

export function define(command: Command): void {
  withConfigOption(command)
    .description('Add and change users and groups from a YAML, JSON or CSV file: all of it, or nothing')
    .argument('<file>')
    .option('--dry-run', 'say what would change, and change nothing')
    .addOption(new Option('--format <format>', 'default: by the name, or else by the content').choices(formats))
    .option('--encoding <name>', 'the code page of a file that is not Unicode, such as windows-1250')
    .action(run);
}

async function run(name: string, { dryRun = false, format, encoding, ...options }: Options): Promise<void> {
  const config = readConfig(options);
  let read = 0;
  const progress = (records: number): void => {
    if ((read = records) % progressEvery === 0) process.stderr.write(`${records} read\n`);
  };
  const file = readImport(readInputFile(name), name, { realm: config.domain, format, encoding, warn, progress });
  if (read >= progressEvery) process.stderr.write(`${read} read in all; ${dryRun ? 'checking' : 'storing'} them\n`);

  await withDirectory(config, { preview: dryRun, asStored: true }, async (directory) => {
    const account = process.env.USER ?? process.env.USERNAME ?? `uid ${process.getuid?.()}`;
    const by = `${account} on ${hostname()}, importing ${basename(name)}`;
    const { changed, warnings } = await placed(file, directory.change(by, file.apply));
    placeFindings(file, warnings).forEach((warning) => warn(warning));
    process.stdout.write(report(changed, dryRun));
    if (!(await directory.notifiedOrStalled()))
      warn('it is stored, but no core answered, so running calls were not told');
  });
}

function report(changed: readonly Changed[], dryRun: boolean): string {
  const count = (kind: string, how: string): string =>
    `${changed.filter((one) => one.kind === kind && one.how === how).length} ${how}`;
  const lines = [
    ...changed.slice(0, listed).map(({ how, kind, id }) => `${how} ${kind} ${id}`),
    ...(changed.length > listed ? [`and ${changed.length - listed} more`] : []),
    kinds.map((kind) => `${kind}s: ${count(kind, 'created')}, ${count(kind, 'updated')}`).join('; '),
    ...(dryRun ? ['This was a dry run: nothing was changed'] : []),
  ];
  return `${lines.join('\n')}\n`;
}
