import { type GroupRecord, memberOf, type UserRecord } from '../../../shared/directory/records.ts';
import { writeCell } from '../../../shared/input/csv-cell.ts';
import { isMapping } from '../../../shared/input/shape.ts';
import { emptyList } from './cells.ts';
import { columns, type RowKind } from './columns.ts';

/** One table, with a row for each user, group and member. The byte-order mark tells Excel that it is UTF-8. */
export function* writeCsv(
  users: Iterable<UserRecord>,
  groups: Iterable<GroupRecord>,
  withDigests: boolean,
): Iterable<string> {
  const unwritten = ['password', 'groups', 'members', ...(withDigests ? [] : ['digests'])];
  const header = columns.filter((column) => !unwritten.includes(column));
  const paths = header.map((column) => column.split('.'));
  const line = (kind: RowKind, record: object): string => {
    const fields: Record<string, unknown> = { kind, ...record };
    const cells = paths.map(([key = '', inner]) => {
      const value = fields[key];
      return cellFor(inner && isMapping(value) ? value[inner] : value);
    });
    return `${cells.join(',')}\r\n`;
  };
  yield `\ufeff${header.join(',')}\r\n`;
  for (const user of users) yield line('user', user);
  for (const group of groups) {
    yield line('group', group);
    for (const member of group.members ?? []) yield line('member', { ...memberOf(member), group: group.id });
  }
}

function cellFor(value: unknown): string {
  if (Array.isArray(value)) return value.length > 0 ? writeCell(value.join(' ')) : emptyList;
  if (typeof value === 'string') return writeCell(value);
  return JSON.stringify(value) ?? '';
}
