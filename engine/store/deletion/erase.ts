import { lockDatasetByRef } from '../records/datasets';
import type { Db } from '../db/db';
import { DELETED } from '../db/record-columns';
import { endHold } from './holds';
import { querySoleSightings, listSiblings, type TrackerRow } from './windows';
import { removeEntries } from '../records/quarantine';

/**
 * Erases a sync's records, but for those that another sync has too. Readers are told nothing, and still have them. So each
 * keeps its id and its sightings, at position 0, where no feed shows it: a later window that misses it reports its deletion.
 * Deletions up to `erased_position` stay for the feed of all connections alone.
 *
 * It is one step, however large, since it must go with the reset around it.
 */
export async function eraseSyncRecords(db: Db, syncRef: number): Promise<void> {
  await db.sql.liftTimeLimits(db);
  const trackers: TrackerRow[] = await db.knex('trackers').where({ sync_ref: syncRef }).orderBy('dataset_ref');
  for (const tracker of trackers) {
    const dataset = await lockDatasetByRef(db, tracker.dataset_ref);
    if (!dataset) continue;
    const records = db.knex('records').where({ dataset_ref: dataset.id });
    const shared = (await listSiblings(db, tracker)).length > 0;
    const emptied = { payload_sealed: null, hash: '', pruned_at: Date.now() };
    if (shared) records.whereIn('key', (await querySoleSightings(db, tracker))().select('c.record_key'));
    else await records.clone().where({ action: DELETED }).whereNotNull('payload_sealed').update(emptied);
    const count = await records.whereNot({ action: DELETED }).update({ ...emptied, action: DELETED, position: 0 });
    await db
      .knex('datasets')
      .where({ id: dataset.id })
      .update({
        live_count: dataset.live_count - count,
        erased_count: dataset.erased_count + count,
        erased_position: shared ? dataset.erased_position : dataset.position,
        // The time tells readers of the change where only deleted records went.
        modified_at: Math.max(Date.now(), dataset.modified_at + 1),
      });
    await endHold(db, tracker.id, 'lapsed');
    await removeEntries(db, dataset, (all) => all.where({ sync_ref: syncRef }));
  }
}
