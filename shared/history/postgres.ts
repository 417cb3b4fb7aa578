import { type Dialect, PostgresDialect, type PostgresPool, type PostgresPoolClient } from 'kysely';
import type { PoolClient } from 'pg';

const bigintOid = 20;

export function postgresDialect(url: string): Dialect {
  return new PostgresDialect({ pool: () => openPool(url) });
}

/** Every wait is bounded, so that a server or a network that hangs shows as an error. */
async function openPool(url: string): Promise<PostgresPool> {
  const { default: pg } = await import('pg');
  const types = new pg.TypeOverrides();
  types.setTypeParser(bigintOid, Number);
  const pool = new pg.Pool({
    connectionString: url,
    application_name: 'mcptt',
    types,
    max: 8,
    keepAlive: true,
    connectionTimeoutMillis: 5000,
    statement_timeout: 20_000,
    query_timeout: 25_000,
    // A recorder that is frozen must not keep the others from writing.
    idle_in_transaction_session_timeout: 15_000,
  });
  // A lost connection shows as the error of its next query.
  pool.on('error', () => undefined);
  pool.on('connect', (client) => client.on('error', () => undefined));
  return { connect: async () => discardedOnError(await pool.connect()), end: () => pool.end() };
}

/** After an error the connection may be dead or still busy. Closing it rolls its transaction back. */
function discardedOnError(client: PoolClient): PostgresPoolClient {
  let failure: Error | undefined;
  const query = async (sql: string, parameters: unknown[]): Promise<unknown> => {
    if (failure) throw failure;
    try {
      return await client.query(sql, parameters);
    } catch (error) {
      throw (failure = error as Error);
    }
  };
  return { query, release: () => client.release(failure) } as PostgresPoolClient;
}
