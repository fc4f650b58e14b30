import { statSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { SynclineError } from '../../../model/errors';
import type { Db, SqlDialect } from '../db';
import {
  FEED_COLUMNS,
  IN_SPAN,
  INSERT_RECORDS,
  OR_UPDATE_RECORDS,
  needsOwnId,
  type Action,
  type RecordRow,
} from '../record-columns';
import { inSteps, splitChunks } from '../sql';
import { USUAL_LOG_BYTES, borrowConnection, borrowStatements, transactNow } from './sqlite-client';

const VACUUM_PAGES = 1000;
const CHECKPOINT_WAIT_MS = 60_000;
const CHECKPOINT_POLL_MS = 20;
/** For records of 500 bytes, 50 in a statement take a third less time than one each. Large ones would only cost memory. */
const [UPSERT_ROWS, MAX_GROUPED_BYTES] = [50, 16_384];
const [UPSERT_RECORD, UPSERT_RECORDS] = [1, UPSERT_ROWS].map(
  (count) =>
    `${INSERT_RECORDS} values ${Array(count).fill('(?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)').join()} ${OR_UPDATE_RECORDS}`,
);

type FeedValues = [string, number, Action, number, number, number | null, number | null, string, number | null, number];

/** Takes some free pages off the end of the database, and answers how many remain. */
function vacuumPages(db: Db): Promise<number> {
  return db.transact(async (transaction) => {
    const connection = await borrowConnection(transaction);
    connection.exec(`pragma incremental_vacuum(${VACUUM_PAGES})`);
    return connection.pragma('freelist_count', { simple: true }) as number;
  });
}

export function hasLongLog(db: Db): boolean {
  const log = statSync(`${db.knex.client.config.connection.filename}-wal`, { throwIfNoEntry: false });
  return (log?.size ?? 0) > USUAL_LOG_BYTES;
}

export const sqlite: SqlDialect = {
  least: 'min',
  position: 'instr',
  fromKeys: 'from json_each(?) k cross join records r on r.dataset_ref = ? and r.key = k.value',
  spansWithRecords: `spans s cross join records r on ${IN_SPAN}`,
  jsonMembers: 'json_each(?) where true',
  tableFacts: `
    with t as (select name from sqlite_master where type = 'table' and name not like 'sqlite_%')
    select t.name as "table", 'columns' as role, c.name, c.cid as place from t, pragma_table_info(t.name) c
    union all select t.name, 'key', c.name, c.pk from t, pragma_table_info(t.name) c where c.pk > 0
    union all select t.name, 'parents', f."table", 0 from t, pragma_foreign_key_list(t.name) f
    order by 1, 4`,
  rowsAsJson: (columns) => `json_group_array(json_array(${columns}))`,
  unwrap: <Row>(response: unknown) => response as Row[],
  // There is one writer at a time, and no statement has a time limit.
  lock: (query) => query,
  lockSchema: async () => {},
  lockTable: async () => {},
  liftTimeLimits: async () => {},
  outlastTransactions: (db) => db.transact(async () => {}),

  async reclaimSome(db) {
    return (await vacuumPages(db)) > 0 || hasLongLog(db);
  },

  async reclaimAll(db) {
    await inSteps(db, async (db) => (await vacuumPages(db)) > 0);
    // The file only shrinks at a checkpoint. This one waits for nobody: beside a reader or a writer it does what it can.
    await db.knex.raw('pragma wal_checkpoint(truncate)');
  },

  // `secure_delete` zeroes a deleted row, but not the copies that moving it between pages has left in their unused parts.
  async scrub(db, maxBytes) {
    const [{ bytes }] = await db.knex.raw(
      'select page_count * page_size as bytes from pragma_page_count, pragma_page_size',
    );
    if (bytes <= maxBytes) await db.knex.raw('vacuum');
    for (
      const deadline = Date.now() + CHECKPOINT_WAIT_MS;
      (await db.knex.raw('pragma wal_checkpoint(truncate)'))[0].busy;
    ) {
      if (Date.now() > deadline)
        throw new SynclineError(
          'store_unavailable',
          "A long read keeps SQLite's log from being emptied.",
          'unavailable',
        );
      await sleep(CHECKPOINT_POLL_MS);
    }
    return bytes <= maxBytes;
  },

  async insertRows(db, table, rows) {
    if (rows.length === 0) return;
    const columns = Object.keys(rows[0]);
    const into = `"${table}" ("${columns.join('","')}")`;
    const insert = (await borrowStatements(db))(`insert into ${into} values (${columns.map(() => '?').join()})`);
    for (const row of rows) insert.run(columns.map((column) => row[column]));
  },

  async *streamRows(db, table, _key, size) {
    let rows: Record<string, unknown>[] = [];
    for (const row of (await borrowStatements(db))(db.knex(table).toQuery()).iterate()) {
      if (rows.push(row as Record<string, unknown>) < size) continue;
      yield rows;
      rows = [];
    }
    if (rows.length > 0) yield rows;
  },

  appendJournal(db, runId, token, rows) {
    const first = rows[0]?.position ?? 0;
    const sealed = rows.map((row) => db.cipher.seal(row.data));
    return transactNow(db, (prepare) => {
      const head = prepare(
        'update journals set length = max(length, ?) where run_id = ? and token = ? and length >= ?',
      );
      if (head.run(first + rows.length, runId, token, first).changes === 0) return false;
      const insert = prepare('insert into journal_rows values (?, ?, ?, ?) on conflict do nothing');
      rows.forEach((row, index) => insert.run(runId, row.position, row.kind, sealed[index]));
      return true;
    });
  },

  async storeRecords(db, datasetRef, modifiedAt, rows) {
    const prepare = await borrowStatements(db);
    const [one, many] = [prepare(UPSERT_RECORD), prepare(UPSERT_RECORDS)];
    const toValues = (row: RecordRow): unknown[] => {
      const { key, hash, number, position, action, runRef, countedAs, firstSeenAt, prunedAt, deletedAt } = row;
      const id = needsOwnId(row) ? db.cipher.sealJson(row.newId) : null;
      const payload = row.payload ? db.cipher.seal(row.payload) : null;
      // prettier-ignore
      return [datasetRef, modifiedAt, key, hash, number, position, action, runRef, countedAs, firstSeenAt, prunedAt,
        deletedAt, row.newsPosition, id, payload];
    };
    for (const chunk of splitChunks(rows, UPSERT_ROWS)) {
      const isSmall = chunk.every(({ payload }) => (payload?.length ?? 0) <= MAX_GROUPED_BYTES);
      // Arguments are bound faster than the members of a list.
      if (isSmall && chunk.length === UPSERT_ROWS) many.run(...([] as unknown[]).concat(...chunk.map(toValues)));
      else for (const row of chunk) one.run(...toValues(row));
    }
  },

  /** The driver is slow to make objects and buffers, so it is asked for one of each. */
  async selectFeedRows(db, query, tag = '0') {
    const page = query.select(...FEED_COLUMNS, db.knex.raw(`${tag} as tag`)).as('page');
    const { list, payloads } = await db.knex.from(page).first(
      db.knex.raw(`json_group_array(json_array(key, position, action, first_seen_at, modified_at, deleted_at, pruned_at,
          hex(id_sealed), length(payload_sealed), tag)) as list,
        cast(group_concat(payload_sealed, '') as blob) as payloads`),
    );
    let end = 0;
    return (JSON.parse(list) as FeedValues[]).map((values) => {
      const [key, position, action, first_seen_at, modified_at, deleted_at, pruned_at, id, size, tag] = values;
      const id_sealed = id === '' ? null : Buffer.from(id, 'hex');
      const payload_sealed = size === null ? null : (payloads as Buffer).subarray(end, (end += size));
      return {
        key,
        position,
        action,
        first_seen_at,
        modified_at,
        deleted_at,
        pruned_at,
        id_sealed,
        payload_sealed,
        tag,
      };
    });
  },
};
