import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'csv-parse/sync';
import { expect, it } from 'vitest';
import { mcptt } from './command.ts';
import { scratchFolder } from './node.ts';

const sip = (name) => `sip:${name}@fire.example`;
const mapping = ['Staff no.=id', 'First name=name', 'Surname=name', 'Watch=groups', 'Station=groups', 'Rank='].flatMap(
  (pair) => ['--column', pair],
);
const heading = 'Duty list, March\nStaff no.;First name;Surname;Rank;Call sign;Watch;Station\n';

function site() {
  const folder = scratchFolder();
  const file = (name, text) => {
    if (text !== undefined) writeFileSync(join(folder, name), text);
    return join(folder, name);
  };
  const directory = {
    users: [{ id: sip('chief'), role: 'admin' }],
    groups: [
      { id: sip('red'), name: 'Red Watch' },
      { id: sip('blue'), name: 'Blue Watch, nights' },
    ],
  };
  file('directory.yaml', JSON.stringify(directory));
  const config = ['--config', file('mcptt.yaml', 'domain: fire.example\ndirectory: directory.yaml')];
  return {
    file,
    load: (text, ...words) => mcptt('import', file('staff.csv', text), ...words, ...config),
    async stored() {
      const { users, groups } = JSON.parse((await mcptt('export', '--format', 'json', ...config)).stdout);
      return Object.fromEntries([...users, ...groups].map(({ id, ...rest }) => [id.slice(4).split('@')[0], rest]));
    },
  };
}

it('reads a list by its own headings, with bare names, groups by display name, and links in place of passwords', async () => {
  const { load, stored, file } = site();
  const list = `${heading}0417;Eva;Müller;FF;Pump 1;red  watch;Süd 2\n0518;=Finn;Berg;CM;Pump 2;Blue Watch, nights;\n`;
  expect((await load(list, ...mapping)).error).toMatch(
    /row 3, column G \(groups\): no group has this name.*--create-groups.*"Süd 2"/,
  );

  const result = await load(list, ...mapping, '--create-groups', '--enrol', file('links.csv'));
  expect(result).toMatchObject({ stderr: '', error: undefined });
  expect(await stored()).toMatchObject({
    '0417': { name: 'Eva Müller', callSign: 'Pump 1' },
    red: { members: [sip('0417')] },
    blue: { members: [sip('0518')] },
    'sud-2': { name: 'Süd 2', members: [sip('0417')] },
  });
  expect(parse(readFileSync(file('links.csv')), { columns: true, bom: true })).toMatchObject([
    { id: sip('0417'), link: expect.stringMatching(/^http:\/\/127.0.0.1:8080\/enrol\?code=/) },
    { id: sip('0518'), name: "'=Finn Berg" },
  ]);
  expect(statSync(file('links.csv')).mode & 0o077).toBe(0);
  expect((await load(list, ...mapping, '--enrol', file('links.csv'))).error).toContain('exists, and is not replaced');
});

it('puts an e-mail address beside each link, and does not store it', async () => {
  const { load, stored, file } = site();
  const list = 'id,Work mail\neva,eva.berg@county.example\nfinn,\n';
  await load(list, '--column', 'Work mail=email', '--enrol', file('links.csv'));
  expect(parse(readFileSync(file('links.csv')), { columns: true, bom: true })).toMatchObject([
    { id: sip('eva'), email: 'eva.berg@county.example' },
    { id: sip('finn'), email: '' },
  ]);
  expect((await stored()).eva).toEqual({});
});

it('joins names in the order of the options, gives one heading two keys, and reads wrapped cells', async () => {
  const { load, stored } = site();
  const pairs = ['Staff no=id', 'First name=name', 'Surname=name', 'Watch=groups', 'Watch=autoAffiliate'];
  const list = 'Duty list\nSurname,First name,"Staff\nno",Watch,"Call\nsign"\nBerg,"Eva\nMarie",7,Red Watch,Pump\t1\n';
  const columns = pairs.flatMap((pair) => ['--column', pair]);
  expect(await load(list, ...columns)).toMatchObject({ stderr: '', error: undefined });
  expect(await stored()).toMatchObject({
    7: { name: 'Eva Marie Berg', callSign: 'Pump 1', autoAffiliate: [sip('red')] },
    red: { members: [sip(7)] },
  });
  expect((await load(`${list}a,b,8,Green,\n`, ...columns)).error).toContain('row 4, column D (groups)');
  expect((await load(list, ...columns, '--column', 'Home station=groups')).error).toContain('heading "Home station"');
});

