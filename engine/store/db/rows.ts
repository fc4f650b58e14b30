/** Changing and locking rows, as many operations do. */
import type { Knex } from 'knex';
import { canonicalJson } from '../../model/canonical-json';
import { SynclineError } from '../../model/errors';
import { parseLosslessJson } from '../../providers/json';
import type { Db } from './db';
import type { Tables } from 'knex/types/tables';
import { queryConnections } from './sql';

/** The members that are not `undefined`. As a query's `where`, it leaves out each condition that was not given. */
export function pickGiven(members: object): Record<string, unknown> {
  return Object.fromEntries(Object.entries(members).filter(([, value]) => value !== undefined));
}

/** A member that is `undefined` is no change. */
export function withChanges<T extends object>(current: T, changes: Partial<T>): T {
  return { ...current, ...pickGiven(changes) };
}

export function deletedConnection(): SynclineError {
  return new SynclineError('unknown_connection', 'The connection has been deleted.', 'not_found');
}

export function deletedIntegration(): SynclineError {
  return new SynclineError('unknown_provider_config', 'The integration has been deleted.', 'not_found');
}

export function changedMeanwhile(what: string): SynclineError {
  const message = `${what} has changed since it was read, so nothing was done. Look at it again first.`;
  return new SynclineError('changed_meanwhile', message, 'conflict');
}

/** Refuses a change whose author saw other values than the present ones. A member that is `undefined` was not seen. */
export function requireUnchanged<T extends object>(what: string, current: T, expected: Partial<T> = {}): void {
  // An integer beyond 2^53 that a function has stored comes back from a request as text.
  const spell = (value: T): string => canonicalJson(parseLosslessJson(JSON.stringify(value)));
  if (spell(withChanges(current, expected)) !== spell(current)) throw changedMeanwhile(what);
}

export async function deleteExpired(db: Db, table: string): Promise<void> {
  await db.knex(table).where('expires_at', '<=', Date.now()).delete();
}

/** Keeps other writers off the rows until the transaction ends. */
export function locked<Query extends Knex.QueryBuilder>(db: Db, query: Query): Query {
  return db.sql.lock(query);
}

/** Finds or makes a row and locks it. Looking first spares the id that a refused insert would use up on Postgres. */
export async function lockOrCreate<Row>(db: Db, table: string, key: object, rest: object = {}): Promise<Row> {
  const find = (): Promise<Row | undefined> => locked(db, db.knex(table).where(key).first());
  const known = await find();
  if (known) return known;
  const [created] = await db
    .knex(table)
    .insert({ ...key, ...rest })
    .onConflict(Object.keys(key))
    .ignore()
    .returning('*');
  return created ?? (await find())!;
}

/** A run takes this lock as it begins, so it puts runs that begin together in an order. */
export function lockSyncState(db: Db, syncRef: number, connectionRef: number): Promise<Tables['sync_states']> {
  return lockOrCreate(db, 'sync_states', { sync_ref: syncRef }, { connection_ref: connectionRef });
}

/** Orders changes to an environment's set-up, so that a deploy and a new connection cannot miss each other. */
export async function lockEnvironment(db: Db, environmentRef: number): Promise<void> {
  await locked(db, db.knex('environments').where({ id: environmentRef }).select('id'));
}

/** The columns that tell the scheduler to write a sync's schedule again. */
export function scheduleChange(db: Db): object {
  return { schedule_version: db.knex.raw('schedule_version + 1'), schedule_pending: 1 };
}

/** The columns that start a sync: it runs at once, and its intervals count from now. */
export function syncStart(db: Db): object {
  return { paused: 0, run_due: 1, started_at: Date.now(), ...scheduleChange(db) };
}

/** Gives the environment's connections, or one of them, the base variant of each deployed sync that they lack. */
export async function attachSyncs(db: Db, environmentRef: number, connectionRef?: number): Promise<void> {
  const missing = queryConnections(db)
    .join('deployed_functions as f', { 'f.environment_ref': 'i.environment_ref', 'f.integration_key': 'i.unique_key' })
    .where({ 'i.environment_ref': environmentRef, 'c.slot': '', 'f.kind': 'sync' })
    .where(pickGiven({ 'c.id': connectionRef }))
    .whereNotExists(
      db.knex('syncs as s').whereRaw("s.connection_ref = c.id and s.name = f.name and s.variant = 'base'"),
    )
    .select(db.knex.raw("c.id, f.name, 'base', 1 - f.auto_start, f.auto_start, cast(? as bigint)", [Date.now()]));
  await db.knex.into(db.knex.raw('syncs (connection_ref, name, variant, paused, run_due, started_at)')).insert(missing);
}
