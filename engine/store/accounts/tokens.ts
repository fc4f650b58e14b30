/**
 * One token refresh at a time for a connection. A lease says who may ask the provider. What is written afterwards
 * depends only on the credentials being still those that were spent, so a holder that outlived its lease loses no
 * token, and a reconnection is never overwritten.
 */
import type { JsonObject } from '../../model/writes';
import { getConnection, setAuthError, updateConnection } from './connections';
import { locked } from '../db/rows';
import type { Connection } from './account-types';
import type { Db } from '../db/db';
import { findWait, type RateLimitWait } from './rate-limits';
import { queryConnections } from '../db/sql';

export interface RefreshFailure {
  /** Failures in a row. */
  count: number;
  at: number;
  retryAt: number;
  message: string;
}

/** All that a request needs to know of a connection. */
export interface ConnectionAccess {
  connection: Connection;
  wait?: RateLimitWait;
  /** Since the connection was last authorized, as is `failure`. */
  refreshedAt?: number;
  failure?: RefreshFailure;
}

export async function getAccess(db: Db, connectionRef: number): Promise<ConnectionAccess> {
  const connection = await getConnection(db, connectionRef);
  const access: ConnectionAccess = { connection, wait: await findWait(db, connectionRef) };
  const row = await db.knex('token_refreshes').where({ connection_ref: connectionRef }).first();
  if (row?.refreshed_at && row.refreshed_at >= connection.authorizedAt) access.refreshedAt = row.refreshed_at;
  if (row?.failed_at && row.failed_at >= connection.authorizedAt) {
    const message = db.cipher.openText(row.failure_sealed!);
    access.failure = { count: row.failures, at: row.failed_at, retryAt: row.retry_at!, message };
  }
  return access;
}

/** The working connections that were neither authorized nor refreshed since then. */
export async function listIdle(db: Db, since: number): Promise<{ ref: number; provider: string }[]> {
  return queryConnections(db)
    .leftJoin('token_refreshes as r', 'r.connection_ref', 'c.id')
    .where({ 'c.state': 'active', 'c.auth_error_sealed': null })
    .where('c.authorized_at', '<', since)
    .whereRaw('coalesce(r.refreshed_at, 0) < ?', [since])
    .select('c.id as ref', 'i.provider');
}

/** Locks the connection, and gives it if its credentials are still `seen`. */
async function lockUnchanged(db: Db, connectionRef: number, seen: JsonObject): Promise<Connection | undefined> {
  await locked(db, db.knex('connections').where({ id: connectionRef }).select('id'));
  const connection = await getConnection(db, connectionRef);
  return JSON.stringify(connection.credentials) === JSON.stringify(seen) ? connection : undefined;
}

async function write(db: Db, connectionRef: number, columns: object): Promise<void> {
  await db
    .knex('token_refreshes')
    .insert({ connection_ref: connectionRef, ...columns })
    .onConflict('connection_ref')
    .merge();
}

/**
 * Takes the lease, or extends it for its holder. `overtaken` means that another refresh has ended, well or badly, since
 * the caller read `seen`.
 */
export async function takeLease(
  db: Db,
  connectionRef: number,
  seen: { credentials: JsonObject; failedAt?: number; refreshedAt?: number },
  lease: { holder: string; ms: number },
): Promise<'taken' | 'busy' | 'overtaken'> {
  return db.transact(async (db) => {
    if (!(await lockUnchanged(db, connectionRef, seen.credentials))) return 'overtaken';
    const { failure, refreshedAt } = await getAccess(db, connectionRef);
    if (failure?.at !== seen.failedAt || refreshedAt !== seen.refreshedAt) return 'overtaken';
    const row = await db.knex('token_refreshes').where({ connection_ref: connectionRef }).first();
    if (row?.holder && row.holder !== lease.holder && row.lease_ends_at > Date.now()) return 'busy';
    await write(db, connectionRef, { holder: lease.holder, lease_ends_at: Date.now() + lease.ms });
    return 'taken';
  });
}

interface Spending {
  /** The credentials that the refresh used. */
  spent: JsonObject;
  holder: string;
}

/** Ends the holder's lease, and gives the connection if its credentials are still those that were spent. */
async function releaseLease(
  db: Db,
  connectionRef: number,
  { spent, holder }: Spending,
): Promise<Connection | undefined> {
  const connection = await lockUnchanged(db, connectionRef, spent);
  await db.knex('token_refreshes').where({ connection_ref: connectionRef, holder }).update({ holder: null });
  return connection;
}

export async function finishRefresh(
  db: Db,
  connectionRef: number,
  spending: Spending,
  grant: { credentials: JsonObject; config: JsonObject },
): Promise<void> {
  await db.transact(async (db) => {
    const connection = await releaseLease(db, connectionRef, spending);
    if (!connection) return;
    const config = { ...connection.config, ...grant.config };
    await updateConnection(db, connectionRef, { credentials: grant.credentials, config });
    await write(db, connectionRef, { refreshed_at: Date.now(), failures: 0, failed_at: null, failure_sealed: null });
    await setAuthError(db, connectionRef, null);
  });
}

/** With `isRevoked`, also marks the connection, which pauses its syncs. */
export async function failRefresh(
  db: Db,
  connectionRef: number,
  spending: Spending,
  failure: Omit<RefreshFailure, 'at'> & { isRevoked: boolean },
): Promise<void> {
  await db.transact(async (db) => {
    const connection = await releaseLease(db, connectionRef, spending);
    if (!connection) return;
    await write(db, connectionRef, {
      failures: failure.count,
      failed_at: Date.now(),
      retry_at: failure.retryAt,
      failure_sealed: db.cipher.seal(failure.message),
    });
    if (failure.isRevoked) await setAuthError(db, connectionRef, failure.message);
  });
}
