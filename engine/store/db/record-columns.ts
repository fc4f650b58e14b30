/** The rows of `records` in the forms that each dialect loads and stores in bulk. */

export const ADDED = 0;
export const UPDATED = 1;
export const DELETED = 2;
export type Action = typeof ADDED | typeof UPDATED | typeof DELETED;

export const ROWS_PER_STATEMENT = 2000;

export interface RecordRow {
  key: string;
  number: number;
  position: number;
  hash: string;
  action: Action;
  runRef: number;
  countedAs: Action;
  firstSeenAt: number;
  prunedAt: number | null;
  /** After a field rule's rewrite, which is no news from the source: the position of the last change that was. */
  newsPosition: number | null;
  /** The rest is for writing, and is not loaded. */
  deletedAt: number | null;
  /** Set for a row that the table does not have yet. */
  newId: string | undefined;
  /** Undefined keeps the stored payload. */
  payload: Uint8Array | undefined;
}

export const INSERT_RECORDS = `insert into records (dataset_ref, modified_at, key, hash, number, position, action,
  run_ref, counted_as, first_seen_at, pruned_at, deleted_at, news_position, id_sealed, payload_sealed)`;
export const OR_UPDATE_RECORDS = `on conflict (dataset_ref, key) do update set
  ${'modified_at hash position action run_ref counted_as first_seen_at pruned_at deleted_at news_position'
    .split(' ')
    .map((column) => `${column} = excluded.${column}`)
    .join()},
  payload_sealed = coalesce(excluded.payload_sealed, records.payload_sealed)`;

/** Whether a new row's id is not its own key, and so is stored beside it. */
export function needsOwnId(row: RecordRow): boolean {
  return row.newId !== undefined && row.newId !== row.key;
}

/** The literal admits the partial index. */
export const IN_SPAN =
  'r.dataset_ref = s.dataset_ref and r.position > s.after_position and r.position <= s.until_position and r.position > 0';

export const FEED_COLUMNS =
  'key position action first_seen_at modified_at deleted_at pruned_at id_sealed payload_sealed'
    .split(' ')
    .map((column) => `r.${column}`);

export interface FeedRow {
  key: string;
  position: number;
  action: Action;
  first_seen_at: number;
  modified_at: number;
  deleted_at: number | null;
  pruned_at: number | null;
  id_sealed: Uint8Array | null;
  payload_sealed: Uint8Array | null;
}
