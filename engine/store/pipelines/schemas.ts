/** What each connection's connector has described. */
import { ENTITY_SYNC_PREFIX, type EntitySchema } from '../../model/entities';
import { splitChunks, queryConnections, selectIn, upsert } from '../db/sql';
import type { Db } from '../db/db';
import type { Description, SchemaChange, StoredSchema } from './pipeline-types';
import type { Tables } from 'knex/types/tables';

const MAX_KEPT_CHANGES = 200;

export async function listSchemas(db: Db, connectionRef: number): Promise<StoredSchema[]> {
  const rows = await db.knex('entity_schemas').where({ connection_ref: connectionRef }).orderBy('entity');
  return rows.map((row) => db.cipher.openJson(row.schema_sealed));
}

/** The valid ones. */
export async function listEntitySchemas(db: Db, connectionRef: number): Promise<EntitySchema[]> {
  return (await listSchemas(db, connectionRef)).flatMap(({ schema }) => schema ?? []);
}

/** The newest first. */
export async function listSchemaChanges(db: Db, connectionRef: number): Promise<SchemaChange[]> {
  const rows = await db.knex('schema_changes').where({ connection_ref: connectionRef }).orderBy('id', 'desc');
  return rows.map((row) => db.cipher.openJson(row.change_sealed));
}

export async function findDescription(db: Db, connectionRef: number): Promise<Description | undefined> {
  const row = await db.knex('descriptions').where({ connection_ref: connectionRef }).first();
  const error = row?.error_sealed ? db.cipher.openText(row.error_sealed) : undefined;
  return row && { functionRef: row.function_ref ?? undefined, at: row.described_at, error };
}

/** For each of these connections whose last `describe` failed, why. */
export async function listDescribeErrors(db: Db, connectionRefs: number[]): Promise<Record<number, string>> {
  const failed = db.knex('descriptions').whereNotNull('error_sealed');
  const rows = await selectIn<Tables['descriptions']>(failed, 'connection_ref', connectionRefs);
  return Object.fromEntries(rows.map((row) => [row.connection_ref, db.cipher.openText(row.error_sealed!)]));
}

/** Connections that have a connector, and have not been described since they were given their credentials. */
export async function listUndescribed(db: Db, limit: number): Promise<number[]> {
  return queryConnections(db)
    .join('deployed_functions as f', { 'f.environment_ref': 'i.environment_ref', 'f.integration_key': 'i.unique_key' })
    .where({ 'c.state': 'active', 'f.kind': 'connector' })
    .limit(limit)
    .whereNotExists(db.knex('descriptions').whereRaw('connection_ref = c.id and described_at >= c.authorized_at'))
    .pluck('c.id');
}

/** Stores nothing, and answers `false`, if the description is no longer the one from `replacesAt`. */
export async function saveDescription(
  db: Db,
  connectionRef: number,
  { functionRef, at, error, replacesAt }: Description & { replacesAt: number | undefined },
  { saved = [], removed = [], changes = [] }: { saved?: StoredSchema[]; removed?: string[]; changes?: SchemaChange[] },
): Promise<boolean> {
  const owner = { connection_ref: connectionRef };
  return db.transact(async (db) => {
    if (!(await db.knex('connections').where({ id: connectionRef }).first('id'))) return true;
    const description = { described_at: at, error_sealed: error ? db.cipher.sealText(error) : null };
    const row = { ...owner, ...description, function_ref: functionRef ?? null };
    const table = db.knex('descriptions');
    const write =
      replacesAt === undefined
        ? table.insert(row).onConflict('connection_ref').ignore()
        : table.where({ ...owner, described_at: replacesAt }).update(row);
    if ((await write.returning('connection_ref')).length === 0) return false;
    const rows = saved.map((each) => ({ ...owner, entity: each.entity, schema_sealed: db.cipher.sealJson(each) }));
    await upsert(db, 'entity_schemas', ['connection_ref', 'entity'], rows);
    for (const names of splitChunks(removed))
      await db.knex('entity_schemas').where(owner).whereIn('entity', names).delete();
    if (changes.length === 0) return true;
    const latest = changes.slice(-MAX_KEPT_CHANGES);
    await db
      .knex('schema_changes')
      .insert(latest.map((change) => ({ ...owner, change_sealed: db.cipher.sealJson(change) })));
    const kept = db.knex('schema_changes').where(owner).orderBy('id', 'desc').limit(MAX_KEPT_CHANGES).select('id');
    await db.knex('schema_changes').where(owner).whereNotIn('id', kept).delete();
    return true;
  });
}

/** The sync that reads an entity. It has no schedule of its own, since pipelines start it. */
export async function ensureEntitySync(db: Db, connectionRef: number, entity: string): Promise<number> {
  const identity = { connection_ref: connectionRef, name: ENTITY_SYNC_PREFIX + entity, variant: 'base' };
  return db.transact(async (db) => {
    const known = await db.knex('syncs').where(identity).first('id');
    if (known) return known.id;
    const [{ id }] = await db
      .knex('syncs')
      .insert({ ...identity, entity, paused: 1, run_due: 0, schedule_pending: 0, started_at: Date.now() })
      .onConflict(Object.keys(identity))
      .merge(['name'])
      .returning('id');
    return id;
  });
}