it("knows a group's name after a word processor, and says when a comma makes two groups", async () => {
  const { load, stored } = site();
  const first = await load('id,groups\neva,St John\'s - East\nfinn,"Station 2, Quay"\n', '--create-groups');
  expect(first.stderr).toMatch(/^warning: \S+ "Station 2, Quay" is read as 2 groups[^\n]+\n$/);
  const before = await stored();
  const retyped = 'id,groups\neva,St\u00a0John\u2019s \u2013 East\nfinn,"Station 2, Quay"\n';
  expect(await load(retyped, '--create-groups', '--sync')).toMatchObject({ stderr: '', error: undefined });
  expect(await stored()).toEqual(before);
});

it('does not replace a user unasked whose id has lost its leading zeros', async () => {
  const { load, stored } = site();
  await load('id\n0417\n1200\n');
  const { stdout, error } = await load('id\n417\n1200\n', '--sync');
  expect(stdout).toContain(`leaver ${sip('0417')}: is removed, though the joiner ${sip(417)} may be the same person`);
  expect(error).toContain('nothing was changed');
  expect(await stored()).toHaveProperty('0417');
});

it('shows and then applies transfers and leavers, and keeps the administrator', async () => {
  const { load, stored } = site();
  await load('id,groups,autoAffiliate\neva,Red Watch,Red Watch\nfinn,Red Watch,\ngus,red,\n');
  const next = 'id,groups\neva,blue\ngus,Red Watch\nhal,Red Watch\n';
  const plan = [
    `transfer ${sip('eva')}: leaves ${sip('red')}; joins ${sip('blue')}`,
    `leaver ${sip('finn')}: is removed`,
    `kept ${sip('chief')}: not in the file, but an administrator or a gateway's radio`,
    'joiners: 1, transfers: 1, leavers: 1',
  ];
  const before = await stored();
  expect((await load(next, '--sync', '--dry-run')).stdout.split('\n').slice(0, 4)).toEqual(plan);
  expect(await stored()).toEqual(before);

  expect((await load(next, '--sync')).stdout.split('\n').slice(0, 4)).toEqual(plan);
  expect(await stored()).toEqual({
    chief: { role: 'admin' },
    eva: {},
    gus: {},
    hal: {},
    red: { name: 'Red Watch', members: [sip('gus'), sip('hal')] },
    blue: { name: 'Blue Watch, nights', members: [sip('eva')] },
  });
});

it('does not let a part of the list remove most of the staff unasked', async () => {
  const { load, stored } = site();
  await load(`id\n${[...'abcdefgh'].join('\n')}\n`);
  expect((await load('id\na\n', '--sync')).error).toContain('that would remove 7 of 9 users');
  expect(await stored()).toHaveProperty('h');
  await load('id\na\n', '--sync', '--yes');
  expect(await stored()).not.toHaveProperty('h');
});

it('warns of an id that differs only by case, a foreign domain, and autoAffiliate without membership', async () => {
  const { stderr } = await site().load('id,groups,autoAffiliate\nChief,,\neva@frie.example,,\nfinn,red,red blue\n');
  expect(stderr.trim().split('\n')).toEqual([
    expect.stringMatching(/row 2, column A \(id\): user sip:Chief@fire.example differs only by case from sip:chief@/),
    expect.stringMatching(/row 3, column A \(id\): .* is not in the domain fire.example$/),
    expect.stringMatching(/row 4, column C \(autoAffiliate\): .* is no member of sip:blue@/),
  ]);
});

it.each([
  ['Badge=id', 'no header row was found'],
  ['Watch=gruops', '"gruops" is not a key; the nearest is "groups"'],
  ['Watch', 'expected HEADING=KEY'],
])('names the fault in --column %s', async (pair, cause) => {
  expect((await site().load(`${heading}1;a;b;c;d;red;\n`, '--column', pair)).error).toContain(cause);
});
