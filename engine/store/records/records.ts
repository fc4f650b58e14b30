import type { FeedRecord } from '../../model/writes';
import { toDatasetKey, lockDatasetByRef } from './datasets';
import type { Db } from '../db/db';
import { ACTION_NAMES, queryAfter, findFeed, parseCursor, readPage, selectByIds, describeState } from './feed';
import { encodeRecords, toRecord } from './feed-json';
import { FEED_COLUMNS, type FeedRow } from '../db/record-columns';
import type { DatasetName, FeedJson, FeedPage, FeedQuery, OffsetQuery } from './record-types';
import type { Origin } from '../../model/changes';
import { findOrigin } from '../changes/spans';

const DEFAULT_PRUNE_LIMIT = 1000;
const SORT_COLUMNS = { id: 'key', created_at: 'first_seen_at', updated_at: 'position' };

/** The latest state of each record, in commit order. An unknown model has an empty feed. */
export async function readFeed(db: Db, query: FeedQuery): Promise<FeedPage> {
  const { feed, rows, nextCursor } = await readPage(db, query);
  return { records: rows.map((row) => toRecord(db, feed!, row)), nextCursor };
}

/** The same page as JSON, made without parsing a payload. */
export async function readFeedJson(db: Db, query: FeedQuery): Promise<FeedJson> {
  const { feed, rows, nextCursor } = await readPage(db, query);
  const json = encodeRecords(db, feed, rows, {
    head: '{"records":[',
    tail: `],"next_cursor":${JSON.stringify(nextCursor)}}`,
  });
  return { json, nextCursor, state: describeState(feed) };
}

/** A text that changes whenever anything in the dataset's feed does. */
export async function getFeedState(db: Db, name: DatasetName): Promise<string> {
  return describeState(await findFeed(db, name));
}

/** In feed order, deleted ones included. Unknown ids are left out. */
export async function getByIds(db: Db, name: DatasetName, ids: string[]): Promise<FeedRecord[]> {
  const feed = await findFeed(db, name);
  return feed ? (await selectByIds(db, feed, ids)).map((row) => toRecord(db, feed, row)) : [];
}

/** A record with what made its last change, where that is known. */
export async function explain(
  db: Db,
  name: DatasetName,
  id: string,
): Promise<{ record: FeedRecord; origin?: Origin } | undefined> {
  const feed = await findFeed(db, name);
  const [row] = feed ? await selectByIds(db, feed, [id]) : [];
  return row && { record: toRecord(db, feed!, row), origin: await findOrigin(db, feed!.id, row.position) };
}

/** The position of the newest change, or 0. */
export async function getPosition(db: Db, name: DatasetName): Promise<number> {
  return (await db.knex('datasets').where(toDatasetKey(name)).first('position'))?.position ?? 0;
}

/** Every dataset of a connection, with its number of live records. */
export async function listDatasets(db: Db, connectionRef: number): Promise<(DatasetName & { count: number })[]> {
  return db
    .knex('datasets')
    .where({ connection_ref: connectionRef })
    .orderBy(['variant', 'model'])
    .select('connection_ref as connectionRef', 'variant', 'model', 'live_count as count');
}

/** The listing of older clients. Unlike the feed, it can skip or repeat a record that changes between pages. */
export async function listByOffset(db: Db, query: OffsetQuery): Promise<FeedRecord[]> {
  const feed = await findFeed(db, query);
  if (!feed) return [];
  const { sortBy = 'id', order = 'desc' } = query;
  const listing = queryAfter(db, feed.id, feed.erased_position)
    .clearOrder()
    .orderBy(SORT_COLUMNS[sortBy], order)
    .orderBy('number', order);
  const actions = query.actions?.map((name) => ACTION_NAMES.indexOf(name));
  if (actions?.length) listing.whereIn('action', actions);
  if (query.modifiedAfter !== undefined) listing.where('modified_at', '>=', query.modifiedAfter);
  if (query.limit !== undefined) listing.limit(query.limit);
  const rows: FeedRow[] = await listing.offset(query.offset ?? 0).select(FEED_COLUMNS);
  return rows.map((row) => toRecord(db, feed, row));
}

/** Empties the payloads up to and including a position of the feed. Ids, cursors and counts stay. */
export async function pruneToPosition(
  db: Db,
  datasetRef: number,
  until: number,
  limit: number = DEFAULT_PRUNE_LIMIT,
): Promise<{ count: number; hasMore: boolean }> {
  return db.transact(async (db) => {
    const dataset = await lockDatasetByRef(db, datasetRef);
    if (!dataset) return { count: 0, hasMore: false };
    const due = queryAfter(db, dataset.id, dataset.pruned_position)
      .where('r.position', '<=', until)
      .whereNotNull('payload_sealed');
    const positions: number[] = await due
      .clone()
      .limit(limit + 1)
      .pluck('position');
    const last = positions.slice(0, limit).at(-1);
    if (last === undefined) return { count: 0, hasMore: false };
    const count = await due
      .clearOrder()
      .where('r.position', '<=', last)
      .update({ payload_sealed: null, pruned_at: Date.now() });
    await db.knex('datasets').where({ id: dataset.id }).update({ pruned_position: last });
    return { count, hasMore: positions.length > limit };
  });
}

/** Empties the payloads up to and including a cursor, `limit` of them at most. */
export async function prune(
  db: Db,
  query: DatasetName & { untilCursor: string; limit?: number },
): Promise<{ count: number; hasMore: boolean }> {
  const feed = await findFeed(db, query);
  const until = parseCursor(feed, query.untilCursor);
  return pruneToPosition(db, feed!.id, until, query.limit);
}
