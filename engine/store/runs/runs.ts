/** A run's life, from queued to finished. Each operation is safe to repeat. */
import { SynclineError } from '../../model/errors';
import { readCheckpoint, writeCheckpoint } from './checkpoints';
import type { Db } from '../db/db';
import { eraseSyncRecords } from '../deletion/erase';
import { cancelRuns, endRun } from './run-end';
import {
  lockRun,
  mayWrite,
  noCounts,
  readReport,
  toRun,
  unknownRun,
  updateRun,
  writeReport,
  type Report,
  type RunRow,
} from './run-rows';
import { getLatestRun } from './run-reads';
import { describeReplacement, type BeginRun, type Claim, type Run, type RunPartitions, type RunEnd } from './run-types';
import { beginScan, listExplicitWindows, resetWindows } from '../deletion/windows';
import { insertRun } from './queue';
import { resetPartitions } from './partition-rows';
import { lockSyncState } from '../db/rows';

export { queueRun } from './queue';
export { applyBatch } from './batches';
export { cancelRun, interruptRun } from './interruptions';
export { getLatestRun, getOutcome, getRun, getToken, listRuns, listUnfinishedRuns, readSyncStates } from './run-reads';

const noPartitions = (): RunPartitions => ({ total: 0, running: 0, done: 0, failed: 0, failures: [] });

/** Makes the run its sync's only writer, and answers whether the sync has a `lastSyncDate`. */
async function takeOverSync(db: Db, row: RunRow, { reset, emptyCache, follows }: BeginRun): Promise<boolean> {
  const sync = { sync_ref: row.sync_ref! };
  const state = await lockSyncState(db, sync.sync_ref, row.connection_ref);
  if (follows !== undefined && follows !== ((await getLatestRun(db, sync.sync_ref))?.id ?? null)) {
    throw new SynclineError('run_overtaken', `Another run of the sync began just before run ${row.id}.`, 'fault');
  }
  await cancelRuns(db, { ...sync, kind: 'sync', status: 'running' }, describeReplacement({ reset }));
  await db
    .knex('sync_states')
    .where(sync)
    .update({ latest_run_ref: row.ref, ...(reset && { last_sync_date: null }) });
  if (!reset) return state.last_sync_date !== null;
  await writeCheckpoint(db, row, null);
  await resetPartitions(db, sync.sync_ref);
  if (emptyCache) await eraseSyncRecords(db, sync.sync_ref);
  await resetWindows(db, row);
  return false;
}

/** Starts a new or queued run, on the version that `begin` names. One that has already begun, or ended, is returned as it is. */
export async function beginRun(db: Db, begin: BeginRun): Promise<Run> {
  return db.transact(async (db) => {
    const { row } = await insertRun(db, begin);
    if (row.status !== 'queued' || row.id !== begin.id) return toRun(db, row);
    const incremental = row.kind === 'sync' && (await takeOverSync(db, row, begin));
    const checkpoint = await readCheckpoint(db, row);
    const report: Report = { held: [], doubts: [], checkpoints: { from: checkpoint, to: checkpoint } };
    if (row.kind === 'action') report.sentWrite = false;
    if (begin.partitioned) report.partitions = noPartitions();
    await updateRun(db, row, {
      status: 'running',
      function_ref: begin.functionRef,
      started_at: Date.now(),
      workflow_run_id: begin.workflowRunId,
      incremental: Number(incremental),
      models: JSON.stringify(begin.models),
      counts: JSON.stringify(Object.fromEntries(begin.models.map((model) => [model, noCounts()]))),
      report_sealed: db.cipher.sealJson(report),
    });
    if (row.kind === 'sync') await beginScan(db, row, checkpoint !== null);
    return toRun(db, row);
  });
}

async function buildClaim(db: Db, row: RunRow, resumed: boolean): Promise<Claim> {
  const { input_sealed, last_sync_date } = await db
    .knex('runs')
    .leftJoin('sync_states', 'sync_states.sync_ref', 'runs.sync_ref')
    .where({ ref: row.ref })
    .first('input_sealed', 'last_sync_date');
  return {
    run: toRun(db, row),
    token: row.token,
    resumed,
    pages: row.pages,
    merging: readReport(db, row).merging,
    generation: row.generation,
    appliedWrites: row.applied_writes,
    writesDigest: row.writes_digest,
    ended: row.ended_ok !== null,
    checkpoint: await readCheckpoint(db, row),
    lastSyncDate: last_sync_date,
    openWindows: row.sync_ref === null ? [] : await listExplicitWindows(db, row),
    input: input_sealed ? db.cipher.openText(input_sealed) : undefined,
  };
}

/** Fences out every earlier claim. Undefined when the run is not running. */
export async function claimRun(db: Db, runId: string): Promise<Claim | undefined> {
  return db.transact(async (db) => {
    const row = await lockRun(db, runId);
    if (row?.status !== 'running') return undefined;
    await updateRun(db, row, { token: row.token + 1, resumptions: row.resumptions + Number(row.token > 0) });
    return buildClaim(db, row, row.token > 1);
  });
}

/**
 * Starts the function again from its last checkpoint, as a new run would. With `keepEnds`, the windows that it had ended
 * before that checkpoint stay ended. Undefined when the token is stale.
 */
export async function restartRun(db: Db, runId: string, token: number, keepEnds = false): Promise<Claim | undefined> {
  return db.transact(async (db) => {
    const row = await lockRun(db, runId);
    if (!mayWrite(row, token)) return undefined;
    const report = readReport(db, row);
    if (report.partitions) {
      await db.knex('partitions').where({ run_ref: row.ref }).update({ run_ref: 0 });
      await writeReport(db, row, { ...report, partitions: noPartitions() });
    }
    await updateRun(db, row, {
      token: row.token + 1,
      generation: row.generation + 1,
      applied_writes: 0,
      writes_digest: '',
      ended_ok: null,
      outcome_sealed: null,
    });
    if (row.kind === 'sync') await beginScan(db, row, (await readCheckpoint(db, row)) !== null, keepEnds);
    return buildClaim(db, row, false);
  });
}

/** Answers at how many takeovers in a row, this one included, `progress` had not grown since the one before. */
export async function noteTakeover(db: Db, runId: string, progress: number): Promise<number> {
  return db.transact(async (db) => {
    const row = await lockRun(db, runId);
    if (!row) return 0;
    const takeovers = progress > row.takeover_progress ? 0 : row.takeovers + 1;
    await updateRun(db, row, { takeovers, takeover_progress: progress });
    return takeovers;
  });
}

/** Sets `sentWrite`. False if the run is over, and the write must not be sent. */
export async function noteWrite(db: Db, runId: string): Promise<boolean> {
  return db.transact(async (db) => {
    const row = await lockRun(db, runId);
    if (row?.status !== 'running') return false;
    await writeReport(db, row, { ...readReport(db, row), sentWrite: true });
    return true;
  });
}

export async function setWaiting(db: Db, runId: string, waiting: Run['waiting']): Promise<void> {
  await db
    .knex('runs')
    .where({ id: runId, status: 'running' })
    .update({
      waiting_until: waiting ? Math.ceil(waiting.until) : null,
      waiting_reason_sealed: waiting ? db.cipher.sealText(waiting.reason) : null,
    });
}

/** The first end wins. It fences the run out and releases its locks. */
export async function finishRun(db: Db, runId: string, end: RunEnd): Promise<Run> {
  return db.transact(async (db) => {
    const row = await lockRun(db, runId);
    if (!row) throw unknownRun(runId);
    if (row.finished_at === null) await endRun(db, row, end);
    return toRun(db, row);
  });
}
