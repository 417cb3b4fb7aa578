import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { Kysely, type Transaction } from 'kysely';
import type { Config } from '../config/config.ts';
import { causeOf, codeOf } from '../input/problem.ts';
import { HistoryError } from './error.ts';
import { postgresDialect } from './postgres.ts';
import { type Database, type Engine, migrate, type Tables } from './schema.ts';
import { sqliteDialect } from './sqlite.ts';

export type Writing = Transaction<Tables>;

export const sqliteFile = 'history.sqlite';

/** The history's database. It connects and migrates at first use, and again after a failure, so it never stops a start. */
export class HistoryStore {
  readonly engine: Engine;
  /** The file, or the server and database. */
  readonly location: string;
  readonly #database: Database;
  #migrated: Promise<void> | undefined;

  constructor({ history: { database: url }, dataDir }: Pick<Config, 'history' | 'dataDir'>) {
    const server = url === undefined ? undefined : new URL(url);
    this.engine = server ? 'postgres' : 'sqlite';
    this.location = server ? server.host + server.pathname : join(dataDir, sqliteFile);
    this.#database = new Kysely({ dialect: url === undefined ? sqliteDialect(this.location) : postgresDialect(url) });
  }

  /** Rejects with a HistoryError. */
  async read<Result>(work: (database: Database) => Promise<Result>): Promise<Result> {
    try {
      await (this.#migrated ??= migrate(this.#database, this.engine));
    } catch (error) {
      this.#migrated = undefined;
      throw this.#failure(error);
    }
    return work(this.#database).catch((error: unknown) => {
      // 42P01, no such table: the server has come back with an empty database.
      if (codeOf(error) === '42P01') this.#migrated = undefined;
      throw this.#failure(error);
    });
  }

  /** All or nothing, and one writer at a time in the whole cluster. Changes to `state` are stored with the rest. */
  write<Result>(work: (transaction: Writing, state: Tables['history_state']) => Promise<Result>): Promise<Result> {
    return this.read((database) =>
      database.transaction().execute(async (transaction) => {
        const row = transaction.selectFrom('history_state').selectAll();
        const state = await (this.engine === 'postgres' ? row.forUpdate() : row).executeTakeFirstOrThrow();
        const before = JSON.stringify(state);
        const result = await work(transaction, state);
        if (JSON.stringify(state) !== before) await transaction.updateTable('history_state').set(state).execute();
        return result;
      }),
    );
  }

  state(): Promise<Tables['history_state']> {
    return this.read((database) => database.selectFrom('history_state').selectAll().executeTakeFirstOrThrow());
  }

  close(): Promise<void> {
    return this.#database.destroy();
  }

  #failure(error: unknown): HistoryError {
    if (error instanceof HistoryError) return error;
    // A refused connection to a name with several addresses has a code and no message.
    return new HistoryError(`the history at ${this.location}: ${causeOf(error) || String(codeOf(error))}`);
  }
}

/** In pieces that stay within the engines' limits on parameters. */
export function* piecesOf<Item>(items: readonly Item[], size = 1000): Iterable<Item[]> {
  for (let at = 0; at < items.length; at += size) yield items.slice(at, at + size);
}

/** A subject as it is indexed. PostgreSQL refuses NUL, and index entries of over 2,700 bytes. */
export function indexKey(subject: string): string {
  return subject.replaceAll('\0', '\ufffd').slice(0, 600);
}

/** Fits a signed 32-bit column. */
export function groupHash(group: string): number {
  return crc32(group) >>> 1;
}
