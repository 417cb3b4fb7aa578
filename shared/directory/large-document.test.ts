import fc from 'fast-check';
import { expect, it } from 'vitest';
import { readYaml } from '../input/yaml-document.ts';
import { readDirectoryFile } from './file.ts';
import { readDocument } from './large-document.ts';
import { readPlainYaml } from './plain-yaml.ts';

const filler = Array.from({ length: 2000 }, (_, at) => `  - id: sip:u${at}@example.org\n    name: User ${at}\n`).join(
  '',
);

it('reads plain YAML as the yaml package does, or leaves it to the package', () => {
  const value = fc.constantFrom(
    ...['a', 'sip:a@b', 'a b', '007', 'null', '"x: y"', "'it''s'", '[a, b]', '[]', '[a,]', '{ id: a, n: 1 }', '{a:b}'],
    ...['a # note', 'a#b', 'a: b', '', '- a', '|', '*a', '~', '"a" b', '[a] ', 'é', 'a:', '[a:b]', '{ a: [b] }'],
  );
  const start = fc.constantFrom('id: ', 'name: ', 'members:', '- ', '- id: ', '# ', '', 'id:', '-');
  const line = fc.tuple(fc.constantFrom('', '  ', '  ', '    ', ' '), start, value).map((parts) => parts.join(''));
  let read = 0;
  fc.assert(
    fc.property(value, fc.array(line, { maxLength: 3 }), (first, lines) => {
      const text = [`- key: ${first}`, ...lines].join('\n');
      const quick = readPlainYaml(text);
      if (quick === undefined) return;
      read++;
      expect(quick).toEqual(readYaml(text, 'text').value);
    }),
    { seed: 1, numRuns: 5000 },
  );
  expect(read).toBeGreaterThan(500);
});

it('reads a large file as it would a small one', () => {
  const text = `---\n# all\nusers:\n${filler}\n  - id: sip:x@example.org\n    name: >-\n      two\n      lines\ngroups: []\n`;
  expect(readDocument(text, 'big').value).toEqual(readYaml(text, 'big').value);
});

it.each([
  ['  - id: sip:x@example.org\n    nmae: X\n', 'big, line 4003: users[2000].nmae: unknown key'],
  ['  - id: sip:x@example.org\n    name: *X*\n', 'big, line 4003: a value that begins with a sign'],
])('gives the line of a fault deep in a large file', (entry, message) => {
  expect(() => readDirectoryFile(`users:\n${filler}${entry}`, 'big', 'example.org')).toThrow(message);
});
