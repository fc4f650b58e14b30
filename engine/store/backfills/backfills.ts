/** Backfills as people start, steer and read them. Each has a row in `backfill_syncs` for every connection. */
import { SynclineError } from '../../model/errors';
import {
  BACKFILL_STATES,
  type BackfillProgress,
  type BackfillState,
  type BackfillStatus,
} from '../../model/steps/watch-steps';
import type { RunFailure } from '../../model/writes';
import type { Db } from '../db/db';
import { locked, pickGiven } from '../db/rows';

export interface NewBackfill {
  integrationRef: number;
  name: string;
  variant: string;
  atOnce: number;
  reset: boolean;
}

export interface Backfill extends NewBackfill, BackfillProgress {
  ref: number;
  environment: string;
  integrationKey: string;
  createdAt: number;
  finishedAt: number | null;
  /** How long a connection has taken on average, once one is over. */
  meanMs: number | null;
  changes: number;
}

export interface BackfillFilter {
  ref?: number;
  environmentRef?: number;
  integrationRef?: number;
  /** Only those whose workflow is to be woken. */
  due?: boolean;
  beforeRef?: number;
  limit?: number;
}

export interface BackfillFailure {
  /** The sync's. */
  ref: number;
  connectionId: string;
  /** Null if no run could be started. */
  runId: string | null;
  /** Null once the run is no longer kept. */
  failure: RunFailure | null;
}

export type Steering = 'pause' | 'resume' | 'cancel' | 'retry';

/** The statuses that each may start from, and the one that it leads to. */
const STEERING: Record<Steering, { from: BackfillStatus[]; to: BackfillStatus }> = {
  pause: { from: ['running', 'paused'], to: 'paused' },
  resume: { from: ['running', 'paused'], to: 'running' },
  cancel: { from: ['running', 'paused', 'cancelled'], to: 'cancelled' },
  retry: { from: ['running', 'paused', 'failed'], to: 'running' },
};

export function unknownBackfill(ref: number): SynclineError {
  return new SynclineError('unknown_backfill', `There is no backfill ${ref}.`, 'not_found');
}

/** Newest first. */
export async function listBackfills(db: Db, filter: BackfillFilter): Promise<Backfill[]> {
  const query = db
    .knex('backfills as b')
    .join('integrations as i', 'i.id', 'b.integration_ref')
    .join('environments as e', 'e.id', 'i.environment_ref')
    .select('b.*', 'i.unique_key', 'e.name as environment')
    .orderBy('b.id', 'desc');
  query.where(pickGiven({ 'b.id': filter.ref, 'e.id': filter.environmentRef, 'i.id': filter.integrationRef }));
  if (filter.due) query.whereNull('b.finished_at').where('b.wake_at', '<=', Date.now());
  if (filter.beforeRef !== undefined) query.where('b.id', '<', filter.beforeRef);
  if (filter.limit !== undefined) query.limit(filter.limit);

  const backfills: Backfill[] = [];
  for (const row of await query) {
    const groups: { state: BackfillState; count: number; took: number }[] = await db
      .knex('backfill_syncs')
      .where({ backfill_ref: row.id })
      .groupBy('state')
      .select('state', db.knex.raw('count(*) as count, cast(coalesce(sum(took_ms), 0) as bigint) as took'));
    const count = (state: BackfillState): number => groups.find((group) => group.state === state)?.count ?? 0;
    // A failure is often quick, and would make the rest look near.
    const measured = ['succeeded', 'failed'].flatMap((state) => groups.filter((group) => group.state === state))[0];
    backfills.push({
      ref: row.id,
      environment: row.environment,
      integrationRef: row.integration_ref,
      integrationKey: row.unique_key,
      name: row.name,
      variant: row.variant,
      atOnce: row.at_once,
      reset: row.reset === 1,
      status: row.status,
      createdAt: row.created_at,
      finishedAt: row.finished_at,
      changes: row.changes,
      counts: Object.fromEntries(BACKFILL_STATES.map((state) => [state, count(state)])) as Backfill['counts'],
      meanMs: measured ? measured.took / measured.count : null,
    });
  }
  return backfills;
}

