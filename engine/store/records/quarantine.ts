/** Records that a sync has set aside. The dataset's lock guards its entries and their count. */
import { hash } from 'node:crypto';
import type { Knex } from 'knex';
import type { Db } from '../db/db';
import { splitChunks, toKey } from '../db/sql';
import type { TrackerRow } from '../deletion/windows';
import { lockDatasetByRef, type DatasetRow } from './datasets';
import { pickGiven } from '../db/rows';

export interface QuarantineEntry {
  /** Null for a record that has none. */
  id: string | null;
  reason: string;
  record: unknown;
}

export interface Quarantined extends QuarantineEntry {
  ref: number;
  syncRef: number;
  integrationKey: string;
  connectionId: string;
  variant: string;
  model: string;
  at: number;
  /** Where the dataset's feed stood. A record that has changed since is newer. */
  position: number;
}

export interface QuarantineFilter {
  environmentRef?: number;
  integrationRef?: number;
  connectionRef?: number;
  syncRef?: number;
  model?: string;
}

export function keyEntry({ id, record }: QuarantineEntry): string {
  return id === null ? `\u0001${hash('sha256', JSON.stringify(record) ?? '', 'hex')}` : toKey(id);
}

/** Removes the dataset's entries that `narrow` leaves. */
export async function removeEntries(
  db: Db,
  dataset: DatasetRow,
  narrow: (entries: Knex.QueryBuilder) => Knex.QueryBuilder,
): Promise<number> {
  if (dataset.quarantined === 0) return 0;
  const count: number = await narrow(db.knex('quarantine').where({ dataset_ref: dataset.id })).delete();
  const quarantined = (dataset.quarantined -= count);
  if (count > 0) await db.knex('datasets').where({ id: dataset.id }).update({ quarantined });
  return count;
}

/** `changes` has each key's entry, or null where the record has been saved or deleted. */
export async function storeEntries(
  db: Db,
  dataset: DatasetRow,
  changes: Map<string, QuarantineEntry | null>,
  { tracker, partitionRef = 0 }: { tracker?: TrackerRow; partitionRef?: number },
): Promise<void> {
  for (const keys of splitChunks([...changes.keys()]))
    await removeEntries(db, dataset, (all) => all.whereIn('key', keys));
  if (!tracker) return;
  const { id: dataset_ref, position } = dataset;
  const origin = { dataset_ref, position, sync_ref: tracker.sync_ref, partition_ref: partitionRef, mark: tracker.scan };
  const rows = [...changes].flatMap(([key, entry]) =>
    entry ? { ...origin, key, at: Date.now(), entry_sealed: db.cipher.sealJson(entry) } : [],
  );
  if (rows.length === 0) return;
  await db.sql.insertRows(db, 'quarantine', rows);
  await db
    .knex('datasets')
    .where({ id: dataset.id })
    .update({ quarantined: (dataset.quarantined += rows.length) });
}

/** Applies field rules to the dataset's entries. */
export async function rewriteEntries(
  db: Db,
  dataset: DatasetRow,
  rewrite: (entry: QuarantineEntry) => QuarantineEntry,
): Promise<void> {
  for (const ids of splitChunks(await db.knex('quarantine').where({ dataset_ref: dataset.id }).pluck('id'))) {
    for (const { id, entry_sealed } of await db.knex('quarantine').whereIn('id', ids)) {
      const entry = rewrite(db.cipher.openJson(entry_sealed));
      await db
        .knex('quarantine')
        .where({ id })
        .update({ entry_sealed: db.cipher.sealJson(entry) });
    }
  }
}

function queryEntries(db: Db, filter: QuarantineFilter): Knex.QueryBuilder {
  const equal = pickGiven({
    'i.environment_ref': filter.environmentRef,
    'i.id': filter.integrationRef,
    'c.id': filter.connectionRef,
    'q.sync_ref': filter.syncRef,
    'd.model': filter.model,
    'c.slot': '',
  });
  return db
    .knex('quarantine as q')
    .join('datasets as d', 'd.id', 'q.dataset_ref')
    .join('connections as c', 'c.id', 'd.connection_ref')
    .join('integrations as i', 'i.id', 'c.integration_ref')
    .where(equal);
}

/** Oldest first. */
export async function list(db: Db, filter: QuarantineFilter, afterRef: number, limit: number): Promise<Quarantined[]> {
  const rows: (Omit<Quarantined, keyof QuarantineEntry> & { entry_sealed: Uint8Array })[] = await queryEntries(
    db,
    filter,
  )
    .where('q.id', '>', afterRef)
    .orderBy('q.id')
    .limit(limit)
    .select('q.id as ref', 'q.sync_ref as syncRef', 'q.at', 'q.position', 'q.entry_sealed', 'd.variant', 'd.model')
    .select('i.unique_key as integrationKey', 'c.connection_id as connectionId');
  return rows.map(({ entry_sealed, ...row }) => ({ ...row, ...db.cipher.openJson<QuarantineEntry>(entry_sealed) }));
}

/** The syncs that have entries. */
export async function listSyncRefs(db: Db, filter: QuarantineFilter): Promise<number[]> {
  return queryEntries(db, filter).distinct().pluck('q.sync_ref');
}

/** Gives entries up, and answers how many. The stored versions stay as they are. */
export async function discard(db: Db, filter: QuarantineFilter, refs?: number[]): Promise<number> {
  let count = 0;
  const entries = queryEntries(db, filter);
  for (const ref of await (refs ? entries.whereIn('q.id', refs) : entries).distinct().pluck('d.id')) {
    count += await db.transact(async (db) => {
      const dataset = await lockDatasetByRef(db, ref);
      const own = pickGiven({ sync_ref: filter.syncRef });
      return dataset ? removeEntries(db, dataset, (all) => (refs ? all.whereIn('id', refs) : all).where(own)) : 0;
    });
  }
  return count;
}
