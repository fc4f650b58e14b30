/**
 * What a run with partitions deletes. Beside the sync's sighting of a record, each partition that saved it has one of
 * its own, which is doomed when that partition's window misses it. A record is condemned when all of these are, as
 * mildly as the mildest. That is noted by making the mark of the sync's sighting negative, in a band for each doom, so
 * the ordinary sweep and hold do the rest, and any later save lifts it.
 */
import type { Knex } from 'knex';
import type { Scan } from '../../model/scan';
import { findDistrust, findExcess } from './guard';
import type { DeletionOptions } from '../../model/manifest';
import type { Db } from '../db/db';
import { splitChunks } from '../db/sql';
import { lockDatasetByRef, countHeldByApp } from '../records/datasets';
import { removeEntries } from '../records/quarantine';
import { insertLines } from '../runs/log-rows';
import { NO_PROGRESS, labelPartition, openPartition } from '../runs/partition-rows';
import { readReport, type RunRow } from '../runs/run-rows';
import { beginSweep, closeWindow, countUnseen, replaceHold, assessWindow, type Judged } from './judging';
import type { TrackerRow } from './windows';

export interface SweepOptions extends DeletionOptions {
  /** The sync has `trackDeletes: true`. */
  wholeRun?: boolean;
}

/** By the scan that missed the record: one in doubt, one that may not have been full, and one that was. */
const [HELD, INCREMENTAL, SURE] = [1, 2, 3];
const BAND = 2 ** 40;
const markBelow = (doom: number): number => (1 - doom) * BAND;
const PARTITIONS_PER_STEP = 500;

/** The partitions whose sightings with a mark below `before` get a doom. */
interface Sentence {
  doom: number;
  before: number;
  partitionRefs: number[];
  reason?: string;
}

function chooseDoom(scan: Scan, distrust: string | undefined): number {
  return distrust ? HELD : scan.incremental ? INCREMENTAL : SURE;
}

/** Judges the windows that the partitions have finished, and answers each model's sentences. */
async function judgePartitions(db: Db, run: RunRow, options: SweepOptions): Promise<Record<string, Sentence[]>> {
  const sentences: Record<string, Sentence[]> = {};
  const owing = db.knex('partitions').where({ run_ref: run.ref, owes_sweep: 1 });
  for (const refs of splitChunks(await owing.pluck('id'), PARTITIONS_PER_STEP)) {
    for (const row of await db.knex('partitions').whereIn('id', refs)) {
      const { spec, windows } = openPartition(db, row);
      for (const [model, own] of Object.entries(windows)) {
        if (!own.finished) continue;
        const { since } = own.finished;
        const distrust = findDistrust(own.finished, options);
        const doom = chooseDoom(own.finished, distrust);
        const before = options.misses === 2 && !distrust ? (own.previousSince ?? 0) : since;
        const reason = distrust && `In the partition ${labelPartition(spec.key)}: ${distrust}`;
        // Each in doubt stands alone, so that a hold names one that really misses records.
        const like = !distrust && sentences[model]?.findLast((each) => each.doom === doom && each.before === before);
        if (like) like.partitionRefs.push(row.id);
        else (sentences[model] ??= []).push({ doom, before, partitionRefs: [row.id], reason });
        Object.assign(own, { finished: undefined }, !distrust && { previousSince: since });
      }
      const closed = { windows_sealed: db.cipher.sealJson(windows), owes_sweep: 0 };
      await db.knex('partitions').where({ id: row.id }).update(closed);
    }
  }
  return sentences;
}

