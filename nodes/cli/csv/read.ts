import type { z } from 'zod';
import type { Progress } from '../../../shared/directory/file.ts';
import { type GroupRecord, groupSchema } from '../../../shared/directory/records.ts';
import { isMangled, unguard } from '../../../shared/input/csv-cell.ts';
import { type Path, type Problem, refuse } from '../../../shared/input/problem.ts';
import { elementOf, typed } from '../../../shared/input/shape.ts';
import { problemsOf, validate } from '../../../shared/input/validate.ts';
import { readList, withScheme } from './cells.ts';
import { type ColumnMapping, columnsOf, letterOf, type RowKind, rowKinds, rowSchemas } from './columns.ts';
import { type Header, readHeader } from './header.ts';
import { CellError, type NamedGroup, Names } from './names.ts';
import { readTable } from './table.ts';

export type Row<Of extends RowKind> = z.output<(typeof rowSchemas)[Of]> & { readonly row: number };

/** The rows of a CSV file, checked one by one. */
export type Sheet = { readonly [Of in RowKind]: Row<Of>[] } & {
  /** The columns that the file has. */
  readonly columns: ReadonlySet<string>;
  readonly couldBeGroups?: boolean;
  /** Groups that rows name, and that are to be made. */
  readonly created: readonly GroupRecord[];
  /** For a path of a row number and a column, by its name or position. */
  readonly locate: (path: Path) => string;
};

export interface SheetOptions {
  /** The domain of bare names. */
  readonly realm: string;
  readonly mapping?: ColumnMapping;
  /** Those that exist, so that a row can name one by its display name. */
  readonly groups?: Iterable<NamedGroup>;
  readonly createGroups?: boolean;
  readonly warn: (message: string) => void;
  readonly progress?: Progress;
}

/** Throws an InputError that gives the row and column of each fault. */
export function readSheet(text: string, name: string, options: SheetOptions): Sheet {
  const { realm, mapping, groups = [], createGroups = false, warn, progress } = options;
  const names = new Names(realm, groups, createGroups);
  const rows: Record<RowKind, object[]> = { user: [], group: [], member: [] };
  const firstRows = new Map<string, number>();
  const problems: Problem[] = [];
  let header: Header | undefined;
  let read = 0;

  readTable(text, name, mapping, (cells, row) => {
    if (!header) return void (header = readHeader(cells, `${name}, row ${row}`, warn, mapping));
    read++;
    progress?.(read);
    // A cell that has slipped from its column may be a password, so it is not quoted back.
    const mayQuote = !header.columns.includes('password');
    const fault = (column: string | number, message: string): void =>
      void problems.push({ path: [row, column], message: mayQuote ? message : message.replace(/, got .*/s, '') });
    const written = header.kind ?? cells[positionOf(header, 'kind')]?.toLowerCase();
    const kind = rowKinds.find((one) => one === written);
    if (!kind) return fault('kind', `expected one of ${rowKinds.join(', ')}`);

    const schema = rowSchemas[kind];
    const input = typed(schema, fieldsOf(kind, header, cells, names, fault));
    const { data, error } = schema.safeParse(input);
    for (const { path, message } of error ? problemsOf(schema, input, error.issues) : []) {
      fault(path.filter((key) => typeof key === 'string').join('.'), message);
    }
    if (!data) return;
    const key = `${kind} ${data.id} ${'group' in data ? data.group : ''}`;
    const first = firstRows.get(key);
    if (first !== undefined) return fault('id', `${data.id} is in row ${first} too`);
    firstRows.set(key, row);
    if (kind === 'group') names.add(data);
    rows[kind].push(Object.assign(data, { row }));
  });

  const found = header?.columns ?? [];
  const locate = ([row, column]: Path): string => {
    const at = typeof column === 'number' ? column : positionOf(header, String(column));
    const key = typeof column === 'number' ? found[header?.positions.indexOf(at) ?? -1] : column;
    const title = key ? ` (${String(key)})` : '';
    const where = at >= 0 ? `, column ${letterOf(at)}${title}` : column ? `, ${String(column)}` : '';
    return `${name}, row ${String(row)}${where}`;
  };
  if (problems.length > 0) refuse(problems, locate);
  for (const [cell, parts] of names.parted)
    warn(`${name}: "${cell}" is read as ${parts.length} groups. If it is one, make a group of that name first`);
  if (read === 0) warn(`${name} has a header and no rows`);
  const columns = new Set(found.flatMap((column) => column ?? []));
  const created = names.created.map((group) => validate(groupSchema, group, () => name));
  return { created, ...(rows as Pick<Sheet, RowKind>), columns, couldBeGroups: header?.couldBeGroups, locate };
}

function positionOf(header: Header | undefined, column: string): number {
  return header?.positions[header.columns.indexOf(column)] ?? -1;
}

function fieldsOf(
  kind: RowKind,
  header: Header,
  cells: readonly string[],
  names: Names,
  fault: (column: number, message: string) => void,
): Record<string, unknown> {
  const fields: Record<string, unknown> = {};
  const beyondHeader = [...cells.keys()].slice(header.width);
  for (const [index, at] of [...header.positions, ...beyondHeader].entries()) {
    const [column, cell = ''] = [header.columns[index], cells[at]];
    if (cell === '' || column === null || column === 'kind') continue;
    const schema = column && columnsOf[kind].get(column);
    if (!schema) {
      const cause = 'this column has no heading; a cell that holds the separator must be in quotes';
      fault(at, column ? `a ${kind} has no such setting` : cause);
      continue;
    }
    if (isMangled(cell)) {
      fault(at, 'the spreadsheet took this for a number or a formula; format the column as text, and type it again');
      continue;
    }
    const [key = column, inner] = column.split('.');
    try {
      const value = valueOf(
        column,
        column === 'password' ? cell : unguard(cell),
        elementOf(schema) !== undefined,
        names,
      );
      fields[key] = inner ? { ...(fields[key] as object | undefined), [inner]: value } : joined(fields[key], value);
    } catch (error) {
      if (!(error instanceof CellError)) throw error;
      fault(at, error.message);
    }
  }
  return fields;
}

const groupLists = new Set(['groups', 'autoAffiliate', 'responsibleFor', 'constituents']);
/** A spreadsheet's cell may hold line breaks and tabs, which these take as spaces. */
const wrappedText = new Set(['name', 'callSign', 'organisation']);
const userLists = new Set(['members', 'callees', 'callers']);

function valueOf(column: string, text: string, isList: boolean, names: Names): string | string[] {
  if (groupLists.has(column)) return names.groups(text);
  if (userLists.has(column)) return readList(text).map((item) => names.identity(item));
  if (isList) return readList(text);
  if (column === 'group') return names.group(text);
  if (column === 'id') return names.identity(text);
  // Where an id and a password have changed places, the password would pass for a bare name.
  if (column === 'password' && /^sips?:\S+@/i.test(text))
    throw new CellError('this is an id; have the cells changed places?');
  if (column === 'sipId') return withScheme(text);
  return wrappedText.has(column) ? text.replace(/[\t\n]+ */g, ' ') : text;
}

/** The value of a key that several columns are mapped to. */
function joined(earlier: unknown, value: string | string[]): unknown {
  if (Array.isArray(earlier)) return earlier.concat(value);
  return typeof earlier === 'string' ? `${earlier} ${String(value)}` : value;
}
