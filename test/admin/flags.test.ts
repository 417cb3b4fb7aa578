import { readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { Command } from 'commander';
import { expect, it } from 'vitest';
import { missingFrom } from './key-table.ts';

// After adding a command or a flag: npx vitest run test/admin/flags.test.ts -u
const pinned = join(import.meta.dirname, '../fixtures/cli-flags.txt');
const folder = join(import.meta.dirname, '../../nodes/cli/commands');

it('keeps every command, argument and flag that it has had', async () => {
  const lines = [];
  for (const file of readdirSync(folder)) {
    const command = new Command(basename(file, '.ts'));
    (await import(join(folder, file))).define(command);
    const words = [
      ...command.registeredArguments.map((one) => (one.required ? `<${one.name()}>` : `[${one.name()}]`)),
      ...command.options.map(({ flags }) => flags),
    ];
    lines.push(...words.map((word) => `mcptt ${command.name()} ${word}`));
  }
  expect(missingFrom(lines, pinned)).toEqual([]);
  await expect(`${lines.sort().join('\n')}\n`).toMatchFileSnapshot(pinned);
});
