import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import YAML from 'yaml';
import { configFrom } from '../../../shared/config/load.ts';
import { ConflictError, Draft } from '../../../shared/directory/draft.ts';
import { Entries } from '../../../shared/directory/entries.ts';
import { placeFindings } from '../../../shared/directory/file.ts';
import { InputError } from '../../../shared/input/problem.ts';
import { passwordDigest } from '../../../shared/sip/digest.ts';
import { exportDirectory, formats } from './export.ts';
import { readImport } from './import.ts';

const config = configFrom();
const [ann, bob, fire, ops] = ['ann', 'bob', 'fire', 'ops'].map((name) => `sip:${name}@example.org`);

function load(content, { into = new Entries('example.org'), name = 'in', warnings = [], ...options } = {}) {
  const warn = (warning) => warnings.push(warning);
  const file = readImport(Buffer.from(content), name, { realm: 'example.org', warn, ...options });
  const draft = new Draft(into, config);
  file.apply(draft);
  try {
    into.apply(draft.finish());
  } catch (error) {
    throw error instanceof ConflictError ? new InputError(placeFindings(file, error.findings).join('\n')) : error;
  }
  warnings.push(...placeFindings(file, draft.warnings));
  return into;
}

const exported = (entries, format = 'json', digests = true) => [...exportDirectory(entries, format, digests)].join('');
const hasPassword = (entries, password, name = 'ann') =>
  entries.user(ann).digest(name, 'MD5') === passwordDigest('MD5', name, 'example.org', password);

describe('CSV as people save it', () => {
  const text = `id,name,password,answerMode,disabled\n${ann},Zoë €,007,manual,false\n${bob},"Bob, ""B""",x,auto,true\n`;
  const expected = load(text);
  const semicolons = text.replace(/,(?! )/g, ';');

  it('reads the plain form', () => {
    expect(expected.user(ann)).toMatchObject({ name: 'Zoë €', answerMode: 'manual', disabled: false });
    expect(expected.user(bob)).toMatchObject({ name: 'Bob, "B"', disabled: true });
    expect(hasPassword(expected, '007')).toBe(true);
  });

  it.each([
    ['a byte-order mark and CRLF', `\ufeff${text.replaceAll('\n', '\r\n')}`],
    ["Excel's Unicode text", Buffer.from(`\ufeff${text.replace(/,(?! )/g, '\t')}`, 'utf16le')],
    ['Windows-1252', Buffer.from(semicolons.replace('€', '\x80'), 'latin1')],
    ['semicolons', semicolons],
    ['a sep= line', `sep=;\n${semicolons}`],
    ['headings in words', text.replace(/.*/, 'MCPTT ID, Display Name ,PASSWORD,answer_mode,"Disabled"')],
    ['a title and empty rows', `"Users, March",,,,\nUser\n,,,,\n\n${text.replaceAll('\n', '\n,,,,\n')}\n\n`],
    ['a trailing separator', text.replaceAll('\n', ',\n')],
    ['no last line end', text.trim()],
    ["Excel's booleans", text.replace('false', 'FALSE').replace('true', 'TRUE').replace('manual', 'Manual')],
    ['addresses without sip:', text.replaceAll('sip:', '')],
    ['a repeated header and a note', text.replace(bob, `# night shift\nid,name,password,answerMode,disabled\n${bob}`)],
    ['a column of remarks', text.replace(/$(?=\n)/gm, ',Remarks')],
    ['a column to pass over', text.replace(/^(?=.)/gm, '#7,')],
  ])('reads %s', (_form, content) => {
    expect(exported(load(content))).toBe(exported(expected));
  });

  it('takes a code page by name', () => {
    const bytes = Buffer.from(`id,name\n${ann},\xa3ukasz\n`, 'latin1');
    expect(load(bytes, { encoding: 'windows-1250' }).user(ann).name).toBe('Łukasz');
  });

  it.each([
    [
      `Title\n\nid,name,maxCalls\n\n${ann},Ann,many\n`,
      'in, row 5, column C (maxCalls): expected a whole number from 1',
    ],
    [`id,pasword\n${ann},x\n`, 'in, row 1, column B: "pasword" is not a column; the nearest is "password"'],
    [`id,name,Name\n`, 'row 1, column C: "name" is given twice'],
    [`id,name\n${ann},Smith, Ann\n`, 'row 2, column C: this column has no heading'],
    [`id,name\n${ann},A\n${ann},B\n`, `row 3, column A (id): ${ann} is in row 2 too`],
    [`id,name\n,Ann\n`, 'row 2, column A (id): this is required'],
    [`id,name\n${ann},A\nTotal,1\n`, 'row 3, column A (id): expected a URI'],
    [`id,name\n${ann},"Ann\n${bob},Bob\n`, 'row 2, column B: a quote is not closed'],
    [`id,password\n${ann},1.23457E+11\n`, 'row 2, column B (password): the spreadsheet took this for a number'],
    [`id,name,password\n${ann},A,x\nsip:bob@exa`, 'row 3: the file ends in the middle of this row'],
    [`id,password,type\n`, 'add a column "kind"'],
    [`kind,id,type\nuser,${ann},chat\n`, 'row 2, column C (type): a user has no such setting'],
    [`kind,id\nrobot,${ann}\n`, 'row 2, column A (kind): expected one of user, group, member'],
    [`group,user\n${fire},${ann}\n`, `row 2, column A (group): there is no group ${fire}`],
    [`id,sipId\n${ann},\n${bob},${ann}\n`, `row 3, column B (sipId): user ${bob} has the same SIP identity as ${ann}`],
    [`group,acknowledgement.timeout\n${fire},5\n`, 'row 2, column B (acknowledgement.timeout): expected a duration'],
    [`${ann},Ann,secret\n`, 'no header row was found'],
    ['\n', 'the file is empty'],
  ])('gives the row and column of fault %#', (content, message) => {
    expect(() => load(content)).toThrow(message);
  });

  it('lists twenty faults and counts the rest', () => {
    expect(() => load(`id\n${'no body\n'.repeat(25)}`)).toThrow(/row 21.*\nand 5 more$/);
  });
});

