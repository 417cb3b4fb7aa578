import type { Table } from '../../shared/actor/turn.ts';

type Fields = Record<string, unknown>;

/** A table as one turn sees it. The committed rows stay untouched, so a turn that throws needs no undoing. */
export class TurnTable<Row extends object> implements Table<Row> {
  size: number;
  readonly #committed: ReadonlyMap<string, Row> | undefined;
  /** The rows that the turn has asked for or set. Null: deleted. */
  #touched: Map<string, Row | null> | undefined;

  constructor(committed: ReadonlyMap<string, Row> | undefined) {
    this.#committed = committed;
    this.size = committed?.size ?? 0;
  }

  has(key: string): boolean {
    const touched = this.#touched?.get(key);
    return touched === undefined ? this.#committed?.has(key) === true : touched !== null;
  }

  get(key: string): Row | undefined {
    const touched = this.#touched?.get(key);
    if (touched !== undefined) return touched ?? undefined;
    const row = this.#committed?.get(key);
    if (!row) return undefined;
    // See "Hot paths" in CONTRIBUTING.md. `Object.assign` would turn a row of 20 fields into a hash table.
    const copy = { ...{}, ...row };
    (this.#touched ??= new Map()).set(key, copy);
    return copy;
  }

  set(key: string, row: Row): Row {
    if (!this.has(key)) this.size++;
    (this.#touched ??= new Map()).set(key, row);
    return row;
  }

  delete(key: string): void {
    if (!this.has(key)) return;
    this.size--;
    (this.#touched ??= new Map()).set(key, null);
  }

  rows(): Row[] {
    const rows: Row[] = [];
    if (this.size === 0) return rows;
    for (const key of this.#committed?.keys() ?? []) {
      const row = this.get(key);
      if (row) rows.push(row);
    }
    if (rows.length < this.size) {
      this.#touched?.forEach((row, key) => {
        if (row && !this.#committed?.has(key)) rows.push(row);
      });
    }
    return rows;
  }

  /** Each row that differs from the committed one; undefined if it is deleted. */
  forEachChange(change: (key: string, row: Row | undefined) => void): void {
    this.#touched?.forEach((row, key) => {
      const before = this.#committed?.get(key);
      if (row ? !before || differ(row as Fields, before as Fields) : before) change(key, row ?? undefined);
    });
  }
}

function differ(row: Fields, before: Fields): boolean {
  for (const field in row) if (row[field] !== before[field]) return true;
  for (const field in before) if (row[field] !== before[field]) return true;
  return false;
}
