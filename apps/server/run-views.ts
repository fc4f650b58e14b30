/** Runs, holds and the status of syncs, as the HTTP API gives them. */
import { z } from 'zod';
import type { SyncStatus, SynclineClient } from '../../client';
import { SYNC_STATUSES } from '../../engine/control/status';
import { toTimestamp } from '../../engine/control/views';
import { clip } from '../../engine/support/text';
import type { RunFailure } from '../../engine/model/writes';
import { HEALTHS, PROBLEMS } from '../../engine/store/runs/health';
import type { Hold } from '../../engine/store/records/record-types';
import type { Run, RunPartitions } from '../../engine/store/runs/run-types';
import { jsonObject, timestamp } from './schemas';

const MAX_RESPONSE_CHARS = 2000;

export const runKind = z.enum(['sync', 'webhook', 'action', 'on-event', 'connector']);
export const runStatus = z.enum(['queued', 'running', 'succeeded', 'failed', 'cancelled']);

const counts = z.record(z.string(), z.object({ added: z.number(), updated: z.number(), deleted: z.number() }));
const heldSweep = z.object({ model: z.string(), count: z.number(), reason: z.string() });
export const failure = z.object({
  kind: z.string(),
  message: z.string(),
  name: z.string().optional(),
  place: z.string().optional().describe("file:line in the function's source."),
  status: z.number().optional().describe('The HTTP status that the provider answered with.'),
  response: z.string().optional().describe(`The first ${MAX_RESPONSE_CHARS} characters of that answer's body.`),
  payload: z.unknown().optional(),
});

export const runViewSchema = z.object({
  id: z.string(),
  kind: runKind,
  provider_config_key: z.string(),
  connection_id: z.string(),
  name: z.string(),
  variant: z.string(),
  status: runStatus,
  queued_at: timestamp,
  started_at: timestamp.nullable(),
  finished_at: timestamp.nullable(),
  pages: z.number(),
  counts,
  held: z.array(
    heldSweep.extend({
      outcome: z.enum(['approved', 'discarded', 'lapsed']).optional().describe('Set once it is no longer held.'),
      deleted: z.number().optional().describe('By its approval. These are not among the counts.'),
    }),
  ),
  doubts: z.array(z.string()).describe('Why the run may have missed records. A success with any is not whole.'),
  resumptions: z.number(),
  waiting: z.object({ until: timestamp, reason: z.string() }).nullable(),
  incremental: z.boolean(),
  checkpoints: z.object({ from: jsonObject.nullable(), to: jsonObject.nullable() }),
  failure: failure.nullable(),
  partitions: z
    .object({
      total: z.number(),
      done: z.number(),
      running: z.number(),
      failed: z.number(),
      failures: z.array(failure.extend({ key: z.string() })).describe('The first few.'),
    })
    .nullable(),
  workflow_id: z.string(),
  link: z.string().nullable().describe("The run's page in the Temporal UI."),
});
export type RunView = z.output<typeof runViewSchema>;

export const holdViewSchema = heldSweep.extend({ id: z.number(), run_id: z.string(), held_at: timestamp });

export const syncViewSchema = z.object({
  id: z.string(),
  provider_config_key: z.string(),
  connection_id: z.string(),
  name: z.string(),
  variant: z.string(),
  status: z.enum(SYNC_STATUSES),
  type: z.enum(['INITIAL', 'INCREMENTAL']),
  latestExecutionStatus: z.enum(['RUNNING', 'SUCCESS', 'STOPPED']).optional(),
  finishedAt: timestamp.optional(),
  nextScheduledSyncAt: timestamp.nullable(),
  frequency: z.string().nullable(),
  latestResult: counts.optional(),
  recordCount: z.record(z.string(), z.number()),
  checkpoint: jsonObject.nullable(),
  error: z.string().nullable().describe('Why the latest run failed.'),
  waitingUntil: timestamp.nullable(),
  health: z.enum(HEALTHS).describe('Whether the data is current: the gravest problem, if there is one.'),
  problems: z.array(z.enum(PROBLEMS)),
  reasons: z.partialRecord(z.enum(PROBLEMS), z.string()).describe('The cause of each problem.'),
  lastSuccessAt: timestamp.nullable(),
  lastWholeSuccessAt: timestamp.nullable().describe('The end of the last run that succeeded with no doubt.'),
  lastSyncDate: timestamp.nullable().describe('What the next run gets as nango.lastSyncDate.'),
  authFailed: z.boolean().describe('The sync is paused until its connection is authorized again.'),
  held: z.array(holdViewSchema),
  latestRun: runViewSchema.nullable(),
});
export type SyncView = z.output<typeof syncViewSchema>;