describe('what an import changes', () => {
  const start = () =>
    load(`
users:
  - { id: ${ann}, sipId: "sip:1001@example.org", password: old, name: Ann, maxCalls: 2 }
  - { id: ${bob} }
groups:
  - { id: ${fire}, name: Fire, acknowledgement: { timeout: 9s }, members: [{ id: ${ann}, priority: 9 }] }
  - { id: ${ops}, type: chat }`);

  it('sets only the columns that a CSV file has, and an empty cell is the default', () => {
    const entries = load(`id,name,password\n${ann},,\n`, { into: start() });
    expect(entries.user(ann)).toMatchObject({ maxCalls: 2 });
    expect(entries.user(ann).name).toBeUndefined();
    expect(hasPassword(entries, 'old')).toBe(true);
  });

  it('makes a new password work for the SIP identity that the user has', () => {
    expect(hasPassword(load(`id,password\n${ann},new\n`, { into: start() }), 'new', '1001')).toBe(true);
  });

  it('replaces a whole record from YAML, but for its password', () => {
    const entries = load(`users: [{ id: ${ann}, name: A }]`, { into: start() });
    expect(entries.user(ann)).toMatchObject({ name: 'A', maxCalls: 8 });
    expect(hasPassword(entries, 'old')).toBe(true);
    expect(entries.count).toEqual({ user: 2, group: 2 });
  });

  it.each([
    ['member rows', `group,user,required\n${fire},${bob},\n${fire},${ann},no\n`],
    ["a user's groups", `id,groups\n${bob},"${fire},ops@example.org"\n${ann},${fire}\n`],
    ["a group's members", `group,members\n${fire},${ann}; ${bob}\n`],
  ])('adds members from %s, and keeps their other settings', (_form, content) => {
    expect(load(content, { into: start() }).record('group', fire)).toEqual({
      id: fire,
      name: 'Fire',
      acknowledgement: { timeout: '9s' },
      members: [{ id: ann, priority: 9 }, bob],
    });
  });

  it('removes the member whose row was deleted from an export', () => {
    const edited = exported(start(), 'csv').replace(/^member.*\r\n/m, '');
    expect(load(edited, { into: start() }).group(fire).members.size).toBe(0);
  });

  it('warns of what is named and is not there, and of rows that could be groups', () => {
    const warnings = [];
    load(`group,members\n${fire},${ann}\n`, { warnings });
    load(`id,name\n${ann},Ann\n`, { warnings });
    expect(warnings).toEqual([
      `in, row 2, column B (members): group ${fire} names ${ann}, who is no user`,
      expect.stringContaining('is new; if these rows are groups'),
    ]);
  });

  it.each([
    `id,password\n${ann},"hunter2\n`,
    `id,password\n${ann},hun"ter2,hunter2\n`,
    `id,password,maxCalls\n${ann},a,hunter2,3\n`,
    `id,password,sipId\n${ann},a,hunter2,\n`,
    `id,name,password\nhunter2,Ann,${ann}\n`,
    `user,${ann},hunter2\n`,
    `id,digests\n${ann},hunter2\n`,
    `users:\n  - id: ${ann}\n    password:hunter2`,
    `users:\n  - id: ${ann}\n      password hunter2`,
    `users:\n  - { id: ${ann}, password: a,hunter2 }`,
    `users:\n  - { id: ${ann} password: hunter2 }`,
    `{"users": [{"id": "${ann}", "password": "hunter2}]}`,
  ])('keeps the password out of the error for %j', (content) => {
    expect(() => load(content)).toThrow(InputError);
    expect(() => load(content)).not.toThrow('hunter2');
  });
});

