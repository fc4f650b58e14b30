/** Sweeps, and the guard that holds the doubtful ones. */
import { setImmediate as yieldTurn } from 'node:timers/promises';
import { SynclineError } from '../../model/errors';
import type { FeedRecord } from '../../model/writes';
import { announceApproval } from '../webhooks/announce-runs';
import { lockDatasetByRef, type DatasetRow } from '../records/datasets';
import type { Db } from '../db/db';
import { findFeed } from '../records/feed';
import { toRecord } from '../records/feed-json';
import { FEED_COLUMNS, type FeedRow } from '../db/record-columns';
import { amendReport, endHold, selectHolds, type HoldFilter } from './holds';
import { RecordChanges, signAsRun, signAsApproval, type Author } from '../records/record-changes';
import { fromKeys } from '../records/record-rows';
import type { Hold } from '../records/record-types';
import { readCounts, lockRun, noCounts, readReport, updateRun, writeReport } from '../runs/run-rows';
import { selectRaw, splitChunks } from '../db/sql';
import { NO_INTENT, querySoleSightings, type TrackerRow } from './windows';
import { dropSightings } from '../records/sightings';
import { countUnseen, judgeWindow } from './judging';
import { judgeRun, pardon, type SweepOptions } from './partition-sweep';

const SIGHTINGS_PER_STEP = 2000;
const DEFAULT_SAMPLE_SIZE = 10;

/** `deleted` and `held` are the run's totals so far, so a repeated call reports the same. */
export interface SweepProgress {
  done: boolean;
  deleted: number;
  held: number;
}

/**
 * Gives up the tracker's next sightings with a mark below `before`, and deletes the records that no other sync has. Answers
 * the record number to go on after, if there may be more.
 */
async function sweepStep(
  db: Db,
  target: { dataset: DatasetRow; tracker: TrackerRow; author: Author },
  before: number,
  after: number,
): Promise<number | undefined> {
  const { dataset, tracker } = target;
  const unseen = db.knex('claims').where({ tracker_ref: tracker.id }).where('mark', '<', before);
  unseen.where('record_number', '>', after);
  const numbers: number[] = await unseen
    .clone()
    .orderBy('record_number')
    .limit(SIGHTINGS_PER_STEP)
    .pluck('record_number');
  if (numbers.length === 0) return undefined;
  const range: [number, number] = [numbers[0], numbers.at(-1)!];
  const sole = (await querySoleSightings(db, tracker))()
    .where('c.mark', '<', before)
    .whereBetween('c.record_number', range);
  const keys: string[] = await sole.pluck('c.record_key');
  await new RecordChanges(db, dataset, target.author).sweep(keys);
  if (keys.length < numbers.length) for (const chunk of splitChunks(numbers)) await dropSightings(db, [tracker], chunk);
  return numbers.length === SIGHTINGS_PER_STEP ? range[1] : undefined;
}

/**
 * Carries out a bounded part of the sweeps that a run asked for; call it until it is done. It refuses unless the run is
 * running and the store itself shows that its function returned.
 */
export async function sweep(db: Db, runId: string, options: SweepOptions): Promise<SweepProgress> {
  return db.transact(async (db) => {
    const run = await lockRun(db, runId);
    if (run?.status !== 'running' || run.ended_ok !== 1) {
      const state = run?.status === 'running' ? 'its function has not returned' : 'it is not running';
      throw new SynclineError('sweep_refused', `Run ${runId} may delete nothing, since ${state}.`, 'conflict');
    }
    const nextTracker = (): Promise<TrackerRow | undefined> =>
      db.knex('trackers').where({ sync_ref: run.sync_ref!, intent_run_ref: run.ref }).orderBy('id').first();

    const { partitions } = readReport(db, run);
    if (partitions && !partitions.judged) {
      await judgeRun(db, run, options);
      const report = { ...readReport(db, run), partitions: { ...partitions, judged: true }, sweepBegun: true };
      await writeReport(db, run, report);
    }
    let tracker = await nextTracker();
    if (tracker) {
      const report = readReport(db, run);
      if (!report.sweepBegun) {
        await writeReport(db, run, { ...report, sweepBegun: true });
      }
      const dataset = (await lockDatasetByRef(db, tracker.dataset_ref))!;
      if (tracker.sweep_before === null) await judgeWindow(db, run, { dataset, tracker }, options);
      else {
        const counts = readCounts(run);
        const own = (counts[dataset.model] ??= noCounts());
        const deletedBefore = own.deleted;
        const target = { dataset, tracker, author: signAsRun(run, 'sweep', own) };
        const after = await sweepStep(db, target, tracker.sweep_before, tracker.sweep_after);
        const progress = after === undefined ? NO_INTENT : { sweep_after: after };
        await db.knex('trackers').where({ id: tracker.id }).update(progress);
        await updateRun(db, run, { counts: JSON.stringify(counts), swept: run.swept + own.deleted - deletedBefore });
      }
      tracker = await nextTracker();
    }
    const held = readReport(db, run).held.reduce((sum, { count }) => sum + count, 0);
    return { done: !tracker, deleted: run.swept, held };
  });
}

