import { settleAction } from './actions';
import { announceAction, announceRun } from '../webhooks/announce-runs';
import { locked } from '../db/rows';
import type { Db } from '../db/db';
import { markRunEnd } from './health-marks';
import { releaseAll } from './locks';
import { RUN_COLUMNS, readReport, toRun, updateRun, type RunRow } from './run-rows';
import { endEmptyHolds } from '../deletion/holds';
import { closeImplicitWindows } from '../deletion/windows';
import { endAsCancelled, type RunEnd } from './run-types';

/** The one way in which a run ends. `row` is locked and unfinished. */
export async function endRun(db: Db, row: RunRow, { status, failure }: RunEnd): Promise<void> {
  const report = readReport(db, row);
  if (report.partitions?.running) {
    await db.knex('partitions').where({ run_ref: row.ref, state: 'running' }).update({ state: 'pending' });
    await db.knex('locks').where('owner', 'like', `${row.id}:%`).delete();
    report.partitions.running = 0;
  }
  await updateRun(db, row, {
    status,
    ...(report.partitions && { report_sealed: db.cipher.sealJson(report) }),
    finished_at: Date.now(),
    failure_sealed: failure ? db.cipher.sealJson(failure) : null,
    waiting_until: null,
    waiting_reason_sealed: null,
  });
  await releaseAll(db, row.id);
  await announceRun(db, toRun(db, row));
  const actionId = row.kind === 'action' ? await settleAction(db, row.id, failure?.kind) : undefined;
  if (actionId !== undefined) await announceAction(db, row.connection_ref, actionId);
  if (row.counts !== '{}') await endEmptyHolds(db, row.connection_ref);
  if (row.kind === 'sync') await markRunEnd(db, row, failure);
  if (status !== 'succeeded' || row.kind !== 'sync') return;
  // The next run asks only for what changed since, so the date moves only when the store has all of this run's writes.
  const complete = row.ended_ok === 1 && !row.cut_short;
  await db
    .knex('sync_states')
    .where({ sync_ref: row.sync_ref! })
    .update({ last_success_at: row.finished_at, ...(complete && { last_sync_date: row.started_at }) });
  // After trouble the scan may be unfinished, and the next run may go on with it.
  if (report.doubts.length === 0) await closeImplicitWindows(db, row);
}

/** Cancels the unfinished runs that match, which fences them out. */
export async function cancelRuns(db: Db, match: Partial<RunRow>, message: string): Promise<void> {
  const rows: RunRow[] = await locked(db, db.knex('runs').where(match).whereNull('finished_at').select(RUN_COLUMNS));
  for (const row of rows) await endRun(db, row, endAsCancelled(message));
}
