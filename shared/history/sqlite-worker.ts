// SQLite blocks its thread while it waits for the disk, so it has a thread of its own.
import { closeSync, mkdirSync, openSync } from 'node:fs';
import { dirname } from 'node:path';
import { parentPort } from 'node:worker_threads';
import Database from 'libsql';
import { LRUCache } from 'lru-cache';

export type SqliteRequest =
  | { readonly open: string }
  | { readonly sql: string; readonly parameters: readonly unknown[] }
  | { readonly close: true };

export type SqliteResponse = { readonly rows: unknown[]; readonly changes?: number } | { readonly error: string };

let database: Database.Database | undefined;
const statements = new LRUCache<string, Database.Statement>({ max: 200 });

function open(file: string): Database.Database {
  // Made here, so that only its owner can read it. SQLite gives its other files the same mode.
  mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
  closeSync(openSync(file, 'a', 0o600));
  const opened = new Database(file);
  const settings = ['busy_timeout = 10000', 'journal_mode = wal', 'synchronous = full', 'secure_delete = on'];
  for (const setting of [...settings, 'cache_size = -16000', 'journal_size_limit = 67108864']) {
    opened.exec(`pragma ${setting}`);
  }
  return opened;
}

function handle(request: SqliteRequest): SqliteResponse {
  if ('open' in request) database = open(request.open);
  else if ('close' in request) {
    // A prepared statement keeps the connection open, so closing alone would leave the log file unmerged.
    database?.exec('pragma busy_timeout = 0; pragma wal_checkpoint(truncate)');
    database?.close();
  } else if (database) return run(database, request.sql, request.parameters);
  return { rows: [] };
}

function run(opened: Database.Database, sql: string, given: readonly unknown[]): SqliteResponse {
  // After some errors, such as a full disk, SQLite has rolled back already.
  if (sql === 'rollback' && !opened.inTransaction) return { rows: [] };
  const statement = statements.get(sql) ?? opened.prepare(sql);
  // One that fails is not used again.
  statements.delete(sql);
  // A number would be bound as a float, and a Buffer arrives as a plain Uint8Array.
  const parameters = given.map((value) =>
    value instanceof Uint8Array ? Buffer.from(value) : Number.isSafeInteger(value) ? BigInt(value as number) : value,
  );
  const response = /^\s*(select|pragma)\b|\breturning\b/.test(sql)
    ? { rows: statement.all(parameters) }
    : { rows: [], changes: statement.run(parameters).changes };
  if (sql.length < 4000) statements.set(sql, statement);
  return response;
}

parentPort?.on('message', (request: SqliteRequest) => {
  try {
    parentPort?.postMessage(handle(request));
  } catch (error) {
    parentPort?.postMessage({ error: error instanceof Error ? error.message : String(error) });
  }
});
