import { CONNECTOR_NAME } from '../../model/entities';
import { SynclineError } from '../../model/errors';
import { locked, pickGiven, requireUnchanged, scheduleChange, syncStart } from '../db/rows';
import { splitChunks } from '../db/sql';
import type { Sync, SyncFilter } from './account-types';
import type { Db } from '../db/db';
import { markFrequencyChange } from '../runs/health-marks';

/** The function of such a sync is its integration's connector. */
const READS_ENTITY = 's.entity is not null';

export async function listSyncs(db: Db, filter: SyncFilter): Promise<Sync[]> {
  const query = db
    .knex('syncs as s')
    .join('connections as c', 'c.id', 's.connection_ref')
    .join('integrations as i', 'i.id', 'c.integration_ref')
    .join('environments as e', 'e.id', 'i.environment_ref')
    .leftJoin('deployed_functions as f', (join) =>
      join
        .on({ 'f.environment_ref': 'e.id', 'f.integration_key': 'i.unique_key' })
        .andOn(db.knex.raw(`f.kind = case when ${READS_ENTITY} then 'connector' else 'sync' end`))
        .andOn(db.knex.raw(`f.name = case when ${READS_ENTITY} then '${CONNECTOR_NAME}' else s.name end`))
        .andOnVal('s.removed', 0),
    )
    .select('s.*', 'c.connection_id', 'c.state', 'i.unique_key', 'i.environment_ref', 'e.name as environment')
    .select('f.function_ref', 'f.frequency', db.knex.raw('c.auth_error_sealed is not null as auth_failed'))
    .orderBy('s.id');
  const equal = {
    'e.id': filter.environmentRef,
    'i.id': filter.integrationRef,
    's.connection_ref': filter.connectionRef,
    's.name': filter.name,
    's.variant': filter.variant,
  };
  query.where(pickGiven(equal));
  if (filter.refs) query.whereIn('s.id', filter.refs);
  if (filter.live) query.whereNotNull('f.function_ref').where('c.slot', '');
  if (filter.schedulePending) query.where('s.schedule_pending', 1).whereNot('c.state', 'starting');
  if (filter.afterRef !== undefined) query.where('s.id', '>', filter.afterRef);
  if (filter.limit !== undefined) query.limit(filter.limit);
  return (await query).map((row) => ({
    ref: row.id,
    connectionRef: row.connection_ref,
    name: row.name,
    variant: row.variant,
    entity: row.entity ?? undefined,
    functionRef: row.state === 'deleting' ? undefined : (row.function_ref ?? undefined),
    environmentRef: row.environment_ref,
    environment: row.environment,
    integrationKey: row.unique_key,
    connectionId: row.connection_id,
    connectionState: row.state,
    removed: row.removed === 1,
    paused: row.paused === 1,
    authFailed: Boolean(row.auth_failed),
    frequency: row.frequency_override ?? row.frequency ?? undefined,
    frequencyOverride: row.frequency_override ?? undefined,
    startedAt: row.started_at,
    runDue: row.run_due === 1,
    scheduleId: row.schedule_id ?? undefined,
    scheduleVersion: row.schedule_version,
    schedulePending: row.schedule_pending === 1,
  }));
}

/** Throws `unknown_sync` once the sync has been purged. */
export async function getSync(db: Db, syncRef: number): Promise<Sync> {
  const [sync] = await listSyncs(db, { refs: [syncRef] });
  if (!sync) throw new SynclineError('unknown_sync', 'The sync has been deleted.', 'not_found');
  return sync;
}

/** Returns the syncs that this changed: starting or pausing twice does nothing. */
export async function setPaused(db: Db, syncRefs: number[], paused: boolean): Promise<number[]> {
  return db.transact(async (db) => {
    const changed: number[] = [];
    for (const refs of splitChunks(syncRefs)) {
      await db.knex('syncs').whereIn('id', refs).update({ pause_chosen: 1 });
      const rows = await db
        .knex('syncs')
        .whereIn('id', refs)
        .where({ paused: Number(!paused) })
        .update(paused ? { paused: 1, run_due: 0, ...scheduleChange(db) } : syncStart(db))
        .returning('id');
      changed.push(...rows.map(({ id }) => id));
    }
    return changed;
  });
}

/** `null` goes back to what the function declares. */
export async function setFrequency(
  db: Db,
  syncRef: number,
  frequency: string | null,
  expected?: string,
): Promise<Sync> {
  return db.transact(async (db) => {
    const row = db.knex('syncs').where({ id: syncRef });
    await locked(db, row.clone().select('id'));
    const { frequency: earlier } = await getSync(db, syncRef);
    requireUnchanged('The frequency', { earlier }, { earlier: expected });
    await row.clone().update({ frequency_override: frequency, ...scheduleChange(db) });
    const sync = await getSync(db, syncRef);
    if (earlier !== undefined && earlier !== sync.frequency) await markFrequencyChange(db, row, earlier);
    return sync;
  });
}

export async function createVariant(
  db: Db,
  connectionRef: number,
  name: string,
  variant: string,
  autoStart: boolean,
): Promise<Sync> {
  return db.transact(async (db) => {
    const [row] = await db
      .knex('syncs')
      .insert({
        connection_ref: connectionRef,
        name,
        variant,
        paused: Number(!autoStart),
        run_due: Number(autoStart),
        started_at: Date.now(),
      })
      .onConflict(['connection_ref', 'name', 'variant'])
      .ignore()
      .returning('id');
    if (!row) throw new SynclineError('sync_variant_already_exists', `The sync ${name}::${variant} already exists.`);
    return getSync(db, row.id);
  });
}

export async function listRetiredSyncs(db: Db): Promise<number[]> {
  return db.knex('syncs').where({ removed: 1 }).pluck('id');
}

/** The last step of a variant's deletion, once its data is purged. */
export async function removeSync(db: Db, syncRef: number): Promise<void> {
  await db.transact(async (db) => {
    await db.knex('syncs').where({ id: syncRef, removed: 1 }).delete();
  });
}

export async function markSchedulesPending(db: Db, syncRefs: number[]): Promise<void> {
  await db.transact(async (db) => {
    for (const refs of splitChunks(syncRefs))
      await db.knex('syncs').whereIn('id', refs).update({ schedule_pending: 1 });
  });
}

/** A writer whose version is out of date may have overwritten a newer schedule, so that one is pending again. */
export async function markScheduleWritten(
  db: Db,
  syncRef: number,
  version: number,
  scheduleId: string | null,
): Promise<void> {
  await db.transact(async (db) => {
    await db
      .knex('syncs')
      .where({ id: syncRef })
      .update({
        schedule_id: scheduleId,
        schedule_pending: db.knex.raw('case when schedule_version = ? then 0 else 1 end', [version]),
        run_due: db.knex.raw('case when schedule_version = ? then 0 else run_due end', [version]),
      });
  });
}

/** By connection: for each of its syncs, the last run that failed, unless one has succeeded since. */
export async function listFailedRunIds(db: Db, connectionRefs: number[]): Promise<Record<number, string[]>> {
  const failed: Record<number, string[]> = {};
  for (const refs of splitChunks(connectionRefs)) {
    const rows = await db
      .knex('syncs as s')
      .join('sync_states as t', 't.sync_ref', 's.id')
      .whereIn('s.connection_ref', refs)
      .whereNotNull('t.failed_run_id')
      .select('s.connection_ref', 't.failed_run_id as id');
    for (const row of rows) (failed[row.connection_ref] ??= []).push(row.id);
  }
  return failed;
}
