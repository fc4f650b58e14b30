import { SynclineError } from '../../model/errors';
import type { Checkpoint, Outcome } from '../../model/writes';
import { splitChunks, queryConnections } from '../db/sql';
import type { Db } from '../db/db';
import { selectHolds } from '../deletion/holds';
import type { RunQuery, SyncState } from '../records/record-types';
import { RUN_COLUMNS, toRun, type RunRow } from './run-rows';
import type { Run } from './run-types';
import { pickGiven } from '../db/rows';

const DEFAULT_LIMIT = 50;

export async function getRun(db: Db, runId: string): Promise<Run | undefined> {
  // Postgres refuses a NUL even in a search.
  const row = runId.includes('\0')
    ? undefined
    : await db.knex('runs').where({ id: runId }).first<RunRow | undefined>(RUN_COLUMNS);
  return row && toRun(db, row);
}

/** The run of the sync that began last. */
export async function getLatestRun(db: Db, syncRef: number): Promise<Run | undefined> {
  const latest = db.knex('sync_states').where({ sync_ref: syncRef }).select('latest_run_ref');
  const row = await db.knex('runs').whereIn('ref', latest).first<RunRow | undefined>(RUN_COLUMNS);
  return row && toRun(db, row);
}

/** The token that may write for the run. Undefined when it is not running. */
export async function getToken(db: Db, runId: string): Promise<number | undefined> {
  return (await db.knex('runs').where({ id: runId, status: 'running' }).first('token'))?.token;
}

/** What the run's `end` write said, once it is applied. */
export async function getOutcome(db: Db, runId: string): Promise<Outcome | undefined> {
  const row = await db.knex('runs').where({ id: runId }).first('outcome_sealed');
  return row?.outcome_sealed ? db.cipher.openJson<Outcome>(row.outcome_sealed) : undefined;
}

/** Newest first. */
export async function listRuns(db: Db, query: RunQuery): Promise<{ runs: Run[]; nextCursor: string | null }> {
  const { environmentRef, connectionRef, syncRef, name, kinds, statuses, cursor, limit = DEFAULT_LIMIT } = query;
  const equal = { connection_ref: connectionRef, sync_ref: syncRef, name, variant: query.variant };
  const runs = db.knex('runs').where(pickGiven(equal));
  if (environmentRef !== undefined) {
    const owner = queryConnections(db);
    runs.whereExists(owner.where('i.environment_ref', environmentRef).whereRaw('c.id = runs.connection_ref'));
  }
  if (query.integrationRef !== undefined) {
    runs.whereIn(
      'connection_ref',
      db.knex('connections').where({ integration_ref: query.integrationRef }).select('id'),
    );
  }
  if (kinds?.length) runs.whereIn('kind', kinds);
  if (statuses?.length) runs.whereIn('status', statuses);
  if (cursor) {
    if (!/^\d{1,15}$/.test(cursor))
      throw new SynclineError('invalid_cursor', 'The cursor is not one of a list of runs.');
    runs.where('ref', '<', Number(cursor));
  }
  const rows: RunRow[] = await runs
    .orderBy('ref', 'desc')
    .limit(limit + 1)
    .select(RUN_COLUMNS);
  const nextCursor = rows.length > limit ? String(rows[limit - 1].ref) : null;
  return { runs: rows.slice(0, limit).map((row) => toRun(db, row)), nextCursor };
}

/** Queued and running, oldest first. */
export async function listUnfinishedRuns(
  db: Db,
  { connectionRef, syncRef }: { connectionRef?: number; syncRef?: number } = {},
): Promise<Run[]> {
  const owner = pickGiven({ connection_ref: connectionRef, sync_ref: syncRef });
  const rows: RunRow[] = await db.knex('runs').whereNull('finished_at').where(owner).select(RUN_COLUMNS);
  return rows.sort((a, b) => a.ref - b.ref).map((row) => toRun(db, row));
}

/** One state for each of `syncRefs`, in their order. Nothing is counted here, so the cost does not grow with records. */
export async function readSyncStates(db: Db, syncRefs: number[]): Promise<SyncState[]> {
  const states = new Map<number, SyncState>();
  for (const syncRef of syncRefs) {
    states.set(syncRef, {
      syncRef,
      checkpoint: null,
      lastSyncDate: null,
      lastSuccessAt: null,
      recordCounts: {},
      holds: [],
    });
  }
  for (const refs of splitChunks([...states.keys()])) {
    const latest = await db
      .knex('sync_states as s')
      .leftJoin('runs as r', 'r.ref', 's.latest_run_ref')
      .whereIn('s.sync_ref', refs)
      .select('s.sync_ref as owner', 'last_sync_date', 'last_success_at', ...RUN_COLUMNS.map((name) => `r.${name}`));
    for (const row of latest) {
      Object.assign(states.get(row.owner)!, {
        lastSyncDate: row.last_sync_date,
        lastSuccessAt: row.last_success_at,
        latestRun: row.id === null ? undefined : toRun(db, row),
      });
    }
    const syncs = db.knex('syncs as s').whereIn('s.id', refs);
    const checkpoints = await syncs
      .clone()
      .join('checkpoints as c', {
        'c.connection_ref': 's.connection_ref',
        'c.name': 's.name',
        'c.variant': 's.variant',
      })
      .where('c.kind', 'sync')
      .select('s.id', 'c.value_sealed');
    for (const row of checkpoints) states.get(row.id)!.checkpoint = db.cipher.openJson<Checkpoint>(row.value_sealed);
    const datasets = await syncs
      .join('datasets as d', { 'd.connection_ref': 's.connection_ref', 'd.variant': 's.variant' })
      .select('s.id', 'd.model', 'd.live_count');
    for (const row of datasets) states.get(row.id)!.recordCounts[row.model] = row.live_count;
    for (const hold of await selectHolds(db, { syncRefs: refs })) states.get(hold.syncRef)!.holds.push(hold);
  }
  return syncRefs.map((syncRef) => states.get(syncRef)!);
}
