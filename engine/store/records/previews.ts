/** Records as a person browses them: the latest change first, and each cut down to a line. */
import { previewFields, type PreviewField } from '../../support/record-preview';
import type { Db } from '../db/db';
import { ACTION_NAMES, queryAfter, prepareCursors, findFeed, parseCursor, selectByIds, type Feed } from './feed';
import { toRecord } from './feed-json';
import { FEED_COLUMNS, type FeedRow } from '../db/record-columns';
import type { DatasetName, RecordAction } from './record-types';
import { countFitting } from '../db/sql';

const MAX_PREVIEWED_BYTES = 16 * 2 ** 20;

export interface PreviewQuery extends DatasetName {
  action?: RecordAction;
  id?: string;
  /** Only records that changed before this one. */
  cursor?: string;
  limit: number;
}

export interface Preview {
  id: string;
  action: RecordAction;
  modifiedAt: number;
  bytes: number;
  fields: PreviewField[];
}

function toPreview(db: Db, feed: Feed, row: FeedRow): Preview {
  const record = toRecord(db, feed, row);
  const [action, bytes] = [ACTION_NAMES[row.action], row.payload_sealed?.length ?? 0];
  return { id: record.id, action, modifiedAt: row.modified_at, bytes, fields: previewFields(record) };
}

interface PreviewPage {
  records: Preview[];
  nextCursor: string | null;
}

/** A page of very large records holds fewer than `limit`. `version` changes whenever any record of the model does. */
export async function list(db: Db, query: PreviewQuery): Promise<PreviewPage & { version: string }> {
  const feed = await findFeed(db, query);
  return { ...(await readPage(db, feed, query)), version: feed ? `${feed.position}-${feed.modified_at}` : '' };
}

async function readPage(db: Db, feed: Feed | undefined, query: PreviewQuery): Promise<PreviewPage> {
  const end = query.cursor ? parseCursor(feed, query.cursor) : undefined;
  if (!feed || query.limit === 0) return { records: [], nextCursor: null };
  const action = query.action && ACTION_NAMES.indexOf(query.action);
  if (query.id !== undefined) {
    const rows = (await selectByIds(db, feed, [query.id])).filter((row) => row.action === (action ?? row.action));
    return { records: rows.map((row) => toPreview(db, feed, row)), nextCursor: null };
  }
  const latest = queryAfter(db, feed.id, feed.erased_position).clearOrder().orderBy('r.position', 'desc');
  if (end !== undefined) latest.where('r.position', '<', end);
  if (action !== undefined) latest.where('r.action', action);
  const sizes = await latest
    .clone()
    .select(db.knex.raw('length(payload_sealed) as size'))
    .limit(query.limit + 1);
  const count = Math.min(countFitting(sizes, MAX_PREVIEWED_BYTES), query.limit);
  const rows: FeedRow[] = await latest.select(FEED_COLUMNS).limit(count);
  const last = sizes.length > count ? rows.at(-1) : undefined;
  return {
    records: rows.map((row) => toPreview(db, feed, row)),
    nextCursor: last ? prepareCursors(feed)(last.position) : null,
  };
}
