/** A partition's row, and what its writes and the listing's do to it and to the run's report. */
import type { Tables } from 'knex/types/tables';
import { finishWindows, noteInPartitionWindows, type PartitionWindows } from '../../model/partition-windows';
import type { Checkpoint, Outcome, PartitionSpec, RunFailure, Write } from '../../model/writes';
import { clip } from '../../support/text';
import { hashSecret } from '../db/cipher';
import type { Db } from '../db/db';
import { splitChunks, WIDE_ROWS_PER_STATEMENT } from '../db/sql';
import { writeCheckpoint } from './checkpoints';
import { releaseAll } from './locks';
import type { Report, RunRow } from './run-rows';

const MAX_REPORTED_FAILURES = 20;
const NAMED_FAILURES = 5;
const MAX_KEY_CHARS = 100;
const MAX_MESSAGE_CHARS = 500;

/** The columns of a partition that begins as a new one. */
export const NO_PROGRESS = { checkpoint_sealed: null, last_sync_date: null, windows_sealed: null, owes_sweep: 0 };

export type PartitionRow = Tables['partitions'];
export type PartitionState = 'pending' | 'running' | 'done' | 'failed';

/** What a partition's run has noted beside its windows. */
export interface PartitionReport {
  doubted?: boolean;
  cutShort?: boolean;
  merging?: Record<string, number>;
  failure?: RunFailure;
}

/** The name under which a run, or one of its partitions, holds its journal and its locks. */
export function nameHolder(runId: string, partitionRef?: number): string {
  return partitionRef === undefined ? runId : `${runId}:${partitionRef}`;
}

export function readHolderRunId(holder: string): string {
  return holder.split(':')[0];
}

export function matchPartition(syncRef: number, key: string): Pick<PartitionRow, 'sync_ref' | 'key_hash'> {
  return { sync_ref: syncRef, key_hash: hashSecret(JSON.stringify([syncRef, key])).slice(0, 32) };
}

export function openPartition(
  { cipher }: Db,
  row: PartitionRow,
): { spec: PartitionSpec; checkpoint: Checkpoint | null; windows: PartitionWindows; report: PartitionReport } {
  return {
    spec: cipher.openJson(row.spec_sealed),
    checkpoint: row.checkpoint_sealed && cipher.openJson<Checkpoint>(row.checkpoint_sealed),
    windows: row.windows_sealed ? cipher.openJson(row.windows_sealed) : {},
    report: row.report_sealed ? cipher.openJson(row.report_sealed) : {},
  };
}

export function labelPartition(key: string): string {
  return clip(key, MAX_KEY_CHARS);
}

/** Adds to the run's partitions. One that earlier runs had keeps its checkpoint and its records. */
export async function listPartitions(db: Db, run: RunRow, report: Report, specs: PartitionSpec[]): Promise<void> {
  const fresh = {
    state: 'pending',
    applied_writes: 0,
    writes_digest: '',
    pages: 0,
    generation: 0,
    report_sealed: null,
  };
  for (const chunk of splitChunks(specs, WIDE_ROWS_PER_STATEMENT)) {
    const rows = chunk.map((spec) => ({
      ...matchPartition(run.sync_ref!, spec.key),
      ...{ ...fresh, run_ref: run.ref, position: report.partitions!.total++, spec_sealed: db.cipher.sealJson(spec) },
    }));
    await db.knex('partitions').insert(rows).onConflict(['sync_ref', 'key_hash']).merge();
  }
}

/** Notes that the listing has returned. With no partition to wait for, this answers the run's outcome. */
export async function finishListing(db: Db, run: RunRow, report: Report): Promise<Outcome | undefined> {
  const scans: { model: string; scan: number }[] = await db
    .knex('trackers as t')
    .join('datasets as d', 'd.id', 't.dataset_ref')
    .where('t.sync_ref', run.sync_ref)
    .whereIn('d.model', JSON.parse(run.models))
    .select('d.model', 't.scan');
  const byModel = Object.fromEntries(scans.map(({ model, scan }) => [model, scan]));
  report.partitions!.listed = { scans: byModel, doubt: report.doubts[0] };
  return concludeRun(db, run, report);
}

/** The run's outcome, once its last partition is over. */
async function concludeRun(db: Db, run: RunRow, report: Report): Promise<Outcome | undefined> {
  const { total, done, failed, failures, savedCheckpoint } = report.partitions!;
  if (done + failed < total) return undefined;
  if (failed === 0) {
    if (savedCheckpoint) await writeCheckpoint(db, run, report.checkpoints.to);
    return { ok: true };
  }
  const named = failures.slice(0, NAMED_FAILURES).map(({ key, failure }) => `${key}: ${failure.message}`);
  const more = failed > named.length ? `; and ${failed - named.length} more` : '';
  const message = `${failed} of ${total} partitions failed, so nothing was swept. ${named.join('; ')}${more}`;
  const [{ failure: first }] = failures;
  return { ok: false, failure: { kind: 'partitions_failed', message, place: first.place, status: first.status } };
}

/** Applies what a partition's writes mean for its own row. Answers the run's outcome if this was the last to end. */
export async function applyToPartition(
  db: Db,
  { run, report, row }: { run: RunRow; report: Report; row: PartitionRow },
  writes: Write[],
  progress: Partial<PartitionRow>,
): Promise<Outcome | undefined> {
  const { spec, windows, report: own } = openPartition(db, row);
  const counts = report.partitions!;
  const { scans } = counts.listed!;
  const changes = { ...progress };
  for (const write of writes) {
    noteInPartitionWindows(windows, scans, write);
    if (write.kind === 'checkpoint') changes.checkpoint_sealed = write.value && db.cipher.sealJson(write.value);
    else if (write.kind === 'doubt') Object.assign(own, { doubted: true, cutShort: own.cutShort || write.cutShort });
    else if (write.kind === 'merging') own.merging = { ...own.merging, [write.model]: write.position };
  }
  const last = writes.at(-1);
  const outcome = last?.kind === 'end' ? last.outcome : undefined;
  if (outcome?.ok) {
    finishWindows(windows, scans, own.doubted === true);
    changes.owes_sweep = Number(Object.values(windows).some(({ finished }) => finished));
    if (!own.cutShort) changes.last_sync_date = run.started_at;
  } else if (outcome) {
    const { kind, message, place, status } = outcome.failure;
    own.failure = { kind, message: clip(message, MAX_MESSAGE_CHARS), place, status };
    if (counts.failures.length < MAX_REPORTED_FAILURES)
      counts.failures.push({ key: labelPartition(spec.key), failure: own.failure });
  }
  if (outcome) {
    counts.running--;
    counts[(changes.state = outcome.ok ? 'done' : 'failed')]++;
    await releaseAll(db, nameHolder(run.id, row.id));
  }
  const sealed = { windows_sealed: db.cipher.sealJson(windows), report_sealed: db.cipher.sealJson(own) };
  await db
    .knex('partitions')
    .where({ id: row.id })
    .update({ ...changes, ...sealed });
  return outcome && concludeRun(db, run, report);
}

/** With a reset of the sync: each partition begins as a new one, and keeps its records. */
export async function resetPartitions(db: Db, syncRef: number): Promise<void> {
  await db.knex('partitions').where({ sync_ref: syncRef }).update(NO_PROGRESS);
}
