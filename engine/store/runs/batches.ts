import { hash } from 'node:crypto';
import type { Counts, LogLine, Outcome, RecordsWrite, Write } from '../../model/writes';
import { writeMetadata } from '../accounts/connections';
import type { Db } from '../db/db';
import { lockTracker, noteInWindows, renewWindow } from '../deletion/windows';
import { lockDataset } from '../records/datasets';
import { RecordChanges, signAsRun } from '../records/record-changes';
import { findEntitySync } from '../records/record-versions';
import { writeCheckpoint } from './checkpoints';
import { insertLines } from './log-rows';
import { applyToPartition, finishListing, labelPartition, listPartitions, openPartition } from './partition-rows';
import { lockRun, noCounts, readCounts, readReport, updateRun, type Report, type RunRow } from './run-rows';
import type { Batch, BatchResult } from './run-types';

const MAX_REPORTED_DOUBTS = 5;

/** Records of one model touch nothing else that a batch writes, so each model's writes are applied together. */
async function applyRecords(
  db: Db,
  run: RunRow,
  writes: Write[],
  counts: Record<string, Counts>,
  partitionRef?: number,
): Promise<void> {
  const all = writes.filter((write): write is RecordsWrite => 'ids' in write && write.ids.length > 0);
  // Sorted, so that two runs take their locks in the same order.
  for (const model of [...new Set(all.map((write) => write.model))].sort()) {
    const own = all.filter((write) => write.model === model);
    const dataset = await lockDataset(db, { connectionRef: run.connection_ref, variant: run.variant, model });
    const syncRef = run.sync_ref ?? (await findEntitySync(db, run.connection_ref, own[0]));
    const tracker = syncRef === undefined ? undefined : await lockTracker(db, syncRef, dataset.id);
    const author = signAsRun(run, 'write', (counts[model] ??= noCounts()));
    await new RecordChanges(db, dataset, author).write(own, tracker, partitionRef);
    if (run.kind === 'sync' && tracker?.saw_records === 0 && own.some((write) => write.kind !== 'delete')) {
      await db.knex('trackers').where({ id: tracker.id }).update({ saw_records: 1 });
    }
  }
}

/** Applies the run's own progress, or its listing's. Answers the run's outcome if these writes bring it. */
async function applyToRun(db: Db, run: RunRow, report: Report, writes: Write[]): Promise<Outcome | undefined> {
  const { partitions } = report;
  const checkpoints = writes.filter((write) => write.kind === 'checkpoint');
  const doubted = new Set<string | undefined>();
  for (const write of writes) {
    if (write.kind === 'end') return partitions && write.outcome.ok ? finishListing(db, run, report) : write.outcome;
    if (write.kind === 'checkpoint') {
      report.checkpoints.to = write.value;
      if (partitions) partitions.savedCheckpoint = true;
      else if (write === checkpoints.at(-1)) await writeCheckpoint(db, run, write.value);
      if (partitions || write !== checkpoints[0]) continue;
    } else if (write.kind === 'doubt') {
      // A window keeps only its first doubt.
      if (doubted.has(write.model)) continue;
      doubted.add(write.model);
    } else if (write.kind === 'partitions') await listPartitions(db, run, report, write.partitions);
    else if (write.kind === 'merging') report.merging = { ...report.merging, [write.model]: write.position };
    else if (write.kind === 'incremental' && partitions) partitions.incremental = true;
    if (run.kind === 'sync') await noteInWindows(db, run, write);
  }
  return undefined;
}

/** One transaction, so progress is never ahead of data. Writes that are already applied are skipped. */
export async function applyBatch(db: Db, batch: Batch): Promise<BatchResult> {
  return db.transact(async (db) => {
    const { partitionRef: id } = batch;
    const run = await lockRun(db, batch.runId);
    if (run?.status !== 'running') return { applied: false };
    const partition =
      id === undefined ? undefined : await db.knex('partitions').where({ id, run_ref: run.ref }).first();
    const writer = id === undefined ? run : partition;
    if (writer?.token !== batch.token || writer.applied_writes < batch.offset) return { applied: false };

    const writes = batch.writes.slice(writer.applied_writes - batch.offset);
    const label = partition ? `[${labelPartition(openPartition(db, partition).spec.key)}] ` : '';
    const [counts, report] = [readCounts(run), readReport(db, run)];
    const reported = JSON.stringify(report);
    for (const write of writes) {
      if (write.kind === 'window-start' && write.fresh) await renewWindow(db, run, write.model);
      if (write.kind === 'metadata') await writeMetadata(db, [run.connection_ref], write.value, write.mode);
      if (write.kind === 'doubt') report.doubts = [...new Set([...report.doubts, label + write.reason])];
    }
    report.doubts.splice(MAX_REPORTED_DOUBTS);
    await applyRecords(db, run, writes, counts, id);

    // Notes have no place among the writes, so a repeated batch is known by their digest.
    const lines: LogLine[] = writes.flatMap((write) => (write.kind === 'log' ? [write.line] : []));
    const notesDigest = hash('sha1', JSON.stringify([batch.token, batch.offset, batch.notes]), 'base64');
    const notes = notesDigest === writer.notes_digest ? [] : batch.notes;
    const byTime = lines.concat(notes).sort((a, b) => a.at - b.at);
    await insertLines(db, run.ref, label ? byTime.map((line) => ({ ...line, message: label + line.message })) : byTime);

    const progress = {
      ...(notes.length > 0 && { notes_digest: notesDigest }),
      ...(writes.length > 0 && { applied_writes: writer.applied_writes + writes.length, writes_digest: batch.digest }),
      pages: Math.max(writer.pages, batch.pages),
    };
    const outcome = partition
      ? await applyToPartition(db, { run, report, row: partition }, writes, progress)
      : await applyToRun(db, run, report, writes);
    await updateRun(db, run, {
      ...(partition ? { pages: run.pages + progress.pages - partition.pages } : progress),
      ...(writes.some((write) => write.kind === 'doubt' && write.cutShort) && { cut_short: 1 }),
      ...(outcome && { ended_ok: Number(outcome.ok), outcome_sealed: db.cipher.sealJson(outcome) }),
      ...(JSON.stringify(report) !== reported && { report_sealed: db.cipher.sealJson(report) }),
      counts: JSON.stringify(counts),
    });
    return { applied: true, pages: run.pages, counts };
  });
}
