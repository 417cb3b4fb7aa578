import { open, rm } from 'node:fs/promises';
import { hostname } from 'node:os';
import { basename } from 'node:path';
import { createInterface } from 'node:readline/promises';
import { type Command, Option } from 'commander';
import type { Changed } from '../../../shared/directory/entries.ts';
import { placeFindings } from '../../../shared/directory/file.ts';
import { placed } from '../../../shared/directory/open.ts';
import { kinds } from '../../../shared/directory/records.ts';
import { causeOf, codeOf, InputError } from '../../../shared/input/problem.ts';
import { readInputFile } from '../../../shared/input/text.ts';
import { enrolmentLinks } from '../../../shared/security/enrolment.ts';
import { adminUrl } from '../connect/admin-api.ts';
import { withCluster, withDirectory } from '../connect/cluster.ts';
import { type ConfigOptions, readConfig, warn, withConfigOption } from '../connect/config-option.ts';
import { readMapping } from '../csv/columns.ts';
import { enrolmentSheet } from '../transfer/enrolment-sheet.ts';
import { type Format, formats } from '../transfer/export.ts';
import { readImport } from '../transfer/import.ts';
import { applySync, describeSync, planSync, type SyncPlan } from '../transfer/sync.ts';
import { warnOfSlips } from '../transfer/warnings.ts';

interface Options extends ConfigOptions {
  readonly dryRun?: boolean;
  readonly format?: Format;
  readonly encoding?: string;
  readonly column: readonly string[];
  readonly createGroups?: boolean;
  readonly enrol?: string;
  readonly sync?: boolean;
  readonly yes?: boolean;
}

const progressEvery = 10_000;
const listed = 20;
const fewLeavers = 5;

export function define(command: Command): void {
  withConfigOption(command)
    .description('Add and change users and groups from a YAML, JSON or CSV file: all of it, or nothing')
    .argument('<file>')
    .option('--dry-run', 'say what would change, and change nothing')
    .addOption(new Option('--format <format>', 'default: by the name, or else by the content').choices(formats))
    .option('--encoding <name>', 'the code page of a file that is not Unicode, such as windows-1250')
    .option(
      '--column <heading=key>',
      'what a heading of a CSV file stands for; repeat it',
      (pair, earlier: string[]) => [...earlier, pair],
      [],
    )
    .option('--create-groups', 'make the groups that a CSV file names and that do not exist')
    .option('--enrol <file>', 'write a CSV file with an enrolment link for each listed user who has no password')
    .option('--sync', 'also show and apply transfers between groups, and remove the users that the file does not list')
    .option('--yes', 'with --sync: do not ask')
    .action(run);
}

async function run(name: string, options: Options): Promise<void> {
  const { dryRun = false, format, encoding, createGroups } = options;
  const config = readConfig(options);
  const [bytes, mapping] = [readInputFile(name), readMapping(options.column)];
  let read = 0;
  const progress = (records: number): void => {
    if ((read = records) % progressEvery === 0) process.stderr.write(`${records} read\n`);
  };

  await withDirectory(config, { preview: dryRun, asStored: true }, async (directory) => {
    const { entries } = directory;
    const groups = entries.records('group');
    const file = readImport(bytes, name, {
      realm: config.domain,
      format,
      encoding,
      mapping,
      groups,
      createGroups,
      warn,
      progress,
    });
    if (read >= progressEvery) process.stderr.write(`${read} read in all; ${dryRun ? 'checking' : 'storing'} them\n`);
    const plan = options.sync ? planSync(file, entries) : undefined;
    if (plan) process.stdout.write(describeSync(plan));
    if (plan && !dryRun && !options.yes) await confirm(plan, entries.count.user);
    // Opened first, so that a file which cannot be written stops the import.
    const links = options.enrol === undefined || dryRun ? undefined : await openLinksFile(options.enrol);

    const account = process.env.USER ?? process.env.USERNAME ?? `uid ${process.getuid?.()}`;
    const change = directory.change(`${account} on ${hostname()}, importing ${basename(name)}`, (draft) => {
      file.apply(draft);
      if (plan) applySync(plan, draft);
      warnOfSlips(file, entries, draft, config.domain);
    });
    const { changed, warnings } = await placed(file, change).catch(async (error: unknown) => {
      await links?.discard();
      throw error;
    });
    placeFindings(file, warnings).forEach((warning) => warn(warning));
    process.stdout.write(report(changed, dryRun));
    if (links) {
      const users = file.user.flatMap(({ id }) =>
        entries.record('user', id)?.digests ? [] : (directory.user(id) ?? []),
      );
      const waiting = users.filter(({ disabled, homedIn }) => !disabled && homedIn !== 'iwf');
      const makeLink = await withCluster(config, enrolmentLinks);
      await links.save(enrolmentSheet(waiting, makeLink, adminUrl(config), file.emails));
      process.stdout.write(`${options.enrol} has ${waiting.length} enrolment links. Give each only to its user\n`);
    }
    if (!(await directory.notifiedOrStalled()))
      warn('it is stored, but no core answered, so running calls were not told');
  });
}

/** A person at a terminal is asked. A script goes ahead, unless the file looks like a part of the staff, or has changed ids. */
async function confirm({ transfers, leavers, lookalikes }: SyncPlan, users: number): Promise<void> {
  if (transfers.length + leavers.length === 0) return;
  if (process.stdin.isTTY) {
    const terminal = createInterface({ input: process.stdin, output: process.stderr });
    const answer = await terminal.question('Apply this? [y/N] ').finally(() => terminal.close());
    if (!/^y(es)?$/i.test(answer.trim())) throw new InputError('nothing was changed');
  } else if (leavers.length > fewLeavers && leavers.length > users / 2) {
    throw new InputError(
      `nothing was changed: that would remove ${leavers.length} of ${users} users. If it is meant, give --yes`,
    );
  } else if (lookalikes.size > 0) {
    throw new InputError(
      "nothing was changed: a leaver's id differs from a joiner's only by case or leading zeros. Mend the file, or give --yes",
    );
  }
}

async function openLinksFile(file: string): Promise<{ save(text: string): Promise<void>; discard(): Promise<void> }> {
  const handle = await open(file, 'wx', 0o600).catch((error: unknown) => {
    throw new InputError(
      `--enrol: ${codeOf(error) === 'EEXIST' ? `${file} exists, and is not replaced` : causeOf(error)}`,
    );
  });
  return {
    save: (text) => handle.writeFile(text).finally(() => handle.close()),
    discard: () => handle.close().then(() => rm(file)),
  };
}

function report(changed: readonly Changed[], dryRun: boolean): string {
  const count = (kind: string, how: string): string =>
    `${changed.filter((one) => one.kind === kind && one.how === how).length} ${how}`;
  const removed = (kind: string): string =>
    changed.some((one) => one.kind === kind && one.how === 'removed') ? `, ${count(kind, 'removed')}` : '';
  const lines = [
    ...changed.slice(0, listed).map(({ how, kind, id }) => `${how} ${kind} ${id}`),
    ...(changed.length > listed ? [`and ${changed.length - listed} more`] : []),
    kinds.map((kind) => `${kind}s: ${count(kind, 'created')}, ${count(kind, 'updated')}${removed(kind)}`).join('; '),
    ...(dryRun ? ['This was a dry run: nothing was changed'] : []),
  ];
  return `${lines.join('\n')}\n`;
}
