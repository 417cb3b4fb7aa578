import { stringify } from 'yaml';
import type { Entries } from '../../../shared/directory/entries.ts';
import type { GroupRecord, UserRecord } from '../../../shared/directory/records.ts';
import { writeCsv } from '../csv/write.ts';

export const formats = ['yaml', 'json', 'csv'] as const;

export type Format = (typeof formats)[number];

interface Lists {
  readonly users: Iterable<UserRecord>;
  readonly groups: Iterable<GroupRecord>;
}

export function formatByName(file: string): Format | undefined {
  if (/\.ya?ml$/i.test(file)) return 'yaml';
  if (/\.[ct]sv$/i.test(file)) return 'csv';
  return /\.json$/i.test(file) ? 'json' : undefined;
}

/** The directory as text, a piece at a time, in the order of the ids. Digests serve as passwords, so they must be asked for. */
export function exportDirectory(entries: Entries, format: Format, withDigests = false): Iterable<string> {
  function* users(): Iterable<UserRecord> {
    for (const user of entries.page('user')) yield withDigests ? user : { ...user, digests: undefined };
  }
  const lists = { users: users(), groups: entries.page('group') };
  if (format === 'csv') return writeCsv(lists.users, lists.groups, withDigests);
  return format === 'json' ? writeJson(lists) : writeYaml(lists);
}

function* writeJson(lists: Lists): Iterable<string> {
  for (const list of ['users', 'groups'] as const) {
    yield `${list === 'users' ? '{' : ','}\n  "${list}": [`;
    let comma = '';
    for (const record of lists[list]) {
      yield `${comma}\n    ${JSON.stringify(record)}`;
      comma = ',';
    }
    yield '\n  ]';
  }
  yield '\n}\n';
}

/** Version 1.1 has more words that are not text, such as `no`. What it quotes is text to a reader of either version. */
const yamlStyle = { version: '1.1', lineWidth: 0, aliasDuplicateObjects: false } as const;

function* writeYaml(lists: Lists): Iterable<string> {
  for (const list of ['users', 'groups'] as const) {
    let empty = true;
    for (const record of lists[list]) {
      if (empty) yield `${list}:\n`;
      yield stringify([record], yamlStyle).replace(/(?<![^\n])(?=[^\n])/g, '  ');
      empty = false;
    }
    if (empty) yield `${list}: []\n`;
  }
}
