/** The guard's decision on a finished window. */
import { EDITED_CHECKPOINT, type Scan } from '../../model/scan';
import { findDistrust, findExcess } from './guard';
import type { DeletionOptions } from '../../model/manifest';
import type { Db } from '../db/db';
import { countHeldByApp, type DatasetRow } from '../records/datasets';
import { removeEntries } from '../records/quarantine';
import { insertLines } from '../runs/log-rows';
import { readReport, writeReport, type RunRow } from '../runs/run-rows';
import { endHold } from './holds';
import { NO_INTENT, NO_WINDOW, querySoleSightings, listSiblings, type TrackerRow } from './windows';

export interface Judged {
  dataset: DatasetRow;
  tracker: TrackerRow;
}

export async function countUnseen(db: Db, tracker: TrackerRow, before: number): Promise<number> {
  const querySole = await querySoleSightings(db, tracker);
  const [{ count }] = await querySole().where('c.mark', '<', before).count({ count: '*' });
  return count;
}

/** What the guard makes of the tracker's window. It missed the sightings with a mark below `before`. */
export function assessWindow(
  db: Db,
  tracker: TrackerRow,
  options: DeletionOptions,
): { scan: Scan; distrust: string | undefined; before: number } {
  const doubt = tracker.doubt_sealed ? db.cipher.openText(tracker.doubt_sealed) : undefined;
  const scan = {
    doubt: tracker.edited ? EDITED_CHECKPOINT : doubt,
    sawRecords: Boolean(tracker.saw_records),
    incremental: Boolean(tracker.incremental),
  };
  const distrust = findDistrust(scan, options);
  return { scan, distrust, before: options.misses === 2 && !distrust ? tracker.previous_since : tracker.window_since! };
}

/** Replaces the tracker's hold. Approving it deletes what has a mark below `before`. */
export async function replaceHold(
  db: Db,
  run: RunRow,
  { dataset, tracker }: Judged,
  { before, count, reason }: { before: number; count: number; reason: string | undefined },
): Promise<void> {
  await endHold(db, tracker.id, 'lapsed');
  if (!reason || count === 0) return;
  const hold = { tracker_ref: tracker.id, run_id: run.id, held_at: Date.now(), sweep_before: before, count };
  await db.knex('holds').insert({ ...hold, reason_sealed: db.cipher.sealText(reason) });
  const report = readReport(db, run);
  report.held.push({ model: dataset.model, count, reason });
  await writeReport(db, run, report);
  const message = `Held the deletion of ${count} ${dataset.model} record${count === 1 ? '' : 's'}. ${reason}`;
  await insertLines(db, run.ref, [{ at: Date.now(), level: 'warn', source: 'engine', message }]);
}

/** What a trusted window did not set aside again has gone from the source, or is no longer bad. */
export async function closeWindow(db: Db, run: RunRow, { dataset, tracker }: Judged, trusted: boolean): Promise<void> {
  const since = tracker.window_since!;
  const own = { sync_ref: tracker.sync_ref, partition_ref: 0 };
  if (trusted) await removeEntries(db, dataset, (all) => all.where(own).where('mark', '<', since));
  // A run that met trouble may have left its progress in mid-scan. A run that goes on from there never sees the
  // earlier pages, so it must not get a fresh window.
  const unfinished =
    tracker.doubt_sealed !== null &&
    readReport(db, run).doubts.length > 0 &&
    tracker.wrote_checkpoint + tracker.wrote_metadata > 0;
  await db
    .knex('trackers')
    .where({ id: tracker.id })
    .update({
      ...(tracker.reopen || unfinished ? { window_since: tracker.scan } : NO_WINDOW),
      ...(trusted && { previous_since: since }),
      ...NO_INTENT,
      edited: 0,
    });
}

/** Lets the sweep of the sightings with a mark below `before` begin. */
export async function beginSweep(db: Db, run: RunRow, tracker: TrackerRow, before: number): Promise<void> {
  await db.knex('trackers').where({ id: tracker.id }).update({ intent_run_ref: run.ref, sweep_before: before });
}

/** Closes the window, and either holds its sweep or lets it begin. */
export async function judgeWindow(db: Db, run: RunRow, judged: Judged, options: DeletionOptions): Promise<void> {
  const { dataset, tracker } = judged;
  const { scan, distrust, before } = assessWindow(db, tracker, options);
  const count = await countUnseen(db, tracker, before);
  const reason = distrust ?? findExcess(scan, count, countHeldByApp(dataset), options);
  await replaceHold(db, run, judged, { before, count, reason });
  await closeWindow(db, run, judged, !distrust);
  // With nothing to delete there is still work if a record is shared: this sync's sighting of it must go.
  const shared = (await listSiblings(db, tracker)).length > 0;
  if (!reason && (count > 0 || shared)) await beginSweep(db, run, tracker, before);
}
