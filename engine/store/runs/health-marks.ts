/** What is written down as it happens, so that health is read from one row for each sync and never from its history. */
import type { Knex } from 'knex';
import type { Db } from '../db/db';
import { readReport, type RunRow } from './run-rows';
import type { RunFailure } from '../../model/writes';
import { lockSyncState } from '../db/rows';

/**
 * Notes how a sync's run has ended. Any success puts a failure right, only a whole success puts a doubt right, and a
 * cancelled run puts nothing right.
 */
export async function markRunEnd(db: Db, run: RunRow, failure?: RunFailure): Promise<void> {
  const sync = { sync_ref: run.sync_ref! };
  if (run.started_at === null) {
    if (run.status !== 'failed') return;
    const state = await lockSyncState(db, sync.sync_ref, run.connection_ref);
    // It was lost in the queue, and a later run has done its work.
    if ((state.latest_run_ref ?? 0) > run.ref) return;
  }
  const doubted = readReport(db, run).doubts.length > 0;
  const refusals = failure?.checkpointRefusal === undefined ? 0 : db.knex.raw('checkpoint_refusals + 1');
  const marks = {
    ...(run.status !== 'cancelled' && { checkpoint_refusals: refusals }),
    ...(doubted && { doubted_run_id: run.id }),
    ...(run.status === 'failed' && { last_tried_at: run.finished_at, failed_run_id: run.id }),
    ...(run.status === 'succeeded' && { last_tried_at: run.finished_at, failed_run_id: null }),
    ...(run.status === 'succeeded' && !doubted && { last_whole_at: run.finished_at, doubted_run_id: null }),
  };
  if (Object.keys(marks).length > 0) await db.knex('sync_states').where(sync).update(marks);
}

/** Notes that these rows of `syncs` leave a frequency. Of several changes with no run between, the first one's is kept. */
export async function markFrequencyChange(db: Db, syncs: Knex.QueryBuilder, from: string): Promise<void> {
  const triedAt = 'coalesce((select last_tried_at from sync_states where sync_ref = syncs.id), 0)';
  await syncs.update({
    earlier_frequency: db.knex.raw(`case when frequency_changed_at > ${triedAt} then earlier_frequency else ? end`, [
      from,
    ]),
    frequency_changed_at: Date.now(),
  });
}
