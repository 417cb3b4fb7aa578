import { distance } from 'fastest-levenshtein';
import { InputError } from '../../../shared/input/problem.ts';
import { nearest } from '../../../shared/input/validate.ts';
import {
  columnFor,
  type ColumnMapping,
  columns,
  columnsOf,
  letterOf,
  type RowKind,
  rowKinds,
  squeezed,
} from './columns.ts';

export interface Header {
  readonly width: number;
  /** The cells to read, in the order in which `--column` joins them. One that stands for two columns is here twice. */
  readonly positions: readonly number[];
  /** For each of those, its column. Null if it is to be passed over, and undefined if it has no heading. */
  readonly columns: readonly (string | null | undefined)[];
  /** Of every row. Absent if the `kind` column says. */
  readonly kind?: RowKind;
  /** The rows are read as users, but have only columns that groups have too. */
  readonly couldBeGroups?: boolean;
}

/** Several of a file's own columns may be mapped to one of these, such as a first name and a surname. */
const joinedColumns = new Set(['name', 'groups', 'autoAffiliate']);

/** Throws an InputError. `place` names the row. */
export function readHeader(
  cells: readonly string[],
  place: string,
  warn: (message: string) => void,
  mapping: ColumnMapping = [],
): Header {
  const mapped = mapping.flatMap(({ heading, column }) => {
    const places = cells.flatMap((cell, at) => (squeezed(cell) === squeezed(heading) ? at : []));
    if (places.length === 0)
      throw new InputError(`${place}: no column has the heading "${heading}", which --column names`);
    return places.map((at) => ({ at, column }));
  });
  const unmapped = cells.flatMap((heading, at) =>
    mapped.some((one) => one.at === at) ? [] : { at, column: heading.startsWith('#') ? null : columnFor(heading) },
  );
  const all = [...unmapped, ...mapped];
  const [positions, found] = [all.map(({ at }) => at), all.map(({ column }) => column)];
  const faults = all.flatMap(({ at, column }, index) => {
    const [heading = '', where] = [cells[at], `${place}, column ${letterOf(at)}`];
    const mayRepeat = column && joinedColumns.has(column) && mapped.some((one) => one.column === column);
    if (column && found.indexOf(column) < index && !mayRepeat) return `${where}: "${column}" is given twice`;
    if (column !== undefined || heading === '') return [];
    const [shown, meant] = [heading.slice(0, 40), nearest(heading, columns)];
    if (distance(shown.toLowerCase(), meant.toLowerCase()) <= Math.ceil(meant.length / 4)) {
      return `${where}: "${shown}" is not a column; the nearest is "${meant}". To pass over it, put # before it, or give --column "${shown}="`;
    }
    warn(`${where}: "${shown}" is not a column, and is passed over`);
    found[index] = null;
    return [];
  });
  if (faults.length > 0) throw new InputError(faults.slice(0, 20).join('\n'));
  if (found.includes('kind')) return { width: cells.length, positions, columns: found };

  const renamed = (to: string): Header['columns'] => found.map((column) => (column === 'group' ? to : column));
  const readings: Record<RowKind, Header['columns']> = found.includes('id')
    ? { user: found.includes('groups') ? found : renamed('groups'), group: found, member: found }
    : { user: found, group: renamed('id'), member: renamed('unnamed') };
  const fitting = rowKinds.filter((kind) => readings[kind].every((column) => !column || columnsOf[kind].has(column)));
  const kind = found.includes('group') && fitting.includes('member') ? 'member' : fitting[0];
  if (!kind) {
    throw new InputError(
      `${place}: these columns are not all a user's, all a group's or all a member's; ` +
        'add a column "kind" that says user, group or member in each row',
    );
  }
  return {
    width: cells.length,
    kind,
    positions,
    columns: readings[kind],
    couldBeGroups: kind === 'user' && fitting.includes('group'),
  };
}