/** Two of one sync would together pass the limit of each. */
async function requireNoOther(db: Db, sync: { integration_ref: number; name: string; variant: string }): Promise<void> {
  await locked(db, db.knex('integrations').where({ id: sync.integration_ref }).select('id'));
  const other = await db.knex('backfills').where(sync).whereNull('finished_at').first('id');
  if (!other) return;
  const message = `Backfill ${other.id} of ${sync.name} has not ended; wait for it, or cancel it first.`;
  throw new SynclineError('backfill_under_way', message, 'conflict');
}

/** It covers the connections that the integration has now. */
export async function createBackfill(db: Db, given: NewBackfill): Promise<number> {
  return db.transact(async (db) => {
    const { integrationRef: integration_ref, name, variant } = given;
    const reset = Number(given.reset);
    await requireNoOther(db, { integration_ref, name, variant });
    const row = { integration_ref, name, variant, reset, at_once: given.atOnce, status: 'running' };
    const [{ id }] = await db
      .knex('backfills')
      .insert({ ...row, created_at: Date.now() })
      .returning('id');
    const syncs = db
      .knex('syncs as s')
      .join('connections as c', 'c.id', 's.connection_ref')
      .where({ 'c.integration_ref': integration_ref, 'c.slot': '', 's.name': name, 's.variant': variant })
      .whereNot('s.removed', 1)
      .select(db.knex.raw("cast(? as integer), s.id, 'pending', cast(? as integer)", [id, reset]));
    await db.knex.into(db.knex.raw('backfill_syncs (backfill_ref, sync_ref, state, reset)')).insert(syncs);
    return id;
  });
}

/** Pausing, resuming or cancelling twice does nothing more. A retry leaves a paused backfill paused. */
export async function steerBackfill(db: Db, ref: number, steering: Steering): Promise<void> {
  await db.transact(async (db) => {
    const row = await locked(db, db.knex('backfills').where({ id: ref }).first());
    if (!row) throw unknownBackfill(ref);
    const { from, to } = STEERING[steering];
    if (!from.some((status) => status === row.status)) {
      const message = `Backfill ${ref} has ended as ${row.status}, so there is nothing to ${steering}.`;
      throw new SynclineError('backfill_ended', message, 'conflict');
    }
    const changes = { status: to, wake_at: 0, changes: row.changes + 1, finished_at: row.finished_at };
    if (steering === 'retry') {
      const { integration_ref, name, variant } = row;
      if (row.finished_at !== null) await requireNoOther(db, { integration_ref, name, variant });
      await db
        .knex('backfill_syncs')
        .where({ backfill_ref: ref, state: 'failed' })
        .update({ state: 'pending', run_id: null, took_ms: null });
      Object.assign(changes, { finished_at: null }, row.status === 'paused' && { status: 'paused' });
    }
    await db.knex('backfills').where({ id: ref }).update(changes);
  });
}

/** Does nothing if the backfill has been steered since `changes` was read. */
export async function markWoken(db: Db, ref: number, changes: number, nextAt: number): Promise<void> {
  await db.knex('backfills').where({ id: ref, changes }).update({ wake_at: nextAt });
}

export async function listFailures(db: Db, ref: number, afterRef: number, limit: number): Promise<BackfillFailure[]> {
  const rows = await db
    .knex('backfill_syncs as b')
    .join('syncs as s', 's.id', 'b.sync_ref')
    .join('connections as c', 'c.id', 's.connection_ref')
    .leftJoin('runs as r', 'r.id', 'b.run_id')
    .where({ 'b.backfill_ref': ref, 'b.state': 'failed' })
    .where('b.sync_ref', '>', afterRef)
    .orderBy('b.sync_ref')
    .limit(limit)
    .select('s.id as ref', 'c.connection_id as connectionId', 'b.run_id as runId', 'r.failure_sealed as sealed');
  return rows.map(({ sealed, ...row }) => ({ ...row, failure: sealed && db.cipher.openJson<RunFailure>(sealed) }));
}

/** Removes the backfills that ended before a time. */
export async function trimBackfills(db: Db, before: number): Promise<void> {
  await db.knex('backfills').where('finished_at', '<', before).delete();
}
