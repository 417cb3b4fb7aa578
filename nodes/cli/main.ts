#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { Command } from 'commander';
import { packagePath } from '../../shared/system/package.ts';

type Load = () => Promise<{ define(command: Command): void }>;

/** Only the command that is run is loaded, which keeps every start quick. */
const commands: Record<string, readonly [summary: string, load: Load]> = {
  init: ['write the files of a new site', () => import('./commands/init.ts')],
  serve: ['run the platform', () => import('./commands/serve.ts')],
  demo: ['play a group call between three radios', () => import('./commands/demo.ts')],
  radio: ['a radio in the terminal', () => import('./commands/radio.ts')],
  check: ['check the configuration and the directory', () => import('./commands/check.ts')],
  import: ['load users and groups from YAML, JSON or CSV', () => import('./commands/import.ts')],
  export: ['write out the users and groups', () => import('./commands/export.ts')],
  enrol: ['make the link on which a person sets their password', () => import('./commands/enrol.ts')],
  backup: ['write all that is stored to a file', () => import('./commands/backup.ts')],
  restore: ['put a backup into a stopped platform', () => import('./commands/restore.ts')],
  status: ['show the state of a running platform', () => import('./commands/status.ts')],
  history: ['list what happened, or export a period with its speech', () => import('./commands/history.ts')],
  trace: ["show a recent call's messages and decisions", () => import('./commands/trace.ts')],
};

const { version, description } = JSON.parse(readFileSync(packagePath('package.json'), 'utf8')) as Record<
  string,
  string
>;
const program = new Command('mcptt').description(description ?? '').version(version ?? '');
const [first, second] = process.argv.slice(2);

// The reader of a pipe may leave early, as head does.
for (const stream of [process.stdout, process.stderr]) {
  stream.on('error', (error: NodeJS.ErrnoException) => {
    if (first !== 'serve') process.exit(error.code === 'EPIPE' ? process.exitCode : 1);
  });
}

try {
  for (const [name, [summary, load]] of Object.entries(commands)) {
    const command = program.command(name).summary(summary);
    if (name === (first === 'help' ? second : first)) (await load()).define(command);
  }
  await program.parseAsync();
} catch (error) {
  process.stderr.write(`mcptt: ${error instanceof Error ? error.message : String(error)}\n`);
  process.exitCode = 1;
}
