import type { Entries } from '../../../shared/directory/entries.ts';
import { isPlain } from '../../../shared/directory/plain-yaml.ts';
import type { GroupRecord, UserRecord } from '../../../shared/directory/records.ts';
import { isMapping } from '../../../shared/input/shape.ts';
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

function* writeYaml(lists: Lists): Iterable<string> {
  for (const list of ['users', 'groups'] as const) {
    yield `${list}:`;
    let empty = true;
    for (const record of lists[list]) {
      const fields = Object.entries(record).filter(([, value]) => value !== undefined);
      const lines = fields.map(([key, value]) =>
        key === 'members' && Array.isArray(value)
          ? `${key}:${value.map((member) => `\n      - ${inline(member)}`).join('')}`
          : `${key}: ${inline(value)}`,
      );
      yield `\n  - ${lines.join('\n    ')}`;
      empty = false;
    }
    yield empty ? ' []\n' : '\n';
  }
}

function inline(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(inline).join(', ')}]`;
  if (isMapping(value)) {
    const fields = Object.entries(value).map(([key, item]) => `${key}: ${inline(item)}`);
    return `{ ${fields.join(', ')} }`;
  }
  return typeof value === 'string' && isPlain(value) ? value : JSON.stringify(value);
}
