import type { Db } from '../db/db';
import { queryWithOwners } from '../db/sql';

/**
 * How many full turns of its integration's limit stand before a sync run, and so 0 when it may go. Runs go in the order
 * in which they were queued, and one that a worker already has keeps its place.
 */
export async function countTurnsAhead(db: Db, runId: string): Promise<number> {
  const own = await queryWithOwners(db, 'runs', 'r')
    .where({ 'r.id': runId, 'r.status': 'running' })
    .first('r.ref', 'c.integration_ref', 'i.max_concurrency');
  if (!own?.max_concurrency) return 0;
  const [{ count }] = await db
    .knex('runs as r')
    .join('connections as c', 'c.id', 'r.connection_ref')
    .where({ 'c.integration_ref': own.integration_ref, 'r.kind': 'sync' })
    .whereNull('r.finished_at')
    .where((ahead) => ahead.where('r.ref', '<', own.ref).orWhere('r.token', '>', 0))
    .whereNot('r.ref', own.ref)
    .count({ count: '*' });
  return Math.floor(Number(count) / own.max_concurrency);
}
