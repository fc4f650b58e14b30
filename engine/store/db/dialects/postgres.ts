import { setTimeout as sleep } from 'node:timers/promises';
import type { SqlDialect } from '../db';
import {
  FEED_COLUMNS,
  IN_SPAN,
  INSERT_RECORDS,
  OR_UPDATE_RECORDS,
  ROWS_PER_STATEMENT,
  needsOwnId,
} from '../record-columns';
import { splitChunks, selectRaw } from '../sql';

/** Any number that other users of the database are unlikely to lock. */
const MIGRATION_LOCK = 0x53796e63;
const TRANSACTION_POLL_MS = 100;
const NUMBERS = [
  'number',
  'position',
  'action',
  'runRef',
  'countedAs',
  'firstSeenAt',
  'prunedAt',
  'deletedAt',
  'newsPosition',
] as const;

/** A Postgres array of numbers. The driver's own writer quotes and escapes each. */
function numberArray(values: (number | null)[]): string {
  return `{${values.map((value) => value ?? 'null').join()}}`;
}

/**
 * Many values as one, for `substring(bytes from start for length)`. Postgres gets a lone `bytea` as it is, but an array
 * of them as hex.
 */
function packBytes(values: (Buffer | undefined)[]): { bytes: Buffer; starts: string; lengths: string } {
  let start = 1;
  return {
    bytes: Buffer.concat(values.filter((value) => value !== undefined)),
    starts: numberArray(values.map((value) => (value ? (start += value.length) - value.length : null))),
    lengths: numberArray(values.map((value) => value?.length ?? null)),
  };
}

export const postgres: SqlDialect = {
  least: 'least',
  position: 'strpos',
  fromKeys: `from json_array_elements_text(?::json) k
    cross join lateral (select * from records where dataset_ref = ? and key = k.value limit 1) r`,
  spansWithRecords: `spans s cross join lateral (select * from records r where ${IN_SPAN} offset 0) r`,
  jsonMembers: 'json_each_text(?::json)',
  tableFacts: `
    with t as (select oid, relname from pg_class where relkind = 'r' and relnamespace = current_schema()::regnamespace)
    select relname as "table", 'columns' as role, attname as name, attnum::int as place
      from t join pg_attribute on attrelid = t.oid where attnum > 0 and not attisdropped
    union all select relname, 'key', attname, array_position(conkey, attnum)
      from t join pg_constraint on conrelid = t.oid and contype = 'p'
      join pg_attribute on attrelid = t.oid and attnum = any (conkey)
    union all select t.relname, 'parents', p.relname, 0
      from t join pg_constraint on conrelid = t.oid and contype = 'f' join t p on p.oid = confrelid
    order by 1, 4`,
  rowsAsJson: (columns) => `json_agg(json_build_array(${columns}))::text`,
  unwrap: <Row>(response: unknown) => (response as { rows: Row[] }).rows,
  lock: (query) => query.forNoKeyUpdate() as typeof query,
  // The server vacuums by itself.
  reclaimSome: async () => false,
  reclaimAll: async () => {},
  scrub: async () => false,
  selectFeedRows: (db, query, tag = '0') => query.select(...FEED_COLUMNS, db.knex.raw(`${tag} as tag`)),

  async lockSchema({ knex }) {
    await knex.raw('set local statement_timeout = 0; set local lock_timeout = 0');
    await knex.raw('select pg_advisory_xact_lock(?)', [MIGRATION_LOCK]);
  },

  async lockTable({ knex }, table) {
    await knex.raw('lock table ?? in share row exclusive mode', [table]);
  },

  async liftTimeLimits({ knex }) {
    await knex.raw('set local statement_timeout = 0');
  },

  async outlastTransactions(db) {
    const [{ now }] = await selectRaw<{ now: string }>(db, 'select now()::text as now');
    const older = `select 1 from pg_stat_activity
      where datname = current_database() and backend_xid is not null and xact_start < ?::timestamptz`;
    while ((await selectRaw(db, older, [now])).length > 0) await sleep(TRANSACTION_POLL_MS);
  },

  async insertRows(db, table, rows) {
    for (const chunk of splitChunks(rows)) await db.knex(table).insert(chunk);
  },

  async *streamRows(db, table, key, size) {
    await db.knex.raw('declare copied no scroll cursor for select * from ?? order by ??', [table, key]);
    const fetch = (): Promise<Record<string, unknown>[]> => selectRaw(db, `fetch ${size} from copied`);
    for (let rows; (rows = await fetch()).length > 0;) yield rows;
    await db.knex.raw('close copied');
  },

  async appendJournal(db, runId, token, rows) {
    const first = rows[0]?.position ?? 0;
    const { bytes, starts, lengths } = packBytes(rows.map((row) => db.cipher.seal(row.data)));
    const [positions, kinds] = [numberArray(rows.map((row) => row.position)), rows.map((row) => row.kind)];
    const held = await selectRaw(
      db,
      `with head as (update journals set length = greatest(length, ?) where run_id = ? and token = ? and length >= ?
         returning run_id),
       added as (
         insert into journal_rows
         select run_id, r.position, r.kind, substring(?::bytea from r.start for r.size)
         from head, unnest(?::bigint[], ?::text[], ?::int[], ?::int[]) as r (position, kind, start, size)
         on conflict do nothing)
       select 1 from head`,
      [first + rows.length, runId, token, first, bytes, positions, kinds, starts, lengths],
    );
    return held.length > 0;
  },

  async storeRecords(db, datasetRef, modifiedAt, rows) {
    for (const chunk of splitChunks(rows, ROWS_PER_STATEMENT)) {
      const { bytes, starts, lengths } = packBytes(chunk.map((row) => row.payload && db.cipher.seal(row.payload)));
      await db.knex.raw(
        `${INSERT_RECORDS} select ?::int, ?::bigint, key, hash, n1, n2, n3, n4, n5, n6, n7, n8, n9, id,
           substring(?::bytea from start for size)
         from unnest(?::text[], ?::text[], ?::bytea[], ?::int[], ?::int[], ${NUMBERS.map(() => '?::bigint[]').join()})
           as r (key, hash, id, start, size, n1, n2, n3, n4, n5, n6, n7, n8, n9)
         ${chunk.every((row) => row.newId !== undefined) ? '' : OR_UPDATE_RECORDS}`,
        [
          ...[datasetRef, modifiedAt, bytes],
          chunk.map((row) => row.key),
          chunk.map((row) => row.hash),
          chunk.map((row) => (needsOwnId(row) ? db.cipher.sealJson(row.newId) : null)) as Buffer[],
          ...[starts, lengths],
          ...NUMBERS.map((name) => numberArray(chunk.map((row) => row[name]))),
        ],
      );
    }
  },
};
