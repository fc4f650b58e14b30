/** The syncs that are due. Each is here at most once, however often its schedule has fired. */
import type { Db } from '../db/db';
import { findJitter, nextTime, parseFrequency, type Frequency } from '../../model/frequency';
import { splitChunks } from '../db/sql';
import { listSyncs } from '../accounts/syncs';
import { getLatestRun } from './run-reads';

/** After this, a sync that a worker took and did not start is offered again. */
const RETAKE_MS = 20_000;

/** A tick that Temporal has not delivered this long after its time is taken from the clock. */
const TICK_GRACE_MS = 2000;
/** How far behind its tick a sync's turn may be put. */
const MAX_SETBACK_MS = 60_000;

export interface Due {
  syncRef: number;
  dueAt: number;
  turnAt: number;
}

/**
 * Its place in the line. A sync that was served just before its tick would keep that luck, while one that was served just after
 * loses a tick each time. So the wait counts from one interval after the last run, though never from much later than the tick.
 */
function findTurn(frequency: Frequency | undefined, dueAt: number, servedAt: number): number {
  const intervalMs = frequency?.kind === 'interval' ? frequency.ms : 0;
  return Math.min(Math.max(dueAt, servedAt + intervalMs), dueAt + MAX_SETBACK_MS);
}

/**
 * A sync that is paused or running is not due, and nor is one that has run since a tick that comes late. `behindMs` is how
 * long the oldest has waited.
 */
export async function markDue(
  db: Db,
  syncRef: number,
  tickAt = Infinity,
): Promise<{ isDue: boolean; behindMs: number }> {
  const now = Date.now();
  const [sync] = await listSyncs(db, { refs: [syncRef] });
  const going = await db.knex('runs').where({ sync_ref: syncRef, kind: 'sync' }).whereNull('finished_at').first('ref');
  const servedAt = (await getLatestRun(db, syncRef))?.queuedAt ?? 0;
  const isDue = sync?.paused === false && !going && servedAt <= tickAt + TICK_GRACE_MS;
  if (isDue) {
    const turnAt = findTurn(sync.frequency ? parseFrequency(sync.frequency) : undefined, now, servedAt);
    await add(db, [{ syncRef, dueAt: now, turnAt }]);
  }
  const oldest = await db.knex('backlog').where({ taken_at: 0 }).orderBy('due_at').first('due_at');
  return { isDue, behindMs: now - (oldest?.due_at ?? now) };
}

/** The syncs that have had a tick since their last run ended, and that are not in the backlog. */
export async function listMissed(db: Db): Promise<Due[]> {
  const rows = await db
    .knex('syncs as s')
    .join('connections as c', 'c.id', 's.connection_ref')
    .join('integrations as i', 'i.id', 'c.integration_ref')
    .join('deployed_functions as f', {
      'f.environment_ref': 'i.environment_ref',
      'f.integration_key': 'i.unique_key',
      'f.name': 's.name',
    })
    .join('sync_states as t', 't.sync_ref', 's.id')
    .join('runs as r', 'r.ref', 't.latest_run_ref')
    .where({
      'f.kind': 'sync',
      's.paused': 0,
      's.schedule_pending': 0,
      'c.state': 'active',
      'c.auth_error_sealed': null,
    })
    .whereNotNull('s.schedule_id')
    .whereNotNull('r.finished_at')
    .whereNotExists(db.knex('backlog').whereRaw('backlog.sync_ref = s.id'))
    .whereNotExists(db.knex('runs as g').whereRaw("g.sync_ref = s.id and g.kind = 'sync' and g.finished_at is null"))
    .select('s.id', 's.started_at', 's.frequency_changed_at', 'r.queued_at', 'r.finished_at')
    .select(db.knex.raw('coalesce(s.frequency_override, f.frequency) as frequency'));
  const frequencies = new Map<string, Frequency>();
  return rows.flatMap(({ id, started_at, frequency_changed_at, queued_at, finished_at, frequency: text }) => {
    const frequency = frequencies.get(text) ?? frequencies.set(text, parseFrequency(text)).get(text)!;
    const tickAt = nextTime(frequency, started_at, Math.max(finished_at, started_at, frequency_changed_at ?? 0));
    const dueAt = tickAt + findJitter(frequency);
    return dueAt + TICK_GRACE_MS < Date.now()
      ? { syncRef: id, dueAt, turnAt: findTurn(frequency, dueAt, queued_at) }
      : [];
  });
}

export async function add(db: Db, due: Due[]): Promise<void> {
  for (const chunk of splitChunks(due, 300)) {
    const rows = chunk.map(({ syncRef, dueAt, turnAt }) => ({ sync_ref: syncRef, due_at: dueAt, turn_at: turnAt }));
    await db.knex('backlog').insert(rows).onConflict().ignore();
  }
}

/** The sync that has waited longest. Of several workers, one gets it. */
export async function takeDue(db: Db): Promise<Due | undefined> {
  for (;;) {
    const row = await db
      .knex('backlog')
      .where('taken_at', '<', Date.now() - RETAKE_MS)
      .orderBy('turn_at')
      .first();
    if (!row) return undefined;
    if (await db.knex('backlog').where(row).update({ taken_at: Date.now() }))
      return { syncRef: row.sync_ref, dueAt: row.due_at, turnAt: row.turn_at };
  }
}

export async function clearDue(db: Db, syncRef: number, dueAt: number): Promise<void> {
  await db.knex('backlog').where({ sync_ref: syncRef, due_at: dueAt }).delete();
}
