/** A page of changes as what is to be done to a table. */
import type { Change, Owner } from '../model/changes';
import type { FeedRecord } from '../model/writes';
import type { Row } from './destination';
import type { RowMaker } from './rows';

/** A change of the feed of all connections, or a record of one connection's. */
export type Item = Change | { action?: undefined; record: FeedRecord };

/** The clears come first. An owner is the key without its id. */
export interface TablePage {
  clearedOwners: string[][];
  deletedKeys: string[][];
  rows: Row[];
  /** The key and the time of each deleted record whose row is kept, and whose values the store no longer has. */
  marks: Row[];
  /** Deleted records, whether their rows stay or go. */
  deleted: number;
  /** Live records whose values the store no longer has. */
  pruned: number;
}

/** Only each record's last change counts, and none from before a clear of its owner. */
export function planPage(items: Item[], maker: RowMaker, keepsDeleted: boolean): TablePage {
  const page: TablePage = { clearedOwners: [], deletedKeys: [], rows: [], marks: [], deleted: 0, pruned: 0 };
  const latest = new Map<string, { owner?: Owner; records: Map<string, FeedRecord> }>();
  for (const item of items) {
    const owner = item.action && item;
    const name = owner ? `${owner.integration}\n${owner.connection_id}\n${owner.variant}` : '';
    if (item.action === 'clear') {
      latest.delete(name);
      page.clearedOwners.push(maker.toKey(item));
      continue;
    }
    if (!latest.has(name)) latest.set(name, { owner, records: new Map() });
    latest.get(name)!.records.set(item.record.id, item.record);
  }
  for (const { owner, records } of latest.values()) {
    for (const record of records.values()) {
      const { deleted_at, pruned_at } = record._nango_metadata;
      if (deleted_at) page.deleted++;
      if (deleted_at && !keepsDeleted) page.deletedKeys.push(maker.toKey(owner, record.id));
      else if (!pruned_at) page.rows.push(maker.toRow(owner, record));
      else if (deleted_at) page.marks.push([...maker.toKey(owner, record.id), new Date(deleted_at).toISOString()]);
      else page.pruned++;
    }
  }
  page.rows.forEach((row) => maker.pad(row));
  return page;
}
