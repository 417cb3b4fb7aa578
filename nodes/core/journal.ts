/** Sets a record or, with undefined, deletes it. `isNew`: it did not exist before this write. */
export type Write = (record: string, value: unknown, isNew?: boolean) => void;

/** The records that have changed since a shard's last commit. One that came and went in between never reaches the store. */
export class Journal {
  #changes = new Map<string, unknown>();
  readonly #created = new Set<string>();

  get isEmpty(): boolean {
    return this.#changes.size === 0;
  }

  readonly write: Write = (record, value, isNew) => {
    if (isNew && !this.#changes.has(record)) this.#created.add(record);
    if (value === undefined && this.#created.delete(record)) this.#changes.delete(record);
    else this.#changes.set(record, value);
  };

  take(): ReadonlyMap<string, unknown> {
    const changes = this.#changes;
    this.#changes = new Map();
    if (this.#created.size > 0) this.#created.clear();
    return changes;
  }
}
