import { knex, type Knex } from 'knex';
import type * as Pg from 'pg';
import type { StoreSettings } from '../db';
import { isConnectionLost, retryWhile } from '../failures';

const CONNECT_TIMEOUT_MS = 5000;

type Connection = Pg.Client & { processID: number; pooled?: boolean };

export function connectPostgres(settings: StoreSettings, readOnly: boolean, config: Knex.Config): Knex {
  const limits = Object.entries({
    // A frozen process loses its locks, and whoever waits for them outlasts it.
    idle_in_transaction_session_timeout: settings.databaseIdleTransactionMs,
    lock_timeout: 2 * settings.databaseIdleTransactionMs,
    statement_timeout: settings.databaseStatementMs,
  }).map(([name, value]) => `${name} = ${value}`);
  const forSession = [...limits, `default_transaction_read_only = ${readOnly}`].map((each) => `set ${each};`).join('');
  const forTransaction =
    limits.map((each) => `set local ${each};`).join('') + (readOnly ? 'set transaction read only;' : '');

  // eslint-disable-next-line @typescript-eslint/no-require-imports -- knex publishes no types for its dialects
  const Base = require('knex/lib/dialects/postgres') as typeof Knex.Client;
  class Client extends Base {
    /** A pooler refuses the limits as startup parameters, and would pass a session's settings on to its other clients. */
    override acquireRawConnection(): Promise<Connection> {
      return retryWhile(isConnectionLost, settings.databaseRetryMs, async () => {
        const connection: Connection = await super.acquireRawConnection();
        // A pooler greets its clients with a process id of its own making.
        const { rows } = await connection.query('select pg_backend_pid() as id');
        connection.pooled = rows[0].id !== connection.processID;
        if (!connection.pooled) await connection.query(forSession);
        return connection;
      });
    }
    override query(connection: Connection, query: unknown): unknown {
      const begins = connection.pooled && typeof query === 'string' && query.startsWith('BEGIN');
      return super.query(connection, begins ? query + forTransaction : query);
    }
  }
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- each thread of a store on SQLite would load it in vain
  const { types } = require('pg') as typeof Pg;
  const numberTypes: number[] = [types.builtins.INT8, types.builtins.NUMERIC];
  const connection = {
    connectionString: settings.databaseUrl,
    application_name: 'syncline',
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    keepAlive: true,
    keepAliveInitialDelayMillis: 10_000,
    types: {
      getTypeParser: (type: number, format?: 'text' | 'binary') =>
        numberTypes.includes(type) ? Number : types.getTypeParser(type, format),
    },
  };
  return knex({
    ...config,
    client: Client,
    connection: connection as Knex.PgConnectionConfig,
    pool: {
      min: 0,
      max: settings.databasePoolSize,
      createTimeoutMillis: settings.databaseRetryMs + 2 * CONNECT_TIMEOUT_MS,
    },
  });
}
