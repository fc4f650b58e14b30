/** Reads what `judge` needs to know about syncs. The cost grows with their number, but not with their runs or records. */
import type { Knex } from 'knex';
import type { Db } from '../db/db';
import { STANDING, type Standing, type SyncFacts } from './health';
import { queryConnections } from '../db/sql';

const FACTS: Record<keyof SyncFacts, string> = {
  ref: 's.id',
  connectionRef: 'c.id',
  integrationKey: 'i.unique_key',
  connectionId: 'c.connection_id',
  name: 's.name',
  variant: 's.variant',
  entity: 's.entity',
  deployed: 'case when f.name is null then 0 else 1 end',
  paused: 's.paused',
  authFailed: 'case when c.auth_error_sealed is null then 0 else 1 end',
  startedAt: 's.started_at',
  frequency: 'case when f.name is not null then coalesce(s.frequency_override, f.frequency) end',
  frequencyChangedAt: 's.frequency_changed_at',
  earlierFrequency: 's.earlier_frequency',
  lastSuccessAt: 'st.last_success_at',
  lastWholeAt: 'st.last_whole_at',
  lastTriedAt: 'st.last_tried_at',
  failedRunId: 'st.failed_run_id',
  checkpointRefusals: 'st.checkpoint_refusals',
  doubtedRunId: 'st.doubted_run_id',
  wasReset: 'case when st.last_sync_date is null and st.last_success_at is not null then 1 else 0 end',
  latestRunId: 'latest.id',
  running: "case when latest.status = 'running' then 1 else 0 end",
  cancelledAt: "case when latest.status = 'cancelled' then latest.finished_at end",
  waitingUntil: 'w.ends_at',
  dueAt: 'due.due_at',
  held: 'cast(held.count as bigint)',
  quarantined: 'aside.count',
};

/** Every sync as `s`, with its connection as `c`, its integration as `i`, its function as `f` and its state as `st`. */
function joinSyncs(db: Db): Knex.QueryBuilder {
  return (
    queryConnections(db)
      .join('syncs as s', 's.connection_ref', 'c.id')
      .joinRaw(
        `left join deployed_functions f on f.environment_ref = i.environment_ref and f.integration_key = i.unique_key
          and f.kind = 'sync' and f.name = s.name
        left join sync_states st on st.sync_ref = s.id`,
      )
      // With `= 0`, SQLite reads every sync through that column's index to find one connection's.
      .whereNot('s.removed', 1)
  );
}

/** The same, with all else that their facts come from. */
export function querySyncs(db: Db, now: number): Knex.QueryBuilder {
  return joinSyncs(db).joinRaw(
    `left join backlog due on due.sync_ref = s.id
    left join runs latest on latest.ref = st.latest_run_ref
    left join rate_limit_waits w on w.connection_ref = c.id and w.ends_at > ? and w.noted_at >= c.authorized_at
    left join (select t.sync_ref, sum(h.count) as count from holds h join trackers t on t.id = h.tracker_ref
      group by t.sync_ref) held on held.sync_ref = s.id
    left join (select sync_ref, count(*) as count from quarantine group by sync_ref) aside on aside.sync_ref = s.id`,
    [now],
  );
}

/**
 * What a verdict needs, and `more` columns by name, for every sync. It comes as one JSON text, since the driver takes
 * several times as long to make 30,000 rows as the database takes to find them (`npm run bench:console`).
 */
export async function selectStandings<More extends object = Record<never, never>>(
  db: Db,
  syncs: Knex.QueryBuilder,
  more = {} as Record<keyof More, string>,
): Promise<(Standing & More)[]> {
  const names = [...STANDING, ...Object.keys(more)];
  const values = [...STANDING.map((name) => FACTS[name]), ...Object.values(more)].join();
  const [{ json }] = await syncs.select(db.knex.raw(`${db.sql.rowsAsJson(values)} as json`));
  return (JSON.parse(json ?? '[]') as unknown[][]).map((row) => {
    const standing: Record<string, unknown> = {};
    names.forEach((name, index) => (standing[name] = row[index]));
    return standing as Standing & More;
  });
}

export async function selectFacts(db: Db, refs: number[], now: number): Promise<SyncFacts[]> {
  const columns = Object.entries(FACTS).map(([name, sql]) => `${sql} as "${name}"`);
  return querySyncs(db, now).whereIn('s.id', refs).select(db.knex.raw(columns.join()));
}
