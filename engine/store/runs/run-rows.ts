import { SynclineError } from '../../model/errors';
import type { Counts, RunFailure } from '../../model/writes';
import { locked } from '../db/rows';
import type { Db } from '../db/db';
import type { Run, RunKind, RunStatus } from './run-types';

export interface RunRow {
  ref: number;
  id: string;
  kind: RunKind;
  connection_ref: number;
  sync_ref: number | null;
  name: string;
  variant: string;
  function_ref: number;
  workflow_id: string;
  workflow_run_id: string | null;
  entry: string | null;
  idempotency_key: string | null;
  status: RunStatus;
  queued_at: number;
  started_at: number | null;
  finished_at: number | null;
  waiting_until: number | null;
  pages: number;
  applied_writes: number;
  takeover_progress: number;
  swept: number;
  token: number;
  generation: number;
  resumptions: number;
  takeovers: number;
  incremental: number;
  cut_short: number;
  ended_ok: number | null;
  writes_digest: string;
  notes_digest: string;
  counts: string;
  models: string;
  waiting_reason_sealed: Uint8Array | null;
  report_sealed: Uint8Array | null;
  failure_sealed: Uint8Array | null;
}

/** All but the input and the outcome, which can be large. */
export const RUN_COLUMNS: string[] = `ref id kind connection_ref sync_ref name variant function_ref workflow_id
  workflow_run_id entry idempotency_key status queued_at started_at finished_at waiting_until pages applied_writes
  takeover_progress swept token generation resumptions takeovers incremental cut_short ended_ok writes_digest
  notes_digest counts models waiting_reason_sealed report_sealed failure_sealed`.split(/\s+/);

export type Report = Pick<
  Run,
  'held' | 'doubts' | 'checkpoints' | 'sweepBegun' | 'sentWrite' | 'partitions' | 'merging'
>;

export function readReport(db: Db, row: RunRow): Report {
  if (!row.report_sealed) return { held: [], doubts: [], checkpoints: { from: null, to: null } };
  return db.cipher.openJson<Report>(row.report_sealed);
}

export function readCounts(row: RunRow): Record<string, Counts> {
  return JSON.parse(row.counts);
}

export function noCounts(): Counts {
  return { added: 0, updated: 0, deleted: 0 };
}

export function toRun(db: Db, row: RunRow): Run {
  const reason = row.waiting_reason_sealed && db.cipher.openText(row.waiting_reason_sealed);
  return {
    id: row.id,
    kind: row.kind,
    connectionRef: row.connection_ref,
    syncRef: row.sync_ref ?? undefined,
    name: row.name,
    variant: row.variant,
    functionRef: row.function_ref,
    workflowId: row.workflow_id,
    workflowRunId: row.workflow_run_id ?? undefined,
    entry: row.entry ?? undefined,
    idempotencyKey: row.idempotency_key ?? undefined,
    status: row.status,
    queuedAt: row.queued_at,
    startedAt: row.started_at ?? undefined,
    finishedAt: row.finished_at ?? undefined,
    pages: row.pages,
    counts: readCounts(row),
    resumptions: row.resumptions,
    waiting: reason === null ? undefined : { until: row.waiting_until!, reason },
    incremental: row.incremental === 1,
    failure: row.failure_sealed ? db.cipher.openJson<RunFailure>(row.failure_sealed) : undefined,
    // Release 0.1.0 kept only the count.
    ...(row.swept > 0 && { sweepBegun: true }),
    ...readReport(db, row),
  };
}

/** Every write for a run begins here, so that none can pass a claim, a restart or the run's end. */
export function lockRun(db: Db, runId: string): Promise<RunRow | undefined> {
  return locked(db, db.knex('runs').where({ id: runId }).first(RUN_COLUMNS));
}

/** The fence: whether a token may still write for the run. */
export function mayWrite(row: RunRow | undefined, token: number): row is RunRow {
  return row?.status === 'running' && row.token === token;
}

/** Changes the stored row, and `row` with it. */
export async function updateRun(
  db: Db,
  row: RunRow,
  changes: Partial<RunRow> & { outcome_sealed?: Uint8Array | null },
): Promise<void> {
  await db.knex('runs').where({ ref: row.ref }).update(changes);
  Object.assign(row, changes);
}

export function writeReport(db: Db, row: RunRow, report: Report): Promise<void> {
  return updateRun(db, row, { report_sealed: db.cipher.sealJson(report) });
}

export function unknownRun(runId: string): SynclineError {
  return new SynclineError('unknown_run', `There is no run ${runId}.`, 'not_found');
}