function failureView({ upstream, ...failure }: RunFailure): RunView['failure'] {
  if (!upstream?.body) return failure;
  const text = typeof upstream.body === 'string' ? upstream.body : JSON.stringify(upstream.body);
  return { ...failure, response: clip(text, MAX_RESPONSE_CHARS) };
}

function partitionsView({ total, done, running, failed, failures }: RunPartitions): RunView['partitions'] {
  return { total, done, running, failed, failures: failures.map(({ key, failure }) => ({ key, ...failure })) };
}

export function runView(
  client: SynclineClient,
  run: Run,
  owner: { integrationKey: string; connectionId: string },
): RunView {
  return {
    id: run.id,
    kind: run.kind,
    provider_config_key: owner.integrationKey,
    connection_id: owner.connectionId,
    name: run.name,
    variant: run.variant,
    status: run.status,
    queued_at: toTimestamp(run.queuedAt),
    started_at: toTimestamp(run.startedAt),
    finished_at: toTimestamp(run.finishedAt),
    pages: run.pages,
    counts: run.counts,
    held: run.held,
    doubts: run.doubts,
    resumptions: run.resumptions,
    waiting: run.waiting ? { until: toTimestamp(run.waiting.until), reason: run.waiting.reason } : null,
    incremental: run.incremental,
    checkpoints: run.checkpoints,
    failure: run.failure ? failureView(run.failure) : null,
    partitions: run.partitions ? partitionsView(run.partitions) : null,
    workflow_id: run.workflowId,
    link: client.runs.linkTo(run),
  };
}

export function holdView({ id, model, count, reason, runId, heldAt }: Hold): z.output<typeof holdViewSchema> {
  return { id, model, count, reason, run_id: runId, held_at: toTimestamp(heldAt) };
}

const EXECUTION_STATUSES = {
  queued: 'RUNNING',
  running: 'RUNNING',
  succeeded: 'SUCCESS',
  failed: 'STOPPED',
  cancelled: 'STOPPED',
} as const;

export function syncView(client: SynclineClient, { sync, latestRun: run, ...state }: SyncStatus): SyncView {
  const failure = run?.failure;
  return {
    id: String(sync.ref),
    provider_config_key: sync.integrationKey,
    connection_id: sync.connectionId,
    name: sync.name,
    variant: sync.variant,
    status: state.status,
    type: run?.incremental ? 'INCREMENTAL' : 'INITIAL',
    latestExecutionStatus: run && EXECUTION_STATUSES[run.status],
    finishedAt: toTimestamp(run?.finishedAt) ?? undefined,
    nextScheduledSyncAt: toTimestamp(state.nextRunAt),
    frequency: sync.frequency ?? null,
    latestResult: run?.counts,
    recordCount: state.recordCounts,
    checkpoint: state.checkpoint,
    error: failure ? failure.message + (failure.place ? ` (${failure.place})` : '') : null,
    waitingUntil: toTimestamp(run?.waiting?.until),
    health: state.health.health,
    problems: state.health.problems,
    reasons: state.health.reasons,
    lastSuccessAt: toTimestamp(state.lastSuccessAt),
    lastWholeSuccessAt: toTimestamp(state.health.lastWholeAt),
    lastSyncDate: toTimestamp(state.lastSyncDate),
    authFailed: sync.authFailed,
    held: state.holds.map(holdView),
    latestRun: run ? runView(client, run, sync) : null,
  };
}

export const cancelViewSchema = runViewSchema.extend({
  too_late: z.boolean().describe('The run was not cancelled: it had ended, or its sweep had begun and it will finish.'),
});
export type CancelView = z.output<typeof cancelViewSchema>;

/** A run as a cancel has left it. */
export function cancelView(run: RunView): CancelView {
  return { ...run, too_late: run.status !== 'cancelled' };
}