/** Takes their progress from the partitions that the listing no longer names, and answers their sentence. */
async function judgeUnlisted(db: Db, run: RunRow, options: SweepOptions): Promise<Omit<Sentence, 'before'>> {
  const unlisted = db.knex('partitions').where({ sync_ref: run.sync_ref! }).whereNot({ run_ref: run.ref });
  if (options.misses === 2) {
    const earlier = { sync_ref: run.sync_ref!, kind: 'sync', status: 'succeeded' } as const;
    unlisted.where('run_ref', '<', db.knex('runs').where(earlier).where('ref', '<', run.ref).max('ref'));
  }
  const deletes = options.unlisted || options.wholeRun;
  if (deletes) await unlisted.clone().update(NO_PROGRESS);
  const spent = unlisted.clone().whereNull('checkpoint_sealed');
  for (const table of ['partition_claims', 'quarantine']) {
    spent.whereNotExists(db.knex(table).whereRaw('partition_ref = partitions.id'));
  }
  await spent.delete();

  const { total, listed, incremental } = readReport(db, run).partitions!;
  const doubt = listed!.doubt ?? (incremental ? 'it began from a checkpoint or lastSyncDate.' : undefined);
  const distrust = findDistrust({ doubt, sawRecords: total > 0, incremental: false }, options);
  const reason = distrust && `The listing no longer names their partitions. ${distrust}`;
  return { doom: distrust ? HELD : SURE, reason, partitionRefs: deletes ? await unlisted.pluck('id') : [] };
}

/** Dooms what the sentences name, and condemns the records that no partition has any more. Answers why some are held. */
async function condemn(db: Db, { dataset, tracker }: Judged, sentences: Sentence[]): Promise<string | undefined> {
  const sightings = (): Knex.QueryBuilder => db.knex('partition_claims').where({ tracker_ref: tracker.id });
  await sightings().where('doom', '>', HELD).update({ doom: HELD });
  let heldFor: string | undefined;
  for (const { doom, before, partitionRefs, reason } of sentences) {
    for (const refs of splitChunks(partitionRefs)) {
      const missed = (rows: Knex.QueryBuilder): Knex.QueryBuilder =>
        rows.whereIn('partition_ref', refs).where('mark', '<', before);
      if ((await missed(sightings()).update({ doom })) > 0) heldFor ??= reason;
      if (doom !== HELD) await removeEntries(db, dataset, missed);
    }
  }
  const mildest = (table: string): string =>
    `(select min(o.doom) from partition_claims o
      where o.tracker_ref = ${table}.tracker_ref and o.record_number = ${table}.record_number)`;
  // The record has moved, or has another parent.
  await sightings()
    .where('doom', '>', HELD)
    .whereRaw(`${mildest('partition_claims')} = 0`)
    .delete();
  await db
    .knex('claims')
    .where({ tracker_ref: tracker.id })
    .whereIn('record_number', sightings().where('doom', '>', 0).select('record_number'))
    .whereRaw(`${mildest('claims')} > 0`)
    .update({ mark: db.knex.raw(`-(abs(mark) % ${BAND} + ${BAND} * (${mildest('claims')} - 1))`) });
  return heldFor;
}

/** The same for what the sync itself has, after a scan of the whole run. */
async function condemnOwn(db: Db, run: RunRow, judged: Judged, options: SweepOptions): Promise<string | undefined> {
  const { dataset, tracker } = judged;
  if (!options.wholeRun) {
    const message = `The window that partitions opened deletes no ${dataset.model}, since exec saves that model too. Open a window in exec, or use trackDeletes: true.`;
    await insertLines(db, run.ref, [{ at: Date.now(), level: 'warn', source: 'engine', message }]);
    await closeWindow(db, run, judged, false);
    return undefined;
  }
  const { scan, distrust, before } = assessWindow(db, tracker, options);
  const inPartition = db.knex('partition_claims as p').where('p.tracker_ref', tracker.id);
  const count = await db
    .knex('claims')
    .where({ tracker_ref: tracker.id })
    .whereRaw('abs(mark) < ?', [before])
    .whereNotExists(inPartition.whereRaw('p.record_number = claims.record_number'))
    .update({ mark: db.knex.raw(`${markBelow(chooseDoom(scan, distrust))} - abs(mark)`) });
  await closeWindow(db, run, judged, !distrust);
  return count > 0 ? distrust : undefined;
}

