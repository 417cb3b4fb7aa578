import type { z } from 'zod';
import type { Progress } from '../../../shared/directory/file.ts';
import { isMangled, unguard } from '../../../shared/input/csv-cell.ts';
import { type Path, type Problem, refuse } from '../../../shared/input/problem.ts';
import { elementOf, typed } from '../../../shared/input/shape.ts';
import { problemsOf } from '../../../shared/input/validate.ts';
import { readList, withScheme } from './cells.ts';
import { columnsOf, letterOf, type RowKind, rowKinds, rowSchemas } from './columns.ts';
import { type Header, readHeader } from './header.ts';
import { readTable } from './table.ts';

export type Row<Of extends RowKind> = z.output<(typeof rowSchemas)[Of]> & { readonly row: number };

/** The rows of a CSV file, checked one by one. */
export type Sheet = { readonly [Of in RowKind]: Row<Of>[] } & {
  /** The columns that the file has. */
  readonly columns: ReadonlySet<string>;
  readonly couldBeGroups?: boolean;
  /** For a path of a row number and a column, by its name or position. */
  readonly locate: (path: Path) => string;
};

export interface SheetOptions {
  readonly warn: (message: string) => void;
  readonly progress?: Progress;
}

/** Throws an InputError that gives the row and column of each fault. */
export function readSheet(text: string, name: string, { warn, progress }: SheetOptions): Sheet {
  const rows: Record<RowKind, object[]> = { user: [], group: [], member: [] };
  const firstRows = new Map<string, number>();
  const problems: Problem[] = [];
  let header: Header | undefined;
  let read = 0;

  readTable(text, name, (cells, row) => {
    if (!header) return void (header = readHeader(cells, `${name}, row ${row}`, warn));
    read++;
    progress?.(read);
    const fault = (column: string | number, message: string): void =>
      void problems.push({ path: [row, column], message });
    const written = header.kind ?? cells[header.columns.indexOf('kind')]?.toLowerCase();
    const kind = rowKinds.find((one) => one === written);
    if (!kind) return fault('kind', `expected one of ${rowKinds.join(', ')}`);

    const schema = rowSchemas[kind];
    const input = typed(schema, fieldsOf(kind, header, cells, fault));
    const { data, error } = schema.safeParse(input);
    for (const { path, message } of error ? problemsOf(schema, input, error.issues) : []) {
      // A cell that has slipped from its column may be a password, so it is not quoted back.
      const cause = header.columns.includes('password') ? message.replace(/, got .*/s, '') : message;
      fault(path.filter((key) => typeof key === 'string').join('.'), cause);
    }
    if (!data) return;
    const key = `${kind} ${data.id} ${'group' in data ? data.group : ''}`;
    const first = firstRows.get(key);
    if (first !== undefined) return fault('id', `${data.id} is in row ${first} too`);
    firstRows.set(key, row);
    rows[kind].push(Object.assign(data, { row }));
  });

  const found = header?.columns ?? [];
  const locate = ([row, column]: Path): string => {
    const at = typeof column === 'number' ? column : found.indexOf(String(column));
    const title = found[at] ? ` (${found[at]})` : '';
    const where = at >= 0 ? `, column ${letterOf(at)}${title}` : column ? `, ${String(column)}` : '';
    return `${name}, row ${String(row)}${where}`;
  };
  if (problems.length > 0) refuse(problems, locate);
  if (read === 0) warn(`${name} has a header and no rows`);
  const columns = new Set(found.flatMap((column) => column ?? []));
  return { ...(rows as Pick<Sheet, RowKind>), columns, couldBeGroups: header?.couldBeGroups, locate };
}

function fieldsOf(
  kind: RowKind,
  header: Header,
  cells: readonly string[],
  fault: (column: number, message: string) => void,
): Record<string, unknown> {
  const fields: Record<string, unknown> = {};
  for (const [at, cell] of cells.entries()) {
    const column = header.columns[at];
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
    const text = column === 'password' ? cell : unguard(cell);
    const value = elementOf(schema)
      ? readList(text)
      : ['id', 'sipId', 'group'].includes(column)
        ? withScheme(text)
        : text;
    const [key = column, inner] = column.split('.');
    fields[key] = inner ? { ...(fields[key] as object | undefined), [inner]: value } : value;
  }
  return fields;
}
