import { CsvError, parse } from 'csv-parse/sync';
import { InputError } from '../../../shared/input/problem.ts';
import { columnFor, type ColumnMapping, letterOf, squeezed } from './columns.ts';

const separators = [',', ';', '\t', '|'];
/** Titles and notes may stand above the header. */
const headerWithin = 30;
const maxRowBytes = 4 * 2 ** 20;
const maxColumns = 1000;

/**
 * Calls `handle` with the header and then with each row that holds something, its cells trimmed. Rows are numbered
 * as in a spreadsheet. Throws an InputError.
 */
export function readTable(
  text: string,
  name: string,
  mapping: ColumnMapping | undefined,
  handle: (cells: string[], row: number) => void,
): void {
  const { separator, line, offset } = findHeader(text, name, mapping);
  let row = line - 1;
  let header: string[] | undefined;
  let width = 0;
  const onRecord = (record: string[]): null => {
    row++;
    width = record.length;
    if (width > maxColumns) throw new InputError(`${name}, row ${row}: more than ${maxColumns} columns`);
    const cells = record.map((cell) => cell.trim());
    const filled = cells.filter(Boolean);
    const isNote = filled.length === 1 && filled[0]?.startsWith('#');
    // Files that were joined repeat their header.
    if (filled.length > 0 && !isNote && !header?.every((heading, at) => heading === cells[at])) handle(cells, row);
    else width = Infinity;
    header ??= cells;
    return null;
  };
  try {
    parse(text.slice(offset), {
      delimiter: separator,
      record_delimiter: '\n',
      relax_column_count: true,
      trim: true,
      max_record_size: maxRowBytes,
      on_record: onRecord,
    });
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    // The library's own message quotes the cell, and so a password.
    const cause =
      error.code === 'CSV_MAX_RECORD_SIZE'
        ? 'the row is longer than 4 MB, or a quote is not closed'
        : 'a quote is not closed or is misplaced; put a cell that holds a " in quotes, and write that one twice';
    throw new InputError(`${name}, row ${row + 1}, column ${letterOf(Number(error.index) || 0)}: ${cause}`);
  }
  // Spreadsheets may leave out a row's last empty cells, but they do end its line.
  if (width < (header?.findLastIndex(Boolean) ?? 0) + 1 && !text.endsWith('\n')) {
    throw new InputError(`${name}, row ${row}: the file ends in the middle of this row, so it may have been cut short`);
  }
}

/** The line and separator that give the most known columns. This also passes over Excel's `sep=;`. */
function findHeader(
  text: string,
  name: string,
  mapping: ColumnMapping | undefined,
): { separator: string; line: number; offset: number } {
  let best = { known: 0, separator: '', line: 0, offset: 0 };
  let offset = 0;
  for (const [index, content] of firstRows(text).entries()) {
    // A row of data must never be taken for the header, whose cells are quoted in errors.
    for (const separator of /@|tel:/i.test(content) ? [] : separators) {
      const found = new Set(content.split(separator, maxColumns).flatMap((heading) => columnsFor(heading, mapping)));
      const named = found.has('id') || found.has('group');
      if (named && found.size > best.known) best = { known: found.size, separator, line: index + 1, offset };
    }
    offset += content.length + 1;
  }
  if (best.known > 0) return best;
  throw new InputError(
    `${name}: no header row was found in the first ${headerWithin} lines; it must name the columns, such as id,name,password, or --column must say which of its own is the id`,
  );
}

/** A heading that is wrapped in its cell has a line break in quotes. A space takes its place, so offsets stay. */
function firstRows(text: string): string[] {
  return text
    .split('\n', 3 * headerWithin)
    .join('\n')
    .replace(/(?<=^|[,;\t|])"[^"]{1,100}"(?=$|[,;\t|])/gm, (cell) => cell.replaceAll('\n', ' '))
    .split('\n', headerWithin);
}

function columnsFor(heading: string, mapping: ColumnMapping = []): string[] {
  const key = mapping.length > 0 ? squeezed(heading) : undefined;
  const mapped = mapping.filter((pair) => squeezed(pair.heading) === key).map(({ column }) => column);
  return (mapped.length > 0 ? mapped : [columnFor(heading)]).flatMap((column) => column ?? []);
}
