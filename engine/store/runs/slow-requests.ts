/** The requests that runs have sent, and that have long had no answer. A request's log line is written only at its end. */
import type { Db } from '../db/db';

/** A watcher writes this often. What it wrote counts for a few of these, since its worker may have died. */
export const WATCH_MS = 2000;
const FRESH_MS = 5 * WATCH_MS;

export interface SlowRequest {
  method: string;
  /** With secrets masked. */
  url: string;
  sentAt: number;
}

export interface RequestWatcher {
  id: string;
  runId: string;
  connectionRef: number;
}

/** Replaces what the watcher wrote before. */
export async function save(db: Db, watcher: RequestWatcher, requests: SlowRequest[]): Promise<void> {
  await db.transact(async (db) => {
    const now = Date.now();
    await db
      .knex('slow_requests')
      .where({ watcher: watcher.id })
      .orWhere('seen_at', '<', now - FRESH_MS)
      .delete();
    if (requests.length === 0 || !(await db.knex('runs').where({ id: watcher.runId, status: 'running' }).first('id')))
      return;
    await db.knex('slow_requests').insert({
      ...{ watcher: watcher.id, run_id: watcher.runId, connection_ref: watcher.connectionRef },
      ...{ seen_at: now, requests_sealed: db.cipher.sealJson(requests) },
    });
  });
}

/** The oldest first. */
export async function list(db: Db, runId: string): Promise<SlowRequest[]> {
  const rows = await db
    .knex('slow_requests')
    .where({ run_id: runId })
    .where('seen_at', '>=', Date.now() - FRESH_MS);
  return rows
    .flatMap((row) => db.cipher.openJson<SlowRequest[]>(row.requests_sealed))
    .sort((a, b) => a.sentAt - b.sentAt);
}
