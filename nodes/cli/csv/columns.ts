import { z } from 'zod';
import { keysOf } from '../../../shared/config/environment.ts';
import { groupSchema, memberSchema, userSchema } from '../../../shared/directory/records.ts';
import { InputError } from '../../../shared/input/problem.ts';
import { nearest } from '../../../shared/input/validate.ts';
import { identity } from '../../../shared/input/values.ts';
import { folded } from './cells.ts';

/** What a row can be. */
export const rowSchemas = {
  user: userSchema.extend({ groups: z.array(identity).optional(), email: z.string().optional() }),
  group: groupSchema,
  member: memberSchema.extend({ group: identity }),
};

export type RowKind = keyof typeof rowSchemas;

export const rowKinds = ['user', 'group', 'member'] as const;

const keysFor = (kind: RowKind): ReadonlyMap<string, z.core.$ZodType> =>
  new Map(keysOf(rowSchemas[kind]).map(({ path, schema }) => [path.join('.'), schema]));

/** For each kind of row, its columns and what they hold. */
export const columnsOf = { user: keysFor('user'), group: keysFor('group'), member: keysFor('member') };

/** `email` is not stored. It is read only where `--column` asks, for the file of enrolment links. */
export const columns = [
  ...new Set(['kind', 'id', 'group', ...rowKinds.flatMap((kind) => [...columnsOf[kind].keys()])]),
].filter((column) => column !== 'email');

const spellings = new Map<string, string>([
  ...columns.map((column) => [squeezed(column), column] as const),
  ...['mcpttid', 'uri', 'user', 'userid', 'member', 'memberid'].map((name) => [name, 'id'] as const),
  ...['groupid', 'mcpttgroupid'].map((name) => [name, 'group'] as const),
  ['displayname', 'name'],
  ['organization', 'organisation'],
]);

export function squeezed(heading: string): string {
  return folded(heading).replace(/[\s"_.-]/g, '');
}

/** A file's own headings, in the order given, and the columns that they stand for. No column: it is passed over. */
export type ColumnMapping = readonly { readonly heading: string; readonly column: string | null }[];

/** `Answer Mode`, `answer_mode` and `ANSWERMODE` are all answerMode. */
export function columnFor(heading: string): string | undefined {
  return spellings.get(squeezed(heading));
}

/** From pairs such as `Staff no.=id`. Nothing after the sign passes over the heading. Throws an InputError. */
export function readMapping(pairs: readonly string[]): ColumnMapping {
  return [...new Set(pairs)].map((pair) => {
    const [, heading, name = ''] = /^(.+)=([^=]*)$/s.exec(pair) ?? [];
    if (heading === undefined) throw new InputError(`--column ${pair}: expected HEADING=KEY, such as "Staff no=id"`);
    const column = name.trim() === '' ? null : squeezed(name) === 'email' ? 'email' : columnFor(name);
    if (column === undefined)
      throw new InputError(`--column ${pair}: "${name}" is not a key; the nearest is "${nearest(name, columns)}"`);
    return { heading, column };
  });
}

/** As a spreadsheet labels it: A to Z, then AA. */
export function letterOf(index: number): string {
  return (index < 26 ? '' : letterOf(Math.floor(index / 26) - 1)) + String.fromCharCode(65 + (index % 26));
}
