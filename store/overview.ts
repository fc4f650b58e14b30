/** Reads that span a whole environment. Their cost grows with its connections, but not with its records. */
import { setImmediate as yieldTurn } from 'node:timers/promises';
import type { Knex } from 'knex';
import type { Counts } from '../common/writes';
import type { Db } from './db';
import { HEALTHS, PROBLEMS, STANDING, isWorthListing, judge } from './health';
import type { Health, Standing, SyncFacts, Verdict } from './health';
import { rowsAsJson, searchConnections } from './sql';

export { listTroubledPipelines } from './troubled-pipelines';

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
  syncs: (SyncFacts & Verdict)[];
}

export interface ActivityBucket extends Counts {
  start: number;
  succeeded: number;
  failed: number;
}

function connectionsOf(db: Db, environmentRef: number): Knex.QueryBuilder {
  return db
    .knex('connections as c')
    .join('integrations as i', 'i.id', 'c.integration_ref')
    .where({ 'i.environment_ref': environmentRef, 'i.slot': '', 'c.slot': '' });
}

/**
 * Starting from the few unfinished runs keeps Postgres from hashing the whole table. `group by` makes SQLite find
 * these once, and not again for each sync.
 */
const RUNS_BEFORE_UNFINISHED = `select sync_ref, id, status, finished_at from runs where ref in (
  select (select max(ref) from runs where sync_ref = going.sync_ref and kind = 'sync' and finished_at is not null)
  from runs going where going.finished_at is null) group by ref`;

const ofEndedRun = (column: string): string =>
  `case when latest.finished_at is null then earlier.${column} else latest.${column} end`;

const FACTS: Record<keyof SyncFacts, string> = {
  ref: 's.id',
  connectionRef: 'c.id',
  integrationKey: 'i.unique_key',
  connectionId: 'c.connection_id',
  name: 's.name',
  variant: 's.variant',
  deployed: 'case when f.name is null then 0 else 1 end',
  paused: 's.paused',
  authFailed: 'case when c.auth_error_sealed is null then 0 else 1 end',
  startedAt: 's.started_at',
  frequency: 'case when f.name is not null then coalesce(s.frequency_override, f.frequency) end',
  lastSuccessAt: 'st.last_success_at',
  runningId: 'case when latest.finished_at is null then latest.id end',
  endedId: ofEndedRun('id'),
  endedStatus: ofEndedRun('status'),
  endedAt: ofEndedRun('finished_at'),
  waitingUntil: 'w.ends_at',
  held: 'cast(held.count as bigint)',
};

function syncsOf(db: Db, query: HealthQuery, now: number): Knex.QueryBuilder {
  const syncs = connectionsOf(db, query.environmentRef)
    .join('syncs as s', 's.connection_ref', 'c.id')
    .joinRaw(
      `left join deployed_functions f on f.environment_ref = i.environment_ref and f.integration_key = i.unique_key
        and f.kind = 'sync' and f.name = s.name
      left join sync_states st on st.sync_ref = s.id
      left join runs latest on latest.ref = st.latest_run_ref
      left join (${RUNS_BEFORE_UNFINISHED}) earlier on earlier.sync_ref = s.id
      left join rate_limit_waits w on w.connection_ref = c.id and w.ends_at > ? and w.noted_at >= c.authorized_at
      left join (select t.sync_ref, sum(h.count) as count from holds h join trackers t on t.id = h.tracker_ref
        group by t.sync_ref) held on held.sync_ref = s.id`,
      [now],
    )
    // With `= 0`, SQLite reads every sync through that column's index to find one connection's.
    .whereNot('s.removed', 1);
  const equal = {
    'i.id': query.integrationRef,
    'c.id': query.connectionRef,
    's.name': query.name,
    's.variant': query.variant,
  };
  for (const [column, value] of Object.entries(equal)) if (value !== undefined) syncs.where(column, value);
  if (query.search) searchConnections(db, syncs, query.search);
  return syncs;
}

/**
 * What a verdict needs, for every sync. It comes as one JSON text, since the driver takes several times as long to
 * make 30,000 rows as the database takes to find them (`npm run bench:console`).
 */
async function selectStandings(db: Db, syncs: Knex.QueryBuilder): Promise<Standing[]> {
  const values = STANDING.map((name) => FACTS[name]).join();
  const [{ json }] = await syncs.select(db.knex.raw(`${rowsAsJson(db, values)} as json`));
  return (JSON.parse(json ?? '[]') as unknown[][]).map((row) => {
    const standing: Record<string, unknown> = {};
    STANDING.forEach((name, index) => (standing[name] = row[index]));
    return standing as Standing;
  });
}

/** In the order of `refs`, less any that has gone. */
async function selectFacts(db: Db, syncs: Knex.QueryBuilder, refs: number[]): Promise<SyncFacts[]> {
  if (refs.length === 0) return [];
  const columns = Object.entries(FACTS).map(([name, sql]) => `${sql} as "${name}"`);
  const rows: SyncFacts[] = await syncs.whereIn('s.id', refs).select(db.knex.raw(columns.join()));
  return rows.sort((a, b) => refs.indexOf(a.ref) - refs.indexOf(b.ref));
}

export async function readHealth(db: Db, query: HealthQuery): Promise<HealthPage> {
  const now = Date.now();
  const counts = Object.fromEntries(HEALTHS.map((health) => [health, 0])) as HealthPage['counts'];
  const found: { ref: number; rank: number }[] = [];
  const verdictOf = judge(now);
  for (const sync of await selectStandings(db, syncsOf(db, query, now))) {
    const verdict = verdictOf(sync);
    if (!isWorthListing(sync, verdict)) continue;
    const healths = verdict.problems.length > 0 ? verdict.problems : [verdict.health];
    for (const health of healths) counts[health]++;
    if (!query.healths || healths.some((health) => query.healths!.includes(health))) {
      found.push({ ref: sync.ref, rank: Math.min(HEALTHS.indexOf(verdict.health), PROBLEMS.length) });
    }
  }
  found.sort((a, b) => a.rank - b.rank || a.ref - b.ref);
  const refs = found.slice(query.offset, query.offset + query.limit).map(({ ref }) => ref);
  // Judged again, so that a sync that has changed between the two reads agrees with its own facts.
  const page = await selectFacts(db, syncsOf(db, query, now), refs);
  return { counts, total: found.length, syncs: page.map((facts) => ({ ...facts, ...verdictOf(facts) })) };
}

/** For each integration that has any: its connections, and their live records. */
export async function countByIntegration(
  db: Db,
  environmentRef: number,
): Promise<{ key: string; connections: number; records: number }[]> {
  return connectionsOf(db, environmentRef)
    .leftJoin('datasets as d', 'd.connection_ref', 'c.id')
    .groupBy('i.unique_key')
    .select('i.unique_key as key', db.knex.raw('count(distinct c.id) as connections'))
    .select(db.knex.raw('cast(coalesce(sum(d.live_count), 0) as bigint) as records'));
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
  for (const start of starts) {
    // Most runs change nothing, so there are few distinct counts to parse.
    const groups = await db
      .knex('runs as r')
      .whereBetween('r.finished_at', [start, start + stepMs - 1])
      .whereExists(connectionsOf(db, environmentRef).whereRaw('c.id = r.connection_ref'))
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
    buckets.push(bucket);
    await yieldTurn();
  }
  return buckets;
}
