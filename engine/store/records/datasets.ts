import { locked, lockOrCreate } from '../db/rows';
import type { Db } from '../db/db';
import type { DatasetName } from './record-types';

export interface DatasetRow {
  id: number;
  connection_ref: number;
  variant: string;
  model: string;
  position: number;
  modified_at: number;
  live_count: number;
  /** See `eraseSyncRecords`. */
  erased_count: number;
  erased_position: number;
  pruned_position: number;
  largest_bytes: number;
  quarantined: number;
}

export function toDatasetKey({ connectionRef, variant, model }: DatasetName): Partial<DatasetRow> {
  return { connection_ref: connectionRef, variant, model };
}

/**
 * Whoever changes a dataset's records or sightings holds this lock until it commits. That is what puts the feed in commit
 * order.
 */
export function lockDataset(db: Db, name: DatasetName): Promise<DatasetRow> {
  return lockOrCreate(db, 'datasets', toDatasetKey(name));
}

export function lockDatasetByRef(db: Db, datasetRef: number): Promise<DatasetRow | undefined> {
  return locked(db, db.knex('datasets').where({ id: datasetRef }).first());
}

/** What the guard measures a sweep against: the records that an app still takes for live. */
export function countHeldByApp(dataset: DatasetRow): number {
  return dataset.live_count + dataset.erased_count;
}
