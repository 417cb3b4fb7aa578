import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { configSchema } from '../../shared/config/config.ts';
import { keysOf } from '../../shared/config/environment.ts';
import { configFrom } from '../../shared/config/load.ts';
import { metaOf } from '../../shared/input/shape.ts';
import { readYaml } from '../../shared/input/yaml-document.ts';
import { keysIn, keyTable, missingFrom, withSections } from './key-table.ts';

// After adding a key: npx vitest run test/admin/configuration.test.ts -u
const page = join(import.meta.dirname, '../../docs/configuration.md');
const pinned = join(import.meta.dirname, '../fixtures/configuration-keys.txt');
const keys = keysIn(configSchema);

it('describes every configuration key', () => {
  expect(keys.filter(({ schema }) => !metaOf(schema, 'description')).map(({ name }) => name)).toEqual([]);
});

it('keeps every configuration key that it has had', async () => {
  const names = keys.filter(({ section }) => !section).map(({ name }) => name);
  expect(missingFrom(names, pinned)).toEqual([]);
  await expect(`${names.sort().join('\n')}\n`).toMatchFileSnapshot(pinned);
});

it('gives each key a variable of its own', () => {
  const variables = keysOf(configSchema).map(({ variable }) => variable);
  expect(variables.filter((variable, at) => variables.indexOf(variable) < at)).toEqual([]);
});

it('lists every key in the manual, with its default', async () => {
  const tables = [...grouped()].map(([section, some]) => `### ${section}\n\n${keyTable(some)}`);
  await expect(withSections(page, { keys: `\n${tables.join('\n\n')}\n` })).toMatchFileSnapshot(page);
});

it("accepts the manual's examples", () => {
  const examples = [...readFileSync(page, 'utf8').matchAll(/```yaml\n([^]*?)```/g)];
  expect(examples.length).toBeGreaterThan(0);
  for (const [, text] of examples) expect(() => configFrom(readYaml(text, 'example').value)).not.toThrow();
});

function grouped() {
  const sections = new Map();
  for (const key of keys) {
    const [top] = key.name.split(/[.[]/);
    const section = keys.some(({ name }) => name.startsWith(`${top}.`) || name.startsWith(`${top}[`))
      ? top
      : 'Top level';
    sections.set(section, [...(sections.get(section) ?? []), key]);
  }
  return sections;
}
