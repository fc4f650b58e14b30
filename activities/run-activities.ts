import { Context } from '@temporalio/activity';
import type { SynclineClient } from '../client';
import { messageOf, SynclineError } from '../common/errors';
import { isObserved, publish } from '../common/events';
import type { Settings } from '../common/settings';
import type { RunEnd } from '../store/run-end';
import type { BeginRun, Run } from '../store/run-types';
import type { FunctionRunInput, SyncRunInput } from '../workflows/inputs';
import { modelsOfEntityRun } from './entity-runs';
import { createFetchPages, type FetchParts } from './fetch-pages';
import type { BatchId, BegunRun, FetchPagesInput, FinishedRun, Interruption, SavedBatch, Slice } from './run-steps';
import { totalOf } from './session';

/** A run over its integration's limit looks again after this long for each full turn of runs ahead of it. */
const ADMISSION_TURN_MS = 1000;
const MAX_ADMISSION_DELAY_MS = 60_000;

export interface RunActivities {
  beginRun(input: SyncRunInput): Promise<BegunRun>;
  beginQueuedRun(input: FunctionRunInput): Promise<BegunRun>;
  /** How long to wait before asking again, or 0 when the run may go. */
  admitRun(runId: string): Promise<number>;
  fetchPages(input: FetchPagesInput): Promise<Slice>;
  /** Nothing if the batch is no longer here. The next `fetchPages` then makes it again. */
  saveBatch(batch: BatchId): Promise<SavedBatch | undefined>;
  /** False if the store does not show that the function returned. */
  detectDeletes(runId: string): Promise<boolean>;
  /** Nothing if the run was not interrupted and the store does not have its outcome. */
  finishRun(runId: string, interruption?: Interruption): Promise<FinishedRun | undefined>;
}

