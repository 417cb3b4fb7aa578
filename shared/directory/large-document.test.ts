import { expect, it } from 'vitest';
import { readYaml } from '../input/yaml-document.ts';
import { readDirectoryFile } from './file.ts';
import { readDocument } from './large-document.ts';

const filler = Array.from({ length: 2000 }, (_, at) => `  - id: sip:u${at}@example.org\n    name: User ${at}\n`).join(
  '',
);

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
