/** The statements that run for every record. */
import type { Db } from '../db/db';
import { ROWS_PER_STATEMENT, type Action, type RecordRow } from '../db/record-columns';
import { splitChunks, selectRaw } from '../db/sql';

/** The records with these keys, as `r`. It is one index lookup for each key, whatever the planner believes. */
export function fromKeys(db: Db, datasetRef: number, keys: string[]): { sql: string; bindings: (string | number)[] } {
  return { sql: db.sql.fromKeys, bindings: [JSON.stringify(keys), datasetRef] };
}

type Loaded = [string, number, number, string, Action, number, Action, number, number | null, number | null];

export async function loadRows(db: Db, datasetRef: number, keys: string[]): Promise<Map<string, RecordRow>> {
  const columns =
    'r.key, r.number, r.position, r.hash, r.action, r.run_ref, r.counted_as, r.first_seen_at, r.pruned_at, r.news_position';
  // Parsing one JSON text takes half the time that either driver needs to build the rows.
  const list = db.sql.rowsAsJson(columns);
  const rows = new Map<string, RecordRow>();
  for (const chunk of splitChunks(keys, ROWS_PER_STATEMENT)) {
    const from = fromKeys(db, datasetRef, chunk);
    const [{ found }] = await selectRaw<{ found: string | null }>(
      db,
      `select ${list} as found ${from.sql}`,
      from.bindings,
    );
    for (const values of JSON.parse(found ?? '[]') as Loaded[]) {
      const [key, number, position, hash, action, runRef, countedAs, firstSeenAt, prunedAt, newsPosition] = values;
      // prettier-ignore
      rows.set(key, { key, number, position, hash, action, runRef, countedAs, firstSeenAt, prunedAt, newsPosition,
        deletedAt: null, newId: undefined, payload: undefined });
    }
  }
  return rows;
}
