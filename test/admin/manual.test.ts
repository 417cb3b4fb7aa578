import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { readImport } from '../../nodes/cli/transfer/import.ts';
import { ordinaryRights, privileges } from '../../shared/actor/rights.ts';
import {
  acknowledgementDefaults,
  groupDefaults,
  groupSchema,
  memberDefaults,
  memberSchema,
  userDefaults,
  userSchema,
} from '../../shared/directory/records.ts';
import { keysIn, keyTable, withSections } from './key-table.ts';
import { openAdmin, sip } from './node.ts';

// After adding a key or a route: npx vitest run test/admin/manual.test.ts -u
const page = join(import.meta.dirname, '../../docs/provisioning.md');
const list = (names) => names.map((name) => `\`${name}\``).join(', ');

it('lists every key of the directory and every route in the manual', async () => {
  const groupKeys = keysIn(groupSchema).filter(({ name }) => !name.includes('[]'));
  const nested = Object.entries(acknowledgementDefaults).map(([key, value]) => [`acknowledgement.${key}`, value]);
  const keys = [
    'A user:',
    keyTable(keysIn(userSchema), userDefaults),
    `Ordinary rights: ${list(ordinaryRights)}.`,
    `Privileges: ${list(privileges)}.`,
    'A group:',
    keyTable(groupKeys, { ...groupDefaults, ...Object.fromEntries(nested) }),
    'A member:',
    keyTable(keysIn(memberSchema), memberDefaults),
  ];
  const { paths } = (await (await openAdmin()).api('GET /openapi.json')).body;
  const routes = Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, { summary, parameters }]) => {
      const query = parameters.filter((one) => one.in === 'query').map(({ name }) => name);
      return `| \`${method.toUpperCase()} ${path}\` | ${list(query)} | ${summary} |`;
    }),
  );
  const sections = {
    keys: keys.join('\n\n'),
    routes: ['| Route | Query | Does |', '|---|---|---|', ...routes].join('\n'),
  };
  await expect(withSections(page, sections)).toMatchFileSnapshot(page);
});

it("imports the manual's examples with no warning", async () => {
  const { directory } = await openAdmin();
  for (const [, format, text] of readFileSync(page, 'utf8').matchAll(/```(yaml|csv)\n([^]*?)```/g)) {
    const file = readImport(Buffer.from(text), 'example', { realm: 'example.org', format, warn: expect.fail });
    expect((await directory.change('test', file.apply)).warnings).toEqual([]);
  }
  expect([...directory.group(sip('ops')).members.keys()]).toEqual([sip('ann'), sip('hal')]);
});
