/**
 * Most syncs are current or paused, with nothing else to say of them. They are set aside here, so that only the rest
 * have their facts read and judged. Whatever `judge` takes for a problem must make a sync unusual.
 *
 * Each table is read alone and joined in memory, since Postgres takes twice as long to join them
 * (`npm run bench:console -- --postgres`).
 */
import type { Knex } from 'knex';
import type { Db } from '../db/db';
import { lateBefore } from '../runs/health';

/** With more connections than this, reading whole tables is quicker than looking up their rows. */
const MAX_LOOKED_UP = 1000;

const MARKED_SYNCS = `(select sync_ref from runs where finished_at is null and sync_ref is not null
  union all select sync_ref from backlog
  union all select distinct sync_ref from quarantine
  union all select sync_ref from trackers where id in (select tracker_ref from holds)) marked`;
const MARKED_STATE = `failed_run_id is not null or doubted_run_id is not null
  or (last_sync_date is null and last_success_at is not null)`;
const isMarkedConnection = (now: number): string =>
  `c.auth_error_sealed is not null or c.id in (select connection_ref from rate_limit_waits where ends_at > ${now})`;
/** In place of the time at which a sync was last tried. */
const MARKED = -1;

export interface SyncScope {
  environmentRef: number;
  /** As `c`, with their integrations as `i`. */
  connections: Knex.QueryBuilder;
  name?: string;
  variant?: string;
}

/** The refs of syncs. One that is not deployed, and has nothing to show, is in none. */
export type SortedSyncs = Record<'current' | 'paused' | 'unusual', number[]>;

interface SyncGroup {
  name: string;
  paused: 0 | 1;
  frequency_override: string | null;
}

/**
 * Each column of numbers comes as one text for a group, since rows take the driver several times as long. Times are
 * best read as ages, which are shorter.
 */
async function selectLists<Name extends string, Group = unknown>(
  db: Db,
  query: Knex.QueryBuilder,
  columns: Record<Name, string>,
): Promise<(Group & Record<Name, number[]>)[]> {
  const lists = Object.entries(columns).map(([name, sql]) => `string_agg(cast(${sql} as text), ',') as "${name}"`);
  const groups = await query.select(db.knex.raw(lists.join()));
  for (const group of groups) for (const name in columns) group[name] = JSON.parse(`[${group[name] ?? ''}]`);
  return groups;
}

/** For each integration's key, the frequency of each sync that is deployed. */
async function readFrequencies(db: Db, environmentRef: number): Promise<Map<string, Map<string, string | null>>> {
  const deployed = db.knex('deployed_functions').where({ environment_ref: environmentRef, kind: 'sync' });
  const frequencies = new Map<string, Map<string, string | null>>();
  for (const { integration_key: key, name, frequency } of await deployed) {
    frequencies.set(key, (frequencies.get(key) ?? new Map()).set(name, frequency));
  }
  return frequencies;
}

/** Room for a number by each of these refs, at first 0. A `Map` takes ten times as long to fill. */
function indexBy(refs: number[]): Float64Array {
  return new Float64Array(refs.reduce((most, ref) => Math.max(most, ref), 0) + 1);
}

export async function sortOutSyncs(db: Db, scope: SyncScope, now: number): Promise<SortedSyncs> {
  const integrations = await selectLists<'refs' | 'marked', { unique_key: string }>(
    db,
    scope.connections.select('i.unique_key').groupBy('i.unique_key'),
    { refs: 'c.id', marked: `case when ${isMarkedConnection(now)} then c.id end` },
  );
  const connections = ([] as number[]).concat(...integrations.map(({ refs }) => refs));
  const queryOwn = (table: string): Knex.QueryBuilder =>
    connections.length > MAX_LOOKED_UP ? db.knex(table) : db.knex(table).whereIn('connection_ref', connections);
  const alike = ['name', 'paused', 'frequency_override'];
  // With `= 0`, SQLite reads every sync through that column's index to find one connection's.
  const syncs = queryOwn('syncs').whereNot('removed', 1).select(alike).groupBy(alike);
  for (const column of ['name', 'variant'] as const)
    if (scope[column] !== undefined) syncs.where(column, scope[column]);
  const [groups, [states], [marked], frequencies] = await Promise.all([
    selectLists<'refs' | 'owners' | 'startAges', SyncGroup>(db, syncs, {
      refs: 'id',
      owners: 'connection_ref',
      startAges: `${now} - started_at`,
    }),
    selectLists(db, queryOwn('sync_states'), {
      refs: 'sync_ref',
      tryAges: `case when ${MARKED_STATE} then ${now - MARKED} else ${now} - coalesce(last_tried_at, 0) end`,
    }),
    selectLists(db, db.knex.fromRaw(MARKED_SYNCS), { refs: 'sync_ref' }),
    readFrequencies(db, scope.environmentRef),
  ]);

  // For each connection, its integration's place counted from 1, which is negative if the connection is marked.
  const places = indexBy(connections);
  integrations.forEach(({ refs, marked }, index) => {
    for (const ref of refs) places[ref] = index + 1;
    for (const ref of marked) places[ref] *= -1;
  });
  const triedAt = indexBy(states.refs.concat(marked.refs));
  states.refs.forEach((ref, index) => (triedAt[ref] = now - states.tryAges[index]));
  for (const ref of marked.refs) triedAt[ref] = MARKED;

  const limits = new Map<string, number>();
  /** Since when these syncs must have run. `null` if they are paused, and `undefined` if they are not deployed. */
  function findLimit({ name, paused, frequency_override }: SyncGroup, key: string): number | null | undefined {
    const declared = frequencies.get(key)?.get(name);
    if (declared === undefined) return undefined;
    const frequency = frequency_override ?? declared;
    if (paused || frequency === null) return null;
    return limits.get(frequency) ?? limits.set(frequency, lateBefore(frequency, now)).get(frequency);
  }

  const sorted: SortedSyncs = { current: [], paused: [], unusual: [] };
  for (const group of groups) {
    const ownLimits = integrations.map(({ unique_key }) => findLimit(group, unique_key));
    group.refs.forEach((ref, index) => {
      const place = places[group.owners[index]];
      if (!place) return;
      const [tried, limit] = [triedAt[ref] ?? 0, ownLimits[Math.abs(place) - 1]];
      if (place < 0 || tried === MARKED) sorted.unusual.push(ref);
      else if (limit === null) sorted.paused.push(ref);
      else if (limit === undefined) return;
      else (tried >= limit && tried >= now - group.startAges[index] ? sorted.current : sorted.unusual).push(ref);
    });
  }
  return sorted;
}
