import {
  CompiledQuery,
  type DatabaseConnection,
  type Dialect,
  type Driver,
  type QueryResult,
  SqliteAdapter,
  SqliteIntrospector,
  SqliteQueryCompiler,
  type TransactionSettings,
} from 'kysely';
import { startWorker } from '../system/worker.ts';
import type { SqliteRequest, SqliteResponse } from './sqlite-worker.ts';

export function sqliteDialect(file: string): Dialect {
  return {
    createDriver: () => new ThreadDriver(file),
    createQueryCompiler: () => new SqliteQueryCompiler(),
    createAdapter: () => new SqliteAdapter(),
    createIntrospector: (database) => new SqliteIntrospector(database),
  };
}

/** One connection on a worker thread. Its users take turns. */
class ThreadDriver implements Driver, DatabaseConnection {
  readonly #file: string;
  #thread: ReturnType<typeof startWorker> | undefined;
  readonly #waiting: ((response: SqliteResponse) => void)[] = [];
  #queue = Promise.resolve();
  #release: (() => void) | undefined;

  constructor(file: string) {
    this.#file = file;
  }

  init(): Promise<void> {
    return Promise.resolve();
  }

  async acquireConnection(): Promise<DatabaseConnection> {
    const before = this.#queue;
    let release = (): void => undefined;
    this.#queue = new Promise((resolve) => (release = resolve));
    await before;
    this.#release = release;
    try {
      if (!this.#thread) await this.#open();
    } catch (error) {
      release();
      throw error;
    }
    return this;
  }

  releaseConnection(): Promise<void> {
    this.#release?.();
    return Promise.resolve();
  }

  async beginTransaction(_: DatabaseConnection, { accessMode }: TransactionSettings): Promise<void> {
    // A transaction that read first could not wait for another process's write lock.
    await this.executeQuery(CompiledQuery.raw(accessMode === 'read only' ? 'begin' : 'begin immediate'));
  }

  async commitTransaction(): Promise<void> {
    await this.executeQuery(CompiledQuery.raw('commit'));
  }

  async rollbackTransaction(): Promise<void> {
    await this.executeQuery(CompiledQuery.raw('rollback'));
  }

  async executeQuery<Row>({ sql, parameters }: CompiledQuery): Promise<QueryResult<Row>> {
    const { rows, changes } = await this.#ask({ sql, parameters });
    for (const row of rows as Record<string, unknown>[]) {
      const { frames } = row;
      if (frames instanceof ArrayBuffer || frames instanceof Uint8Array) row.frames = Buffer.from(frames as Uint8Array);
    }
    return { rows: rows as Row[], numAffectedRows: changes === undefined ? undefined : BigInt(changes) };
  }

  streamQuery(): never {
    throw new Error('the history reads in pages, not by cursor');
  }

  async destroy(): Promise<void> {
    await this.#queue;
    await this.#ask({ close: true }).catch(() => undefined);
    await this.#thread?.terminate();
  }

  async #open(): Promise<void> {
    const thread = (this.#thread = startWorker('sqlite-worker', import.meta.url));
    let cause = 'its thread has ended';
    thread.on('message', (response: SqliteResponse) => this.#waiting.shift()?.(response));
    thread.on('error', (error: Error) => (cause = error.message));
    thread.on('exit', () => {
      this.#thread = undefined;
      for (const answer of this.#waiting.splice(0)) answer({ error: cause });
    });
    try {
      await this.#ask({ open: this.#file });
    } catch (error) {
      await thread.terminate();
      throw error;
    }
  }

  #ask(request: SqliteRequest): Promise<Exclude<SqliteResponse, { error: string }>> {
    return new Promise((resolve, reject) => {
      if (!this.#thread) return reject(new Error('its thread has ended'));
      this.#waiting.push((response) => ('error' in response ? reject(new Error(response.error)) : resolve(response)));
      this.#thread.postMessage(request);
    });
  }
}