describe('export', () => {
  const awkward = fc.constantFrom(...`=+-@'",;|#:&*! \\[]{}é€😀`, 'null', 'true', '007', 'none', '#N/A', '1E+11', 'a');
  const name = fc.string({ unit: awkward, maxLength: 8 });
  const id = fc.oneof(
    fc.stringMatching(/^[a-z=+,'!*&-]{1,5}$/).map((user) => `sip:${user}@example.org`),
    fc.stringMatching(/^\+?\d{3,6}$/).map((number) => `tel:${number}`),
  );
  const some = (fields) => fc.record(fields, { requiredKeys: ['id'] });
  const distinct = (item) => fc.uniqueArray(item, { selector: (one) => one.id, maxLength: 4 });
  const directory = fc.record({
    users: distinct(
      some({
        id,
        name,
        password: fc.string({ minLength: 1 }),
        disabled: fc.boolean(),
        gateway: fc.constant('udp:[::1]:5090'),
        callees: fc.array(id, { maxLength: 2 }),
        deny: fc.subarray(['private-call', 'chat-call']),
      }),
    ),
    groups: distinct(
      some({
        id: id.map((one) => `${one.replace('tel:', 'sip:').split('@')[0]}.g@example.org`),
        name,
        minToStart: fc.nat(3),
        hangTime: fc.constantFrom('1500ms', '2m'),
        acknowledgement: fc.constantFrom({ onTimeout: 'abandon' }, { timeout: '1s' }),
        members: distinct(some({ id, priority: fc.nat(255), mayJoin: fc.boolean() })),
      }),
    ),
  });
  const always = (check) =>
    fc.assert(
      fc.property(directory, (contents) => void check(load(JSON.stringify(contents)))),
      { seed: 1, numRuns: 30 },
    );

  it.each(formats)('round-trips as %s', (format) => {
    always((entries) => {
      const whole = exported(entries);
      expect(exported(load(exported(entries, format)))).toBe(whole);
      expect(exported(load(exported(entries, format, false), { into: entries }))).toBe(whole);
    });
  });

  it('writes YAML that means the same to an ordinary reader', () => {
    always((entries) => expect(YAML.parse(exported(entries, 'yaml'))).toEqual(JSON.parse(exported(entries))));
  });

  it('writes no cell that a spreadsheet would run, whichever separator it expects', () => {
    always((entries) => {
      const text = exported(entries, 'csv');
      const cells = [...parse(text, { bom: true }).flat(), ...text.split(/;|\r\n/)];
      expect(cells.filter((cell) => /^["\s]*[=+\-@]/.test(cell))).toEqual([]);
    });
  });

  it.each(formats)('leaves digests out of %s unless they are asked for', (format) => {
    const entries = load(`id,password\n${ann},hunter2\n`);
    const digest = entries.record('user', ann).digests.slice(-64);
    expect(exported(entries, format, false)).not.toContain(digest);
    expect(exported(entries, format)).toContain(digest);
    expect(exported(entries, format)).not.toContain('hunter2');
  });
});
