/** Reading and changing a sync's checkpoint, or a partition's, between runs. */
import { SynclineError } from '../../model/errors';
import type { Checkpoint } from '../../model/writes';
import type { Sync } from '../accounts/account-types';
import type { Db } from '../db/db';
import { lockSyncState, requireUnchanged } from '../db/rows';
import { readCheckpoint, writeCheckpoint } from './checkpoints';
import { labelPartition, matchPartition, openPartition, type PartitionRow } from './partition-rows';

type Owner = Pick<Sync, 'ref' | 'connectionRef' | 'name' | 'variant'>;

const toScope = ({ connectionRef, name, variant }: Owner): Parameters<typeof readCheckpoint>[1] => ({
  connection_ref: connectionRef,
  kind: 'sync',
  name,
  variant,
});

async function findPartition(db: Db, sync: Owner, key: string): Promise<PartitionRow> {
  const row = await db.knex('partitions').where(matchPartition(sync.ref, key)).first();
  if (row) return row;
  const message = `No run of ${sync.name} has listed a partition "${labelPartition(key)}" for this connection.`;
  throw new SynclineError('unknown_partition', message, 'not_found');
}

export async function getCheckpoint(db: Db, sync: Owner, partition?: string): Promise<Checkpoint | null> {
  if (partition === undefined) return readCheckpoint(db, toScope(sync));
  return openPartition(db, await findPartition(db, sync, partition)).checkpoint;
}

async function requireIdle(db: Db, sync: Owner): Promise<void> {
  await lockSyncState(db, sync.ref, sync.connectionRef);
  const run = await db
    .knex('runs')
    .where({ sync_ref: sync.ref })
    .whereNull('finished_at')
    .where((going) => going.where({ kind: 'sync' }).orWhere({ status: 'running' }))
    .first('id');
  if (!run) return;
  const message = `The run ${run.id} is under way, and would write over the change; wait for its end, or cancel it.`;
  throw new SynclineError('run_under_way', message, 'conflict');
}

async function setForPartition(db: Db, sync: Owner, key: string, value: Checkpoint | null): Promise<void> {
  const row = await findPartition(db, sync, key);
  const { windows } = openPartition(db, row);
  const trackers = db.knex('trackers').where({ sync_ref: sync.ref, partitioned: 1 });
  for (const model of await trackers.clone().join('datasets', 'datasets.id', 'dataset_ref').pluck('model')) {
    const own = (windows[model] ??= {});
    if (value !== null || !own.open?.wroteMetadata) own.edited = value !== null;
  }
  const changes = {
    checkpoint_sealed: value && db.cipher.sealJson(value),
    windows_sealed: db.cipher.sealJson(windows),
  };
  await db.knex('partitions').where({ id: row.id }).update(changes);
  // A scan of the whole run is whole only if each partition's is.
  if (value !== null) await trackers.update({ edited: 1 });
}

/**
 * A checkpoint that was set may pass over records, so the next window to end is in doubt. Clearing it lifts that, since
 * the next scan then starts afresh, unless it keeps progress in the metadata too.
 */
export async function setCheckpoint(
  db: Db,
  sync: Owner,
  value: Checkpoint | null,
  partition?: string,
  expected?: Checkpoint | null,
): Promise<void> {
  await db.transact(async (db) => {
    await requireIdle(db, sync);
    // Otherwise it is left unread, so that a damaged one can be replaced.
    if (expected !== undefined) {
      requireUnchanged('The checkpoint', { value: await getCheckpoint(db, sync, partition) }, { value: expected });
    }
    if (partition !== undefined) return setForPartition(db, sync, partition, value);
    await writeCheckpoint(db, toScope(sync), value);
    const trackers = db.knex('trackers').where({ sync_ref: sync.ref });
    if (value !== null) await trackers.update({ edited: 1 });
    else await trackers.where({ wrote_metadata: 0, partitioned: 0 }).update({ edited: 0 });
    await db.knex('sync_states').where({ sync_ref: sync.ref }).update({ checkpoint_refusals: 0 });
  });
}
