/**
 * What a sync has seen. Its tracker for a dataset numbers its scans: each start of the function is one. A sighting (a
 * row of `claims`) says that the sync has a record, and its `mark` is the scan in which the record was last saved. A
 * window is "every scan since n", so opening one writes a single row, and what it did not see has a lower mark.
 */
import type { Knex } from 'knex';
import type { Write } from '../../model/writes';
import { lockDataset } from '../records/datasets';
import type { Db } from '../db/db';
import type { RunRow } from '../runs/run-rows';
import { lockOrCreate } from '../db/rows';

export interface TrackerRow {
  id: number;
  sync_ref: number;
  dataset_ref: number;
  scan: number;
  /** Null when no window is open. */
  window_since: number | null;
  /** Where the last trusted window began. A sighting with a lower mark was missed by that one too. */
  previous_since: number;
  /** Opened by `trackDeletesStart`, so it outlives a successful run. */
  explicit: number;
  saw_records: number;
  /** Opened by a run that went on from earlier progress. */
  incremental: number;
  wrote_checkpoint: number;
  wrote_metadata: number;
  doubt_sealed: Uint8Array | null;
  /** The run that asked for a sweep. */
  intent_run_ref: number | null;
  /** That run then opened the next window. */
  reopen: number;
  /** While a sweep is under way: the mark below which sightings go, and the record number that it has reached. */
  sweep_before: number | null;
  sweep_after: number;
  /** A partition has saved records of the dataset. */
  partitioned: number;
  /** The checkpoint was set from outside, and no window has been judged since. */
  edited: number;
}

export const NO_WINDOW = {
  window_since: null,
  explicit: 0,
  saw_records: 0,
  incremental: 0,
  wrote_checkpoint: 0,
  wrote_metadata: 0,
  doubt_sealed: null,
} satisfies Partial<TrackerRow>;

export const NO_INTENT = {
  intent_run_ref: null,
  reopen: 0,
  sweep_before: null,
  sweep_after: 0,
} satisfies Partial<TrackerRow>;

export function lockTracker(db: Db, syncRef: number, datasetRef: number): Promise<TrackerRow> {
  return lockOrCreate(db, 'trackers', { sync_ref: syncRef, dataset_ref: datasetRef });
}

function queryTrackers(db: Db, run: RunRow, model?: string): Knex.QueryBuilder {
  const trackers = db.knex('trackers').where({ sync_ref: run.sync_ref! });
  if (model === undefined) return trackers;
  const dataset = { connection_ref: run.connection_ref, variant: run.variant, model };
  return trackers.whereIn('dataset_ref', db.knex('datasets').where(dataset).select('id'));
}

/** Begins a scan of each declared model. An open window is kept, doubts and all, if there is progress to go on from. */
export async function beginScan(db: Db, run: RunRow, hasCheckpoint: boolean, keepEnds = false): Promise<void> {
  for (const model of (JSON.parse(run.models) as string[]).sort()) {
    const dataset = await lockDataset(db, { connectionRef: run.connection_ref, variant: run.variant, model });
    const tracker = await lockTracker(db, run.sync_ref!, dataset.id);
    const scan = tracker.scan + 1;
    const kept = tracker.window_since !== null && (hasCheckpoint || tracker.wrote_metadata === 1);
    const window = kept ? {} : { ...NO_WINDOW, window_since: scan };
    await db
      .knex('trackers')
      .where({ id: tracker.id })
      .update({ scan, ...(!(kept && keepEnds) && NO_INTENT), ...window });
  }
}

/** Forgets what earlier runs left in a model's window. */
export async function renewWindow(db: Db, run: RunRow, model: string): Promise<void> {
  await queryTrackers(db, run, model).update({ ...NO_WINDOW, window_since: db.knex.ref('scan') });
}

/** Notes what a sync run's write means for its windows. */
export async function noteInWindows(db: Db, run: RunRow, write: Write): Promise<void> {
  const open = (model?: string): Knex.QueryBuilder => queryTrackers(db, run, model).whereNotNull('window_since');
  switch (write.kind) {
    case 'window-start':
      return open(write.model).update({
        explicit: 1,
        reopen: db.knex.raw('case when intent_run_ref is null then 0 else 1 end'),
      });
    case 'window-end':
      return open(write.model).update({ intent_run_ref: run.ref, reopen: 0 });
    case 'doubt':
      return open(write.model)
        .whereNull('doubt_sealed')
        .update({ doubt_sealed: db.cipher.sealText(write.reason) });
    case 'incremental':
      // A later run that reads the window's own progress is only going on with the same scan.
      return open()
        .whereRaw('(window_since = scan or wrote_checkpoint + wrote_metadata = 0)')
        .update({ incremental: 1 });
    case 'checkpoint':
      return open().where({ wrote_checkpoint: 0 }).update({ wrote_checkpoint: 1 });
    case 'metadata':
      return open().where({ wrote_metadata: 0 }).update({ wrote_metadata: 1 });
  }
}

export async function closeImplicitWindows(db: Db, run: RunRow): Promise<void> {
  await queryTrackers(db, run).where({ explicit: 0 }).whereNotNull('window_since').update(NO_WINDOW);
}

/** A reset leaves the metadata alone, so a scan that keeps its progress there goes on, and needs its window. */
export async function resetWindows(db: Db, run: RunRow): Promise<void> {
  await queryTrackers(db, run)
    .where({ wrote_metadata: 0 })
    .update({ ...NO_WINDOW, ...NO_INTENT, edited: 0 });
}

export async function listExplicitWindows(db: Db, run: RunRow): Promise<string[]> {
  return queryTrackers(db, run).where({ explicit: 1 }).join('datasets', 'datasets.id', 'dataset_ref').pluck('model');
}

/** The trackers of the other syncs that write the same dataset. */
export function listSiblings(db: Db, tracker: TrackerRow): Promise<number[]> {
  return db.knex('trackers').where({ dataset_ref: tracker.dataset_ref }).whereNot({ id: tracker.id }).pluck('id');
}

/** The tracker's sightings, as `c`, of records that no other sync has. */
export async function querySoleSightings(db: Db, tracker: TrackerRow): Promise<() => Knex.QueryBuilder> {
  const others = await listSiblings(db, tracker);
  return () => {
    const claims = db.knex('claims as c').where('c.tracker_ref', tracker.id);
    if (others.length === 0) return claims;
    // As a scalar, so that Postgres looks each one up and cannot choose a join that is quadratic.
    const rival = db.knex('claims as o').whereIn('o.tracker_ref', others).whereRaw('o.record_number = c.record_number');
    return claims.whereRaw('? is null', [rival.select('o.mark').limit(1)]);
  };
}
