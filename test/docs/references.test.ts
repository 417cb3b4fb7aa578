// What the manual points to must exist: files, headings, and the tests that it names.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';

const root = join(import.meta.dirname, '../..');
const manuals = readdirSync(join(root, 'docs')).filter((name) => name.endsWith('.md'));
const pages = ['README.md', 'CONTRIBUTING.md', ...manuals.map((name) => `docs/${name}`)];
const read = (file: string) => readFileSync(join(root, file), 'utf8');

const anchorOf = (heading: string) =>
  heading
    .toLowerCase()
    .replace(/[^\w -]/g, '')
    .replaceAll(' ', '-');
const anchorsIn = (file: string) => [...read(file).matchAll(/^#+ (.+)/gm)].map(([, heading]) => anchorOf(heading));

function hasTest(file: string, title: string) {
  const source = read(file).replaceAll("\\'", "'");
  return ["'", '"', '`'].some((quote) => source.includes(`${quote}${title}${quote},`));
}

/** A test is named by a link to its file, with its title as the link's: `[text](file "title")`. */
function brokenLinks(page: string, text: string) {
  return [...text.matchAll(/\]\((?!https?:)([^\s)#]*)(?:#([^\s)]+))?(?: "([^"]+)")?\)/g)].flatMap(
    ([, path, anchor, title]) => {
      const file = path ? join(dirname(page), path) : page;
      if (!existsSync(join(root, file))) return [`no file ${file}`];
      if (anchor && !anchorsIn(file).includes(anchor)) return [`no heading ${anchor} in ${file}`];
      return title && !hasTest(file, title) ? [`no test "${title}" in ${file}`] : [];
    },
  );
}

it.each(pages)('%s names only files, headings and tests that exist', (page) => {
  expect(brokenLinks(page, read(page))).toEqual([]);
});

it('finds a file, a heading and a test that do not exist', () => {
  const links = '[a](../actors/gone.ts) [b](media.md#gone) [c](../test/calls/chat.test.ts "members join a chat")';
  expect(brokenLinks('docs/conformance.md', links)).toEqual([
    'no file actors/gone.ts',
    'no heading gone in docs/media.md',
    'no test "members join a chat" in test/calls/chat.test.ts',
  ]);
});

it('the README lists every page', () => {
  expect(manuals.filter((name) => !read('README.md').includes(`](docs/${name})`))).toEqual([]);
});

it('every clause of the source documents has a row with its code and a test', () => {
  const clauses = `6.2.3.1.1 6.2.3.1.2 6.2.3.2.1 6.2.3.2.2 6.3.2.1.4 6.3.3.1.2 6.3.3.1.3 6.3.4.1.2 6.4 8.2.1 8.2.2
    10.1.1.2.1.1 10.1.1.2.1.2 10.1.1.3.2 10.1.1.4.2 10.1.2.2.1.1 10.1.2.2.2.1 10.1.2.4.1.1 11.1.1.2.1.1 11.1.1.2.2.1
    11.1.1.3.1.2 111.1.1.2.1.1`.split(/\s+/);
  const rows = read('docs/conformance.md')
    .split('\n')
    .map((line) => line.split('|').map((cell) => cell.trim()))
    .filter(([, , , code, tests]) => /\]\(\.\.\/(actors|nodes|shared)\//.test(code) && /\.ts "/.test(tests));
  const covered = rows.map(([, clause]) => clause.split(' ')[0]);
  expect(clauses.filter((clause) => !covered.includes(clause))).toEqual([]);
});
