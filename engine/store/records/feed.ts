/** Reading a dataset in the order of its changes. */
import type { Knex } from 'knex';
import { SynclineError } from '../../model/errors';
import { toDatasetKey, type DatasetRow } from './datasets';
import type { Db } from '../db/db';
import { FEED_COLUMNS, type FeedRow } from '../db/record-columns';
import { fromKeys } from './record-rows';
import type { DatasetName, FeedQuery, RecordAction } from './record-types';
import { countFitting, toKey, selectRaw } from '../db/sql';

export const ACTION_NAMES: RecordAction[] = ['ADDED', 'UPDATED', 'DELETED'];

const DEFAULT_LIMIT = 100;
export const MAX_PAGE_BYTES = 64 * 2 ** 20;

export type Feed = DatasetRow & { cursor_epoch: number };

export function findFeed(db: Db, name: DatasetName): Promise<Feed | undefined> {
  return db
    .knex('datasets')
    .joinRaw('cross join store_info')
    .where(toDatasetKey(name))
    .first('datasets.*', 'cursor_epoch');
}

/** Whatever changes, prunes or erases a record changes its dataset's row in the same transaction. */
export function describeState(feed: Feed | undefined): string {
  return JSON.stringify(feed ?? null);
}

/** Gives the cursor of a position. */
export function prepareCursors(feed: Pick<Feed, 'id' | 'cursor_epoch'>): (position: number) => string {
  const prefix = `${feed.cursor_epoch.toString(36)}-${feed.id.toString(36)}-`;
  return (position) => prefix + position.toString(36);
}

export function staleCursor(): SynclineError {
  const message = 'The cursor is from another store, or from before a restore; read again without a cursor.';
  return new SynclineError('stale_cursor', message, 'gone');
}

/** A cursor that cannot be honoured is an error, since going on from it could skip changes unnoticed. */
export function parseCursor(feed: Feed | undefined, cursor: string): number {
  const parts = /^([0-9a-z]{1,7})-([0-9a-z]{1,7})-([0-9a-z]{1,10})$/.exec(cursor);
  if (!parts) {
    const message = "The cursor is not valid; pass a page's next_cursor or a record's cursor exactly as it was given.";
    throw new SynclineError('invalid_cursor', message);
  }
  const [epoch, datasetRef, position] = parts.slice(1).map((part) => parseInt(part, 36));
  if (feed && (epoch !== feed.cursor_epoch || (datasetRef === feed.id && position > feed.position))) {
    throw staleCursor();
  }
  if (datasetRef !== feed?.id) {
    const message = 'The cursor belongs to another connection, model or variant; read again without a cursor.';
    throw new SynclineError('invalid_cursor', message);
  }
  return position;
}

/** The records after a position, in feed order. */
export function queryAfter(db: Db, datasetRef: number, position: number): Knex.QueryBuilder {
  // The literal admits the partial index. It comes second because SQLite seeks to the first lower bound that it meets.
  return db
    .knex('records as r')
    .where('r.dataset_ref', datasetRef)
    .where('r.position', '>', position)
    .whereRaw('r.position > 0')
    .orderBy('r.position');
}

/** The last position that was modified before a time. Times never fall along the feed, so bisection needs no index. */
export async function findPositionBefore(db: Db, dataset: DatasetRow, time: number): Promise<number> {
  let [low, high] = [0, dataset.position];
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    const next = await queryAfter(db, dataset.id, middle).first('position', 'modified_at');
    if (next && next.modified_at < time) low = next.position;
    else high = middle;
  }
  return low;
}

export async function selectByIds(db: Db, feed: Feed, ids: string[]): Promise<FeedRow[]> {
  const from = fromKeys(db, feed.id, [...new Set(ids.map(toKey))]);
  const rows = await selectRaw<FeedRow>(
    db,
    `select ${FEED_COLUMNS.join()} ${from.sql} order by r.position`,
    from.bindings,
  );
  return rows.filter((row) => row.position > feed.erased_position);
}

export async function readPage(
  db: Db,
  query: FeedQuery,
): Promise<{ feed?: Feed; rows: FeedRow[]; nextCursor: string | null }> {
  const feed = await findFeed(db, query);
  let start = query.cursor ? parseCursor(feed, query.cursor) : 0;
  if (!feed) return { rows: [], nextCursor: null };
  if (query.modifiedAfter !== undefined)
    start = Math.max(start, await findPositionBefore(db, feed, query.modifiedAfter));
  const actions = query.actions?.length ? query.actions.map((name) => ACTION_NAMES.indexOf(name)) : undefined;
  let limit = query.limit ?? DEFAULT_LIMIT;
  let rows: FeedRow[];
  if (query.ids) {
    rows = await selectByIds(db, feed, query.ids);
    rows = rows.filter((row) => row.position > start && (actions?.includes(row.action) ?? true));
  } else {
    const next = queryAfter(db, feed.id, Math.max(start, feed.erased_position));
    if (actions) next.whereIn('r.action', actions);
    if (limit * feed.largest_bytes > MAX_PAGE_BYTES) {
      const sizes = await next.clone().select(db.knex.raw('length(payload_sealed) as size')).limit(limit);
      limit = countFitting(sizes, MAX_PAGE_BYTES) || limit;
    }
    rows = await db.sql.selectFeedRows(db, next.limit(limit + 1));
  }
  const nextCursor = rows.length > limit ? prepareCursors(feed)(rows[limit - 1].position) : null;
  return { feed, rows: rows.slice(0, limit), nextCursor };
}