function unknownHold(holdId: number): SynclineError {
  const message = `There is no held sweep ${holdId}; it was approved or discarded, or a later scan replaced it.`;
  return new SynclineError('unknown_hold', message, 'not_found');
}

function findHeld(db: Db, holdId: number): Promise<(TrackerRow & { held_before: number }) | undefined> {
  return db
    .knex('holds as h')
    .join('trackers as t', 't.id', 'h.tracker_ref')
    .whereRaw('h.id = cast(? as bigint)', [holdId])
    .first('t.*', 'h.sweep_before as held_before');
}

/** Each hold with what approving it would delete now: how many records, and the first few. */
export async function listHolds(
  db: Db,
  filter: HoldFilter,
  sampleSize: number = DEFAULT_SAMPLE_SIZE,
): Promise<(Hold & { sample: FeedRecord[] })[]> {
  const holds = [];
  for (const hold of await selectHolds(db, filter)) {
    const [tracker, feed] = [await findHeld(db, hold.id), await findFeed(db, hold)];
    if (!tracker || !feed) continue;
    const unseen = (await querySoleSightings(db, tracker))().where('c.mark', '<', tracker.held_before);
    const from = fromKeys(db, feed.id, await unseen.orderBy('c.record_number').limit(sampleSize).pluck('c.record_key'));
    const rows = await selectRaw<FeedRow>(db, `select ${FEED_COLUMNS.join()} ${from.sql}`, from.bindings);
    const count = await countUnseen(db, tracker, tracker.held_before);
    holds.push({ ...hold, count, sample: rows.map((row) => toRecord(db, feed, row)) });
  }
  return holds;
}

/** Deletes the held records that nothing has saved since. If it is interrupted, the rest stay held. */
export async function approve(db: Db, holdId: number): Promise<{ hold: Hold; deleted: number }> {
  const [hold] = await selectHolds(db, { id: holdId });
  if (!hold) throw unknownHold(holdId);
  const sync = await db.knex('syncs').where({ id: hold.syncRef }).first('name');
  const run = { id: hold.runId, kind: 'sync', name: sync?.name ?? '' };
  const startedAt = Date.now();
  let deleted = 0;
  for (let after = 0; ; await yieldTurn()) {
    const step = await db.transact(async (db) => {
      const known = await findHeld(db, holdId);
      const dataset = known && (await lockDatasetByRef(db, known.dataset_ref));
      // A scan that ended while this waited for the lock has replaced the hold.
      const tracker = dataset && (await findHeld(db, holdId));
      if (!tracker) return { deleted: 0 };
      const counts = noCounts();
      const author = signAsApproval(run, counts);
      const next = await sweepStep(db, { dataset, tracker, author }, tracker.held_before, after);
      await amendReport(db, hold, (held) => (held.deleted = (held.deleted ?? 0) + counts.deleted));
      await db
        .knex('approvals')
        .insert({ connection_ref: hold.connectionRef, at: Date.now(), deleted: counts.deleted });
      if (next === undefined) await endHold(db, tracker.id, 'approved');
      await announceApproval(db, hold, { deleted: counts.deleted, startedAt, isLast: next === undefined });
      return { next, deleted: counts.deleted };
    });
    deleted += step.deleted;
    if (step.next === undefined) return { hold, deleted };
    after = step.next;
  }
}

/** Keeps the held records. The next scan that misses them is judged afresh. */
export async function discard(db: Db, holdId: number): Promise<Hold> {
  return db.transact(async (db) => {
    const [hold] = await selectHolds(db, { id: holdId });
    const tracker = await findHeld(db, holdId);
    if (!hold || !tracker) throw unknownHold(holdId);
    if (tracker.partitioned && (await lockDatasetByRef(db, tracker.dataset_ref))) await pardon(db, tracker);
    await endHold(db, tracker.id, 'discarded');
    return hold;
  });
}