async function judgeModel(
  db: Db,
  run: RunRow,
  judged: Judged,
  sentences: Sentence[],
  options: SweepOptions,
): Promise<void> {
  const { dataset, tracker } = judged;
  // What an earlier run condemned and left was held, and stays so unless this one judges it again.
  const earlier = db.knex('claims').where({ tracker_ref: tracker.id }).where('mark', '<', -BAND);
  await earlier.update({ mark: db.knex.raw(`-(abs(mark) % ${BAND})`) });
  const inPartitions = await condemn(db, judged, sentences);
  const inOwn = tracker.intent_run_ref === run.ref ? await condemnOwn(db, run, judged, options) : undefined;

  const [all, trusted, sure] = [
    await countUnseen(db, tracker, markBelow(HELD)),
    await countUnseen(db, tracker, markBelow(INCREMENTAL)),
    await countUnseen(db, tracker, markBelow(SURE)),
  ];
  const weigh = (incremental: boolean): string | undefined =>
    findExcess(
      { doubt: undefined, sawRecords: Boolean(tracker.saw_records) || !options.allowEmpty, incremental },
      trusted,
      countHeldByApp(dataset),
      options,
    );
  const [excess, belowFloor] = [weigh(false), trusted > sure ? weigh(true) : undefined];
  const swept = excess ? 0 : belowFloor ? sure : trusted;
  const hold = await db.knex('holds').where({ tracker_ref: tracker.id }).first('reason_sealed');
  const reason =
    excess ??
    belowFloor ??
    inPartitions ??
    inOwn ??
    (hold ? db.cipher.openText(hold.reason_sealed) : 'An earlier scan missed them.');
  await replaceHold(db, run, judged, { before: markBelow(HELD), count: all - swept, reason });
  if (!excess) await beginSweep(db, run, tracker, markBelow(belowFloor ? SURE : INCREMENTAL));
}

/** Judges every model that partitions save. The others are left to their own windows. */
export async function judgeRun(db: Db, run: RunRow, options: SweepOptions): Promise<void> {
  const sentences = await judgePartitions(db, run, options);
  const unlisted = await judgeUnlisted(db, run, options);
  const { doubts, partitions } = readReport(db, run);
  const trackers: TrackerRow[] = await db.knex('trackers').where({ sync_ref: run.sync_ref! }).orderBy('dataset_ref');
  for (const tracker of trackers) {
    const dataset = (await lockDatasetByRef(db, tracker.dataset_ref))!;
    if (!Object.hasOwn(partitions!.listed!.scans, dataset.model)) continue;
    const own = [...(sentences[dataset.model] ?? [])];
    if (options.wholeRun) {
      // Any partition may have missed a record that still belongs to the sync itself.
      tracker.doubt_sealed ??= doubts.length > 0 ? db.cipher.sealText(doubts[0]) : null;
      tracker.incremental ||= Number(tracker.partitioned === 1 && own.some(({ doom }) => doom === INCREMENTAL));
      await db.knex('trackers').where({ id: tracker.id }).update({ doubt_sealed: tracker.doubt_sealed });
    }
    if (unlisted.partitionRefs.length > 0) own.push({ ...unlisted, before: tracker.scan });
    if (!tracker.partitioned || (own.length === 0 && tracker.intent_run_ref !== run.ref)) continue;
    await judgeModel(db, run, { dataset, tracker }, own, options);
  }
}

/** After a hold is discarded, the next scan that misses its records is judged afresh. */
export async function pardon(db: Db, tracker: TrackerRow): Promise<void> {
  const own = { tracker_ref: tracker.id };
  await db.knex('partition_claims').where(own).where('doom', '>', 0).update({ doom: 0 });
  await db
    .knex('claims')
    .where(own)
    .where('mark', '<', 0)
    .update({ mark: db.knex.raw(`abs(mark) % ${BAND}`) });
}
