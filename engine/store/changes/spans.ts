/**
 * What the feed of all connections is made of. Each transaction that changes a dataset adds one span: the stretch of the
 * dataset's own feed that it wrote. So a record costs nothing more, and writers share no row. A span gets its place in the
 * feed only after it has committed, which is why none can turn up behind a reader's cursor.
 */
import type { Knex } from 'knex';
import type { Origin } from '../../model/changes';
import type { Db } from '../db/db';
import { locked } from '../db/rows';
import { inSteps, queryWithOwners } from '../db/sql';
import type { DatasetRow } from '../records/datasets';

const SPANS_PER_STEP = 2000;

/** Datasets as `d`, with their connection `c` and integration `i`. */
export function queryDatasets(db: Db): Knex.QueryBuilder {
  return queryWithOwners(db, 'datasets', 'd');
}

/** Those that readers have not been told to clear. A further span of any other would leave its records with them for good. */
export function queryLiveDatasets(db: Db): Knex.QueryBuilder {
  const sync = 'select 1 from syncs v where v.connection_ref = c.id and v.variant = d.variant and v.removed = 0';
  return queryDatasets(db).whereRaw(`c.slot = '' and (d.variant = 'base' or exists (${sync}))`);
}

/** Notes the changes of a locked dataset since a position. */
export async function addSpan(db: Db, dataset: DatasetRow, afterPosition: number, origin: Origin): Promise<void> {
  await db.knex.raw(
    `insert into spans (environment_ref, model, at, dataset_ref, after_position, until_position, origin)
     select i.environment_ref, d.model, d.modified_at, d.id, cast(? as bigint), d.position, cast(? as text) from datasets d
     join connections c on c.id = d.connection_ref join integrations i on i.id = c.integration_ref where d.id = ?`,
    [afterPosition, JSON.stringify(origin), dataset.id],
  );
}

/** Each value of `columns` is SQL. A dataset that never had a record has nothing to tell. */
async function addForEach(db: Db, datasets: Knex.QueryBuilder, columns: Record<string, string>): Promise<void> {
  const all = { environment_ref: 'i.environment_ref', model: 'd.model', at: String(Date.now()), ...columns };
  const rows = datasets.clone().where('d.position', '>', 0).orderBy('d.id');
  await db.knex
    .into(db.knex.raw(`spans (${Object.keys(all).join()})`))
    .insert(rows.select(db.knex.raw(Object.values(all).join())));
}

/** Tells readers to drop what they have of some of `queryDatasets`, under the names that those have now. */
export function addClears(db: Db, datasets: Knex.QueryBuilder): Promise<void> {
  const names = { integration_key: 'i.unique_key', connection_id: 'c.connection_id', variant: 'd.variant' };
  return addForEach(db, datasets, names);
}

/** Gives readers all records of some of `queryDatasets` once more. */
export function addWholeSpans(db: Db, datasets: Knex.QueryBuilder): Promise<void> {
  return addForEach(db, datasets, { dataset_ref: 'd.id', until_position: 'd.position' });
}

/** Gives the committed spans their places, in the order in which they were added. */
export async function placeSpans(db: Db): Promise<void> {
  await inSteps(db, async (db) => {
    const { last_place } = (await locked(db, db.knex('store_info').first('last_place')))!;
    const ids = await db.knex('spans').whereNull('place').orderBy('id').limit(SPANS_PER_STEP).pluck('id');
    if (ids.length === 0) return false;
    const offset = last_place + 1 - ids[0];
    await db
      .knex('spans')
      .whereIn('id', ids)
      .update({ place: db.knex.raw('id + ?', [offset]) });
    await db.knex('store_info').update({ last_place: ids.at(-1)! + offset });
    return ids.length === SPANS_PER_STEP;
  });
}

/** Removes the spans whose records have all changed again, so that there are never many more spans than records. */
export async function trimSpans(db: Db): Promise<void> {
  let afterId = 0;
  await inSteps(db, async (db) => {
    const ids = await db.knex('spans').where('id', '>', afterId).orderBy('id').limit(SPANS_PER_STEP).pluck('id');
    await db
      .knex('spans')
      .whereIn('id', ids)
      .whereNotNull('dataset_ref')
      .whereRaw(
        `(select 1 from records r where r.dataset_ref = spans.dataset_ref and r.position > spans.after_position
          and r.position <= spans.until_position and r.position > 0 order by r.position limit 1) is null`,
      )
      .delete();
    afterId = ids.at(-1) ?? afterId;
    return ids.length === SPANS_PER_STEP;
  });
}

/** What made the change at a position. Nothing is known of those from before origins were kept. */
export async function findOrigin(db: Db, datasetRef: number, position: number): Promise<Origin | undefined> {
  const span = await db
    .knex('spans')
    .where({ dataset_ref: datasetRef })
    .where('until_position', '>=', position)
    .whereNotNull('origin')
    .orderBy('until_position')
    .first('after_position', 'origin');
  return span && span.after_position < position ? JSON.parse(span.origin!) : undefined;
}
