import type { Db } from '../db/db';
import type { Hold } from '../records/record-types';
import { lockRun, readReport, writeReport } from '../runs/run-rows';
import type { HeldSweep } from '../runs/run-types';
import { querySoleSightings, type TrackerRow } from './windows';
import { pickGiven } from '../db/rows';

export interface HoldFilter {
  id?: number;
  environmentRef?: number;
  connectionRef?: number;
  syncRefs?: number[];
  trackerRef?: number;
}

/** Oldest first. A hold's `count` is as of its scan. */
export async function selectHolds(db: Db, filter: HoldFilter): Promise<Hold[]> {
  const holds = db
    .knex('holds as h')
    .join('trackers as t', 't.id', 'h.tracker_ref')
    .join('datasets as d', 'd.id', 't.dataset_ref');
  if (filter.id !== undefined) holds.whereRaw('h.id = cast(? as bigint)', [filter.id]);
  holds.where(pickGiven({ 'd.connection_ref': filter.connectionRef, 't.id': filter.trackerRef }));
  if (filter.syncRefs) holds.whereIn('t.sync_ref', filter.syncRefs);
  if (filter.environmentRef !== undefined) {
    holds
      .join('connections as c', 'c.id', 'd.connection_ref')
      .join('integrations as i', 'i.id', 'c.integration_ref')
      .where({ 'i.environment_ref': filter.environmentRef, 'c.slot': '' });
  }
  const rows = await holds
    .orderBy('h.id')
    .select('h.id', 't.sync_ref as syncRef', 'd.connection_ref as connectionRef', 'd.variant', 'd.model')
    .select('h.run_id as runId', 'h.held_at as heldAt', 'h.count', 'h.reason_sealed');
  return rows.map(({ reason_sealed, ...hold }) => ({ ...hold, reason: db.cipher.openText(reason_sealed) }));
}

/** Changes what the run that made the hold reports of it. That run may no longer be kept. */
export async function amendReport(
  db: Db,
  { runId, model }: Pick<Hold, 'runId' | 'model'>,
  amend: (held: HeldSweep) => void,
): Promise<void> {
  const run = await lockRun(db, runId);
  const report = run && readReport(db, run);
  const held = report?.held.findLast((each) => each.model === model);
  if (!report || !held) return;
  amend(held);
  await writeReport(db, run, report);
}

/** Ends the tracker's hold, if it has one. */
export async function endHold(db: Db, trackerRef: number, outcome: HeldSweep['outcome']): Promise<void> {
  const [hold] = await selectHolds(db, { trackerRef });
  if (!hold) return;
  await db.knex('holds').where({ id: hold.id }).delete();
  await amendReport(db, hold, (held) => (held.outcome = outcome));
}

/** Ends those of a connection's holds whose records have all been saved again, or deleted, since their scan. */
export async function endEmptyHolds(db: Db, connectionRef: number): Promise<void> {
  const trackers: (TrackerRow & { held_before: number })[] = await db
    .knex('datasets as d')
    .join('trackers as t', 't.dataset_ref', 'd.id')
    .join('holds as h', 'h.tracker_ref', 't.id')
    .where('d.connection_ref', connectionRef)
    .select('t.*', 'h.sweep_before as held_before');
  for (const tracker of trackers) {
    const unseen = (await querySoleSightings(db, tracker))().where('c.mark', '<', tracker.held_before);
    if (!(await unseen.first('c.mark'))) await endHold(db, tracker.id, 'lapsed');
  }
}
