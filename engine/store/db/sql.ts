/** Small things that the data operations share. */
import { hash } from 'node:crypto';
import { setImmediate as yieldTurn } from 'node:timers/promises';
import type { Knex } from 'knex';
import type { Db } from './db';

/** For rows that have many columns, or large values. */
export const WIDE_ROWS_PER_STATEMENT = 100;
/** Well inside the 2,700 bytes of an index entry on Postgres. */
const MAX_PLAIN_KEY_LENGTH = 255;
/** Postgres refuses NUL, UTF-8 has no lone surrogates, and U+0001 begins a hashed key. */
// eslint-disable-next-line no-control-regex
const UNFIT_FOR_KEY = /[\u0000\u0001\p{Surrogate}]/u;

/** A form of any text that both databases can index: the text itself where possible, else a hash of it. */
export function toKey(text: string): string {
  if (text.length <= MAX_PLAIN_KEY_LENGTH && !UNFIT_FOR_KEY.test(text)) return text;
  return `\u0001${hash('sha256', Buffer.from(text, 'utf16le'), 'base64url')}`;
}

export async function selectRaw<Row>(db: Db, sql: string, bindings: Knex.RawBinding[] = []): Promise<Row[]> {
  return db.sql.unwrap(await db.knex.raw(sql, bindings));
}

/** Keeps the `connections as c` that have the text in their id, or in their end user's id, name or email. */
export function searchConnections(db: Db, query: Knex.QueryBuilder, text: string): void {
  query.whereRaw(`${db.sql.position}(c.search_text, ?) > 0`, [text.trim().toLowerCase()]);
}

/** The connections as `c`, each with its integration as `i`. */
export function queryConnections(db: Db): Knex.QueryBuilder {
  return db.knex('connections as c').join('integrations as i', 'i.id', 'c.integration_ref');
}

/** The rows of a table that has `connection_ref`, each with its connection as `c` and its integration as `i`. */
export function queryWithOwners(db: Db, table: string, alias: string): Knex.QueryBuilder {
  return db
    .knex(`${table} as ${alias}`)
    .join('connections as c', 'c.id', `${alias}.connection_ref`)
    .join('integrations as i', 'i.id', 'c.integration_ref');
}

/** Slices of a list that one statement can hold. */
export function* splitChunks<T>(items: T[], size = 500): Generator<T[]> {
  for (let start = 0; start < items.length; start += size) yield items.slice(start, start + size);
}

/** Runs a query for a list of any length. */
export async function selectIn<Row>(
  query: Knex.QueryBuilder,
  column: string,
  values: (string | number)[],
): Promise<Row[]> {
  const rows: Row[] = [];
  for (const chunk of splitChunks([...new Set(values)])) rows.push(...(await query.clone().whereIn(column, chunk)));
  return rows;
}

export async function upsert(db: Db, table: string, key: string[], rows: object[]): Promise<void> {
  for (const chunk of splitChunks(rows, WIDE_ROWS_PER_STATEMENT))
    await db.knex(table).insert(chunk).onConflict(key).merge();
}

/** Repeats a short transaction until it answers that nothing is left. Other operations get their turn in between. */
export async function inSteps(db: Db, step: (db: Db) => Promise<boolean>): Promise<void> {
  while (await db.transact(step)) await yieldTurn();
}

/** How many of the items fit into `maxBytes`. The first always does. */
export function countFitting(sizes: { size: number | null }[], maxBytes: number): number {
  let total = 0;
  const overflow = sizes.findIndex(({ size }) => (total += size ?? 0) > maxBytes);
  return overflow === -1 ? sizes.length : Math.max(overflow, 1);
}
