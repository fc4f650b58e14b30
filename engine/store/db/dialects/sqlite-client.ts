import { closeSync, existsSync, mkdirSync, openSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import Database from 'better-sqlite3';
import { knex, type Knex } from 'knex';
import { readCode } from '../../../model/errors';
import type { Db, Lane } from '../db';

const MAX_CACHED_STATEMENTS = 500;
const MAX_BUSY_PAUSE_MS = 8;
/** Records of about 600 bytes waste half as much of such a page as of the default 4 KB. */
const PAGE_BYTES = 8192;
/** A larger log makes for fewer checkpoints, each of which waits for the disk. */
const WAL_PAGES = 2000;
/** Requests wait for the journal's checkpoints, and what is dropped before one need never be copied out of the log. */
const JOURNAL_WAL_PAGES = 16_000;
const IDLE_WAL_BYTES = 4 * 2 ** 20;
/** Only the writer comes back to the same pages: those of the indexes. */
const CACHE_KB: Record<Lane, number> = { writer: 16_000, reader: 2000, journal: 2000 };
/** Only the journal's log may outgrow this. */
export const USUAL_LOG_BYTES = WAL_PAGES * PAGE_BYTES;

type Connection = Database.Database & { statements: Map<string, Database.Statement> };

interface Query {
  sql: string;
  bindings?: unknown[];
  response?: unknown;
  context?: unknown;
}

export function locateSqliteFile(home: string, lane: Lane): string {
  return join(home, lane === 'journal' ? 'journal.db' : 'store.db');
}

/**
 * Waits out another process's lock. SQLite's own wait would block the thread, and backs off so far that a busy writer
 * starves the others. Inside an immediate transaction nothing is ever busy, so a statement is always safe to repeat.
 */
async function whenFree<T>(step: () => T): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return step();
    } catch (error) {
      if (!/^SQLITE_BUSY(_RECOVERY|_TIMEOUT)?$/.test(readCode(error) ?? '')) throw error;
      await sleep(1 + Math.random() * Math.min(attempt, MAX_BUSY_PAUSE_MS));
    }
  }
}

function prepare(connection: Connection, sql: string): Database.Statement {
  let statement = connection.statements.get(sql);
  if (!statement) {
    if (connection.statements.size >= MAX_CACHED_STATEMENTS) connection.statements.clear();
    connection.statements.set(sql, (statement = connection.prepare(sql)));
  }
  return statement;
}

async function openConnection(file: string, lane: Lane): Promise<Connection> {
  if (!existsSync(file)) {
    mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
    closeSync(openSync(file, 'a', 0o600));
  }
  const connection = Object.assign(new Database(file, { timeout: 0 }), { statements: new Map() });
  try {
    await whenFree(() => {
      // These two take effect only before the first page is written.
      if (connection.pragma('page_count', { simple: true }) === 0) {
        connection.exec(`pragma page_size = ${PAGE_BYTES}; pragma auto_vacuum = incremental`);
      }
      connection.exec(`
        pragma journal_mode = wal;
        pragma synchronous = normal;
        pragma foreign_keys = on;
        pragma secure_delete = ${lane === 'journal' ? 'fast' : 'on'};
        pragma wal_autocheckpoint = ${lane === 'journal' ? JOURNAL_WAL_PAGES : WAL_PAGES};
        pragma journal_size_limit = ${IDLE_WAL_BYTES};
        pragma cache_size = -${CACHE_KB[lane]};
        pragma query_only = ${lane === 'reader'}`);
    });
  } catch (error) {
    connection.close();
    throw error;
  }
  return connection;
}

function runQuery(connection: Connection, query: Query): Query {
  // A full disk rolls the transaction back by itself.
  if (/^rollback;?$/i.test(query.sql) && !connection.inTransaction) return query;
  // A plain BEGIN that reads and then writes fails at once when another process wrote in between.
  const statement = prepare(connection, query.sql === 'BEGIN;' ? 'BEGIN IMMEDIATE' : query.sql);
  const bindings = (query.bindings ?? []).map((value) => (typeof value === 'boolean' ? Number(value) : value));
  try {
    if (statement.reader) return Object.assign(query, { response: statement.all(bindings) });
    const response = statement.run(bindings);
    return Object.assign(query, { response, context: { lastID: response.lastInsertRowid, changes: response.changes } });
  } catch (error) {
    if (query.sql === 'COMMIT;' && connection.inTransaction) connection.exec('ROLLBACK');
    throw error;
  }
}

export function connectSqlite(file: string, lane: Lane, config: Knex.Config): Knex {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- knex publishes no types for its dialects
  const Base = require('knex/lib/dialects/better-sqlite3') as typeof Knex.Client;
  class Client extends Base {
    override acquireRawConnection(): Promise<Connection> {
      return openConnection(file, lane);
    }
    _query(connection: Connection, query: Query): Promise<Query> {
      return whenFree(() => runQuery(connection, query));
    }
  }
  return knex({
    ...config,
    client: Client,
    connection: { filename: file },
    useNullAsDefault: true,
    pool: { min: 1, max: 1 },
  });
}

/** The connection that a transaction runs on. */
export function borrowConnection(transaction: Db): Promise<Connection> {
  if (!transaction.knex.isTransaction) throw new Error('Only a transaction can lend its connection.');
  return transaction.knex.client.acquireConnection();
}

/** Prepared statements on the transaction's own connection, for loops in which knex's cost for each query would show. */
export async function borrowStatements(transaction: Db): Promise<(sql: string) => Database.Statement> {
  const connection = await borrowConnection(transaction);
  return (sql) => prepare(connection, sql);
}

/** One write transaction with no turn of the event loop in it, which is several times cheaper than `transact`. */
export async function transactNow<T>(db: Db, work: (prepare: (sql: string) => Database.Statement) => T): Promise<T> {
  const connection: Connection = await db.knex.client.acquireConnection();
  try {
    await whenFree(() => prepare(connection, 'BEGIN IMMEDIATE').run());
    const result = work((sql) => prepare(connection, sql));
    prepare(connection, 'COMMIT').run();
    return result;
  } finally {
    if (connection.inTransaction) connection.exec('ROLLBACK');
    await db.knex.client.releaseConnection(connection);
  }
}

/** Whether any process has the file open. Each holds a shared lock on it for as long as it does. */
export function isInUse(file: string): boolean {
  const probe = new Database(file, { timeout: 0 });
  try {
    probe.exec('pragma locking_mode = exclusive; begin exclusive; commit');
    return false;
  } catch (error) {
    return readCode(error) === 'SQLITE_BUSY';
  } finally {
    probe.close();
  }
}
