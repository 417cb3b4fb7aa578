import { dialogRowDown, dialogRowUp } from './dialog-row.ts';
import { type Difference, type Fields, renameField } from './difference.ts';
import { alertOfRequest, requestOfAlert } from './relayed-request.ts';

export interface StoredRow {
  readonly table: string;
  readonly key: string;
  /** Undefined when the row is deleted. Its table and key are still translated. */
  readonly row: Fields | undefined;
}

type Convert = (row: Fields) => Fields;

/** The rows of a table have changed. With `renamed`, so has the table's name. */
function inTable(table: string, change: { up: Convert; down: Convert; renamed?: string }): Difference<StoredRow> {
  const { up, down, renamed = table } = change;
  const direction = (from: string, to: string, convert: Convert) => (stored: StoredRow) =>
    stored.table === from ? { table: to, key: stored.key, row: stored.row && convert(stored.row) } : undefined;
  return { up: direction(table, renamed, up), down: direction(renamed, table, down) };
}

function renameInForks(call: Fields, from: string, to: string): Fields {
  return { ...call, forks: (call.forks as Fields[]).map((fork) => renameField(fork, from, to)) };
}

/** Actors' rows. During an upgrade a shard passes between cores of both formats, so neither direction may lose state. */
export const rowDifferences: readonly Difference<StoredRow>[] = [
  inTable('legs', {
    up: (leg) => renameField(leg, 'owed', 'pendingAnswer'),
    down: (leg) => renameField(leg, 'pendingAnswer', 'owed'),
  }),
  {
    up: ({ table, key, row }, kind) =>
      kind === 'partner' && table === 'alerts'
        ? { table: 'requests', key, row: row && { request: requestOfAlert(row), tags: [key] } }
        : undefined,
    down: ({ table, key, row }, kind) =>
      kind === 'partner' && table === 'requests'
        ? { table: 'alerts', key, row: row && alertOfRequest(row.request as Fields) }
        : undefined,
  },
  inTable('lines', { renamed: 'dialogs', up: dialogRowUp, down: dialogRowDown }),
  inTable('calls', {
    up: (call) => renameInForks(call, 'line', 'inviteDialog'),
    down: (call) => renameInForks(call, 'inviteDialog', 'line'),
  }),
];
