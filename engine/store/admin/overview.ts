/** Reads that span a whole environment. Their cost grows with its connections, but not with its records. */
import { setImmediate as yieldTurn } from 'node:timers/promises';
import type { Knex } from 'knex';
import type { Counts } from '../../model/writes';
import type { Db } from '../db/db';
import { HEALTHS, PROBLEMS, isWorthListing, judge, type Health, type Standing } from '../runs/health';
import { querySyncs, selectStandings } from '../runs/health-facts';
import { sortOutSyncs } from './plain-syncs';
import { readSyncHealths, type SyncHealth } from '../runs/health-reasons';
import { searchConnections, splitChunks } from '../db/sql';

export { readSyncHealths };
export { listTroubledPipelines } from '../pipelines/troubled-pipelines';
export { listUnpaired } from '../pipelines/unpaired';

/** With more unusual syncs than this, reading every sync's facts is quicker than looking up theirs. */
const MAX_LOOKED_UP = 5000;

export interface HealthQuery {
  environmentRef: number;
  integrationRef?: number;
  connectionRef?: number;
  name?: string;
  variant?: string;
  /** Part of the connection's id, or of its end user's id, name or email. */
  search?: string;
  /** Syncs with any of these. Without it, all. */
  healths?: Health[];
  offset: number;
  limit: number;
}

export interface HealthPage {
  /** Before `healths` narrows them. A sync with two problems counts under both. */
  counts: Record<Health, number>;
  total: number;
  /** The gravest first. */
  syncs: SyncHealth[];
}

export interface ActivityBucket extends Counts {
  start: number;
  succeeded: number;
  failed: number;
}

function queryConnections(db: Db, environmentRef: number): Knex.QueryBuilder {
  return db
    .knex('connections as c')
    .join('integrations as i', 'i.id', 'c.integration_ref')
    .where({ 'i.environment_ref': environmentRef, 'i.slot': '', 'c.slot': '' });
}

function narrowConnections(db: Db, connections: Knex.QueryBuilder, query: HealthQuery): Knex.QueryBuilder {
  if (query.integrationRef !== undefined) connections.where('i.id', query.integrationRef);
  if (query.connectionRef !== undefined) connections.where('c.id', query.connectionRef);
  if (query.search) searchConnections(db, connections, query.search);
  return connections;
}

async function readStandings(db: Db, query: HealthQuery, refs: number[], now: number): Promise<Standing[]> {
  if (refs.length > MAX_LOOKED_UP) {
    const wanted = new Set(refs);
    const syncs = querySyncs(db, now).where('i.environment_ref', query.environmentRef);
    const all = await selectStandings(db, narrowConnections(db, syncs, query));
    return all.filter(({ ref }) => wanted.has(ref));
  }
  const standings: Standing[] = [];
  for (const chunk of splitChunks(refs, 1000)) {
    standings.push(...(await selectStandings(db, querySyncs(db, now).whereIn('s.id', chunk))));
  }
  return standings;
}

export async function readHealth(db: Db, query: HealthQuery): Promise<HealthPage> {
  const now = Date.now();
  const isWanted = (health: Health): boolean => query.healths?.includes(health) ?? true;
  const connections = narrowConnections(db, queryConnections(db, query.environmentRef), query);
  const { unusual, ...plain } = await sortOutSyncs(db, { ...query, connections }, now);
  const counts = Object.fromEntries(HEALTHS.map((health) => [health, 0])) as HealthPage['counts'];
  // One list for each problem, and a last one for the syncs that have none.
  const ranks: number[][] = [...PROBLEMS.map(() => []), []];
  for (const health of ['current', 'paused'] as const) {
    counts[health] = plain[health].length;
    if (isWanted(health)) ranks[PROBLEMS.length] = ranks[PROBLEMS.length].concat(plain[health]);
  }
  const judgeSync = judge(now);
  for (const sync of await readStandings(db, query, unusual, now)) {
    const verdict = judgeSync(sync);
    if (!isWorthListing(sync, verdict)) continue;
    const healths = verdict.problems.length > 0 ? verdict.problems : [verdict.health];
    for (const health of healths) counts[health]++;
    if (healths.some(isWanted)) ranks[Math.min(HEALTHS.indexOf(verdict.health), PROBLEMS.length)].push(sync.ref);
  }
  const found = ([] as number[]).concat(...ranks.map((refs) => refs.sort((a, b) => a - b)));
  // Judged again, so that a sync that has changed between the two reads agrees with its own facts.
  const syncs = await readSyncHealths(db, found.slice(query.offset, query.offset + query.limit));
  return { counts, total: found.length, syncs };
}

/** For each integration that has any: its connections, and their live records. */
export async function countByIntegration(
  db: Db,
  environmentRef: number,
): Promise<{ key: string; connections: number; records: number }[]> {
  const grouped = queryConnections(db, environmentRef).groupBy('i.unique_key').select('i.unique_key as key');
  // Apart, since counting distinct connections beside their datasets makes the database sort all of those.
  const counted: { key: string; connections: number }[] = await grouped.clone().count({ connections: '*' });
  const summed: { key: string; records: number }[] = await grouped
    .join('datasets as d', 'd.connection_ref', 'c.id')
    .select(db.knex.raw('cast(sum(d.live_count) as bigint) as records'));
  return counted.map((each) => ({ ...each, records: summed.find(({ key }) => key === each.key)?.records ?? 0 }));
}

export async function countPipelines(db: Db, environmentRef: number): Promise<number> {
  const deployed = db.knex('pipelines').where({ environment_ref: environmentRef }).whereNotNull('function_ref');
  return Number((await deployed.count({ count: '*' }))[0].count);
}

export async function countFailedDeliveries(db: Db, environmentRef: number): Promise<number> {
  const failed = db.knex('deliveries').where({ environment_ref: environmentRef, status: 'failed' });
  return Number((await failed.count({ count: '*' }))[0].count);
}

/** The runs that ended in each span of `stepMs`, and what they changed. Other reads get a turn between spans. */
export async function readActivity(
  db: Db,
  environmentRef: number,
  starts: number[],
  stepMs: number,
): Promise<ActivityBucket[]> {
  const buckets: ActivityBucket[] = [];
  const approvals: { at: number; deleted: number }[] = await db
    .knex('approvals as a')
    .where('a.at', '>=', Math.min(...starts, Date.now()))
    .whereExists(queryConnections(db, environmentRef).whereRaw('c.id = a.connection_ref'));
  for (const start of starts) {
    // Most runs change nothing, so there are few distinct counts to parse.
    const groups = await db
      .knex('runs as r')
      .whereBetween('r.finished_at', [start, start + stepMs - 1])
      .whereExists(queryConnections(db, environmentRef).whereRaw('c.id = r.connection_ref'))
      .groupBy('r.status', 'r.counts')
      .select('r.status', 'r.counts', db.knex.raw('count(*) as runs'));
    const bucket = { start, succeeded: 0, failed: 0, added: 0, updated: 0, deleted: 0 };
    for (const { status, counts, runs } of groups) {
      if (status === 'succeeded') bucket.succeeded += runs;
      if (status === 'failed') bucket.failed += runs;
      for (const model of Object.values<Counts>(JSON.parse(counts))) {
        for (const change of ['added', 'updated', 'deleted'] as const) bucket[change] += model[change] * runs;
      }
    }
    for (const { at, deleted } of approvals) if (at >= start && at < start + stepMs) bucket.deleted += deleted;
    buckets.push(bucket);
    await yieldTurn();
  }
  return buckets;
}
