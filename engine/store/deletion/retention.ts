/** Removing what has grown old. Each operation does a bounded part, and is safe beside running syncs. */
import type { Knex } from 'knex';
import { writeCheckpoint } from '../runs/checkpoints';
import { locked, pickGiven } from '../db/rows';
import type { Db } from '../db/db';
import { eraseSyncRecords } from './erase';
import { findPositionBefore } from '../records/feed';
import { getBundle } from '../accounts/functions';
import { pruneToPosition } from '../records/records';
import { inSteps } from '../db/sql';
import { NO_INTENT, NO_WINDOW } from './windows';
import { resetPartitions } from '../runs/partition-rows';

const ROWS_PER_STEP = 1000;

/** The records of a connector's entities are what pipelines compare against, so retention leaves them alone. */
function queryPlainSyncs(db: Db): Knex.QueryBuilder {
  return db.knex('syncs').whereNull('entity').select('id');
}

/** The datasets of syncs that have changes which are not pruned yet, in order. */
export async function listUnpruned(db: Db, afterRef: number, limit: number): Promise<number[]> {
  return db
    .knex('datasets')
    .where('id', '>', afterRef)
    .whereRaw('position > pruned_position')
    .whereExists(db.knex('trackers').whereRaw('dataset_ref = datasets.id').whereIn('sync_ref', queryPlainSyncs(db)))
    .orderBy('id')
    .limit(limit)
    .pluck('id');
}

/** Empties the next payloads that last changed before a time. */
export async function prunePayloads(
  db: Db,
  datasetRef: number,
  before: number,
): Promise<{ count: number; hasMore: boolean }> {
  const dataset = await db.knex('datasets').where({ id: datasetRef }).first();
  if (!dataset) return { count: 0, hasMore: false };
  return pruneToPosition(db, datasetRef, await findPositionBefore(db, dataset, before), ROWS_PER_STEP);
}

/** Syncs that have records, and neither a run nor a handled webhook since a time. */
export async function listIdleSyncs(db: Db, since: number, syncRef?: number): Promise<number[]> {
  const recentRuns = db
    .knex('runs as r')
    .whereRaw('r.sync_ref = s.sync_ref')
    .whereRaw('(r.finished_at is null or r.finished_at >= ?)', [since]);
  const inUse = db
    .knex('trackers as t')
    .join('datasets as d', 'd.id', 't.dataset_ref')
    .whereRaw('t.sync_ref = s.sync_ref');
  return (
    db
      .knex('sync_states as s')
      .where(pickGiven({ 's.sync_ref': syncRef }))
      .whereIn('s.sync_ref', queryPlainSyncs(db))
      .whereNotExists(recentRuns)
      // Old runs are trimmed, but a webhook's change still shows in its dataset.
      .whereNotExists(inUse.clone().where('d.modified_at', '>=', since))
      .whereExists(
        inUse.whereExists(
          db.knex('records').whereRaw('dataset_ref = d.id and position > d.erased_position and position > 0'),
        ),
      )
      .pluck('s.sync_ref')
  );
}

/**
 * Whether the sync's function may keep its progress in the connection's metadata. That belongs to the app too and
 * cannot be cleared, so the next run would go on from it and never read the erased records again.
 */
async function mayGoOnFromMetadata(db: Db, syncRef: number): Promise<boolean> {
  const run = await db
    .knex('sync_states as s')
    .join('runs as r', 'r.ref', 's.latest_run_ref')
    .join('connections as c', 'c.id', 's.connection_ref')
    .where('s.sync_ref', syncRef)
    .first('r.function_ref', 'c.metadata_sealed');
  const metadata = run?.metadata_sealed && db.cipher.openJson<object | null>(run.metadata_sealed);
  if (Object.keys(metadata ?? {}).length === 0) return false;
  // The code, and not a mark that runs leave, since a sync may have been idle since before any mark was kept.
  return /\b(set|update)Metadata\b/.test((await getBundle(db, run.function_ref)).code);
}

/** Erases the records of a sync that is still idle, with its progress, so that its next run reads everything. */
export async function eraseIdleSync(db: Db, syncRef: number, since: number): Promise<boolean> {
  return db.transact(async (db) => {
    // A run takes this lock as it begins.
    await locked(db, db.knex('sync_states').where({ sync_ref: syncRef }).select('sync_ref'));
    const sync = await db.knex('syncs').where({ id: syncRef }).first('connection_ref', 'name', 'variant');
    if (!sync || (await listIdleSyncs(db, since, syncRef)).length === 0) return false;
    if (await mayGoOnFromMetadata(db, syncRef)) return false;
    await eraseSyncRecords(db, syncRef);
    await resetPartitions(db, syncRef);
    await writeCheckpoint(db, { ...sync, kind: 'sync' }, null);
    await db.knex('sync_states').where({ sync_ref: syncRef }).update({ last_sync_date: null });
    await db
      .knex('trackers')
      .where({ sync_ref: syncRef })
      .update({ ...NO_WINDOW, ...NO_INTENT });
    await db.knex('unannounced_changes').where({ sync_ref: syncRef }).delete();
    return true;
  });
}

/** Removes the webhooks, sent and received, from before a time, but for those that still wait. Answers how many. */
export async function trimWebhooks(db: Db, before: number): Promise<number> {
  const waiting = db.knex('event_handlings').whereRaw('event_ref = incoming_events.id').where({ waiting: 1 });
  const old: Record<string, Knex.QueryBuilder> = {
    deliveries: db.knex('deliveries').where('created_at', '<', before).whereNot({ status: 'pending' }),
    incoming_events: db.knex('incoming_events').where('received_at', '<', before).whereNotExists(waiting),
  };
  let total = 0;
  for (const [table, rows] of Object.entries(old)) {
    await inSteps(db, async (db) => {
      const count = await db.knex(table).whereIn('id', rows.clone().limit(ROWS_PER_STEP).select('id')).delete();
      total += count;
      return count === ROWS_PER_STEP;
    });
  }
  return total;
}