export function createRunActivities(parts: FetchParts & { settings: Settings; client: SynclineClient }): RunActivities {
  const { settings, store, logger, launcher, sessions } = parts;
  const fetchPages = createFetchPages(parts);

  async function timeLimitOf({ kind, functionRef }: Pick<Run, 'kind' | 'functionRef'>): Promise<[number, string]> {
    const { timeoutMs } = await launcher.manifestOf(functionRef);
    if (timeoutMs !== undefined) return [timeoutMs, "the function's timeoutMs"];
    if (kind === 'sync') return [settings.syncTimeoutMs, 'SYNCLINE_SYNC_TIMEOUT_MS'];
    if (kind === 'webhook') return [settings.webhookTimeoutMs, 'SYNCLINE_WEBHOOK_TIMEOUT_MS'];
    return [settings.actionTimeoutMs, 'SYNCLINE_ACTION_TIMEOUT_MS'];
  }

  async function begin(run: Omit<BeginRun, 'workflowRunId' | 'models'>, capped: boolean): Promise<BegunRun> {
    const manifest = await launcher.manifestOf(run.functionRef);
    const models = manifest.kind === 'connector' ? await modelsOfEntityRun(store, run) : Object.keys(manifest.models);
    const workflowRunId = Context.current().info.workflowExecution!.runId;
    await store.runs.beginRun({ ...run, workflowRunId, models });
    logger.debug({ runId: run.id, kind: run.kind, name: run.name }, 'Run began');
    const { heartbeatTimeoutMs, pinnedStartTimeoutMs, sliceMs } = settings;
    const [timeLimitMs] = await timeLimitOf(run);
    return { runId: run.id, timeLimitMs, heartbeatTimeoutMs, pinnedStartTimeoutMs, sliceMs, capped };
  }

  async function endOf(run: Run, interruption: Interruption | undefined): Promise<RunEnd | undefined> {
    if (interruption === 'cancelled') {
      return { status: 'cancelled', failure: { kind: 'cancelled', message: 'The run was cancelled.' } };
    }
    if (interruption === 'time_limit') {
      const [ms, source] = await timeLimitOf(run);
      const message = `The function did not return within its time limit of ${ms / 1000} s (${source}).`;
      return { status: 'failed', failure: { kind: 'time_limit', message } };
    }
    if (interruption === 'engine_fault' || run.status === 'queued') {
      const message = "A step of the run failed again and again. The worker's log and the workflow's history say why.";
      return { status: 'failed', failure: { kind: 'no_progress', message } };
    }
    const outcome = await store.runs.getOutcome(run.id);
    return outcome && (outcome.ok ? { status: 'succeeded' } : { status: 'failed', failure: outcome.failure });
  }

  async function publishFinish({ id: runId, connectionRef, kind, name, status, counts, ...run }: Run): Promise<void> {
    const { environment, integration } = await store.connections.getConnection(connectionRef);
    const owner = { environment: environment.name, integration: integration.uniqueKey };
    const times = { startedAt: run.startedAt ?? run.queuedAt, finishedAt: run.finishedAt! };
    publish('runFinished', { ...owner, ...times, runId, kind, name, status, counts, failure: run.failure?.kind });
  }

  function toFinished({ id, status, pages, counts, held, failure }: Run): FinishedRun {
    return {
      status: status as FinishedRun['status'],
      result: { runId: id, pages, ...totalOf(counts), held: held.reduce((sum, { count }) => sum + count, 0) },
      failure: failure && { kind: failure.kind, place: failure.place, status: failure.status },
    };
  }

  return {
    async beginRun({ runId, syncRef, reset, emptyCache, read }) {
      const { connectionRef, name, variant, functionRef } = await store.syncs.getSync(syncRef);
      if (functionRef === undefined) throw new SynclineError('unknown_sync', `The sync ${name} is no longer deployed.`);
      const { integration } = await store.connections.getConnection(connectionRef);
      const { workflowId } = Context.current().info.workflowExecution!;
      const run = { id: runId, kind: 'sync', connectionRef, syncRef, name, variant, functionRef, workflowId } as const;
      return begin(
        { ...run, reset, emptyCache, input: read && JSON.stringify(read) },
        integration.maxConcurrency !== null,
      );
    },

    async beginQueuedRun({ runId }) {
      const run = await store.runs.getRun(runId);
      if (!run) throw new SynclineError('unknown_run', `The store has no run ${runId}.`);
      return begin(run, false);
    },

    async admitRun(runId) {
      const turns = await store.admission.countTurnsAhead(runId);
      const delayMs = Math.min(turns * ADMISSION_TURN_MS, MAX_ADMISSION_DELAY_MS);
      const reason = "the integration's limit on syncs at once";
      await store.runs.setWaiting(runId, delayMs > 0 ? { until: Date.now() + delayMs, reason } : undefined);
      return delayMs;
    },

    fetchPages(input) {
      const { info, cancellationSignal } = Context.current();
      return fetchPages(input, info.taskQueue, cancellationSignal);
    },

    async saveBatch({ runId, token, upTo }) {
      const session = sessions.get(runId);
      if (session?.options.claim.token !== token) return undefined;
      const saved = await session.save(upTo);
      if (!saved) sessions.drop(session);
      return saved;
    },

    async detectDeletes(runId) {
      const [run, outcome] = await Promise.all([store.runs.getRun(runId), store.runs.getOutcome(runId)]);
      if (run?.status !== 'running' || !outcome?.ok) return run?.status !== 'running';
      const { deletes } = await launcher.manifestOf(run.functionRef);
      while (!(await store.deletes.sweep(runId, deletes)).done) Context.current().cancellationSignal.throwIfAborted();
      return true;
    },

    async finishRun(runId, interruption) {
      sessions.drop(sessions.get(runId));
      let run = await store.runs.getRun(runId);
      if (run && run.finishedAt === undefined) {
        const end = await endOf(run, interruption);
        if (!end) return undefined;
        run = await store.runs.finishRun(runId, end);
      }
      // A long run's journal takes a while to remove, and nothing needs to wait for that.
      store.journal.drop(runId).catch((error: unknown) => {
        logger.warn({ runId, reason: messageOf(error) }, 'Upkeep will remove the journal');
      });
      // Deleting a connection takes its runs along.
      if (!run) return { status: 'cancelled', result: { runId, pages: 0, ...totalOf({}), held: 0 } };
      const finished = toFinished(run);
      const { kind, name, status } = run;
      logger.info({ ...finished.result, kind, name, status, failure: finished.failure?.kind }, 'Run finished');
      if (isObserved('runFinished')) await publishFinish(run).catch(() => undefined);
      await parts.client.pipelines.noteChanges(run);
      return finished;
    },
  };
}
