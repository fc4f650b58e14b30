import type { Step, Steps } from '../model/steps';
import type { SynclineClient } from '../control/client';
import { readMessage, SynclineError, isOutage } from '../model/errors';
import { isObserved, publish } from '../model/events';
import type { Settings } from '../model/settings';
import {
  endAsCancelled,
  endWithOutcome,
  describeReplacement,
  type BeginRun,
  type Run,
  type RunEnd,
} from '../store/runs/run-types';
import type { SyncRunInput } from '../model/steps/workflow-inputs';
import { listEntityModels } from './entity-runs';
import { createFetchPages, type FetchParts } from './fetch-pages';
import type { BegunRun, FinishedRun, Interruption, RunActivities } from '../model/steps/run-steps';
import { sumCounts } from './saver';
import { summarizePartitions } from './crew';
import { FIRING_REST_MS } from '../control/backlog';

/** A run over its integration's limit looks again after this long for each full turn of runs ahead of it. */
const ADMISSION_TURN_MS = 1000;
const MAX_ADMISSION_DELAY_MS = 60_000;

/** While the backlog is this old, a firing stays open, and its Schedule skips the ticks in between, which cost Temporal much. */
const BEHIND_MS = 5000;

const ENGINE_FAULT: RunEnd = {
  status: 'failed',
  failure: {
    kind: 'no_progress',
    message: "A step of the run failed again and again. The worker's log and the workflow's history say why.",
  },
};

export function createRunSteps(
  parts: FetchParts & { settings: Settings; client: SynclineClient; onDue?(): void },
): Steps<RunActivities> {
  const { settings, store, logger, launcher, sessions } = parts;
  const fetchPages = createFetchPages(parts);

  async function findTimeLimit({ kind, functionRef }: Pick<Run, 'kind' | 'functionRef'>): Promise<[number, string]> {
    const { timeoutMs } = await launcher.getManifest(functionRef);
    if (timeoutMs !== undefined) return [timeoutMs, "the function's timeoutMs"];
    if (kind === 'sync') return [settings.syncTimeoutMs, 'SYNCLINE_SYNC_TIMEOUT_MS'];
    if (kind === 'webhook') return [settings.webhookTimeoutMs, 'SYNCLINE_WEBHOOK_TIMEOUT_MS'];
    return [settings.actionTimeoutMs, 'SYNCLINE_ACTION_TIMEOUT_MS'];
  }

  async function begin(
    { workflowRunId }: Step,
    run: Omit<BeginRun, 'workflowRunId' | 'models'>,
    capped: boolean,
  ): Promise<BegunRun> {
    const manifest = await launcher.getManifest(run.functionRef);
    const models = manifest.kind === 'connector' ? await listEntityModels(store, run) : Object.keys(manifest.models);
    const partitioned = run.kind === 'sync' && manifest.concurrency !== undefined;
    const begun = await store.runs.beginRun({ ...run, workflowRunId, models, partitioned });
    logger.debug({ runId: run.id, kind: run.kind, name: run.name }, 'Run began');
    const { heartbeatTimeoutMs, pinnedStartTimeoutMs, sliceMs } = settings;
    const [limitMs] = await findTimeLimit(begun);
    // A worker may have run the function and died before Temporal heard that the run had begun.
    const wasClaimed = begun.status === 'running' && ((await store.runs.getToken(run.id)) ?? 0) > 0;
    const timeLimitMs = limitMs - (wasClaimed ? Date.now() - begun.startedAt! : 0);
    return { runId: run.id, timeLimitMs, heartbeatTimeoutMs, pinnedStartTimeoutMs, sliceMs, capped, inline: true };
  }

  /**
   * Ends the sync's last run if it is still going, and answers with its id. A step can outlive its workflow, so this
   * first makes sure that it is not the other run that has replaced this one.
   */
  async function succeedLatest(own: Step, { runId, syncRef, reset, after }: SyncRunInput): Promise<string | null> {
    const latest = await store.runs.getLatestRun(syncRef);
    if (!latest || latest.id === runId) return latest?.id ?? null;
    if (latest.id === after && latest.finishedAt !== undefined) return latest.id;
    const current = await parts.client.temporal.describe(own.workflowId);
    if (current?.runId !== own.workflowRunId || current.status.name !== 'RUNNING') {
      throw new SynclineError('run_replaced', `The workflow of run ${runId} ended before the run began.`, 'conflict');
    }
    if (latest.finishedAt === undefined)
      await store.runs.interruptRun(latest.id, endAsCancelled(describeReplacement({ reset })));
    return latest.id;
  }

  async function describeInterruption(run: Run, interruption: Interruption): Promise<RunEnd> {
    if (interruption === 'cancelled') return endAsCancelled('The run was cancelled.');
    if (interruption === 'engine_fault') return ENGINE_FAULT;
    const [ms, source] = await findTimeLimit(run);
    const message = `The function did not return within its time limit of ${ms / 1000} s (${source}).`;
    return { status: 'failed', failure: { kind: 'time_limit', message } };
  }

  async function interrupt(run: Run, interruption: Interruption): Promise<Run> {
    const end = await describeInterruption(run, interruption);
    try {
      return await store.runs.interruptRun(run.id, end);
    } catch (error) {
      if (isOutage(error)) throw error;
      // This step is retried without end, and a sweep that cannot be done must not hold the sync for ever.
      logger.warn({ runId: run.id, reason: readMessage(error) }, 'The sweep could not be finished');
      return store.runs.finishRun(run.id, ENGINE_FAULT);
    }
  }

  async function recordOutcome({ id, status }: Run): Promise<Run | undefined> {
    if (status === 'queued') return store.runs.finishRun(id, ENGINE_FAULT);
    const outcome = await store.runs.getOutcome(id);
    return outcome && store.runs.finishRun(id, endWithOutcome(outcome));
  }

  async function publishFinish({ id: runId, connectionRef, kind, name, status, counts, ...run }: Run): Promise<void> {
    const { environment, integration } = await store.connections.getConnection(connectionRef);
    const owner = { environment: environment.name, integration: integration.uniqueKey };
    const times = { startedAt: run.startedAt ?? run.queuedAt, finishedAt: run.finishedAt! };
    publish('runFinished', { ...owner, ...times, runId, kind, name, status, counts, failure: run.failure?.kind });
  }

  function toFinished(run: Run): FinishedRun {
    const { id, status, pages, counts, held, failure } = run;
    const partitions = summarizePartitions(run);
    return {
      status: status as FinishedRun['status'],
      result: {
        runId: id,
        pages,
        ...sumCounts(counts),
        held: held.reduce((sum, { count }) => sum + count, 0),
        partitions,
      },
      failure: failure && { kind: failure.kind, place: failure.place, status: failure.status },
    };
  }

  const steps: Steps<RunActivities> = {
    async beginRun(step, input) {
      const { runId, syncRef, reset, emptyCache, read } = input;
      const [sync, known] = await Promise.all([store.syncs.getSync(syncRef), store.runs.getRun(runId)]);
      const { connectionRef, name, variant, functionRef: deployed } = sync;
      // This may be a repeat of the step, with a deploy since.
      const functionRef = known?.startedAt === undefined ? deployed : known.functionRef;
      if (functionRef === undefined) {
        const message = `The sync ${name} is no longer deployed.`;
        if (known) await store.runs.cancelRun(runId, message);
        throw new SynclineError('unknown_sync', message);
      }
      const [follows, { integration }] = await Promise.all([
        succeedLatest(step, input),
        store.connections.getConnection(connectionRef),
      ]);
      const { workflowId } = step;
      const run = { id: runId, kind: 'sync', connectionRef, syncRef, name, variant, functionRef, workflowId } as const;
      const begun = await begin(
        step,
        { ...run, reset, emptyCache, follows, input: read && JSON.stringify(read) },
        integration.maxConcurrency !== null,
      );
      // Read only now that the store has the run, so that a pause either is seen here or finds the run to cancel.
      if (input.scheduled && (await store.syncs.getSync(syncRef)).paused)
        await store.runs.cancelRun(runId, 'The sync was paused.');
      return begun;
    },

    async markDue({ workflowId }, { syncRef }) {
      // A Schedule ends each firing's id with the time of its tick.
      const tickAt = Date.parse(/\d{4}-\d\d-\d\dT[\d:]{8}Z$/.exec(workflowId)?.[0] ?? '') || undefined;
      const { isDue, behindMs } = await store.backlog.markDue(syncRef, tickAt);
      parts.onDue?.();
      return { isDue, restMs: behindMs > BEHIND_MS ? FIRING_REST_MS : 0 };
    },

    async beginQueuedRun(step, { runId }) {
      const run = await store.runs.getRun(runId);
      if (!run) throw new SynclineError('unknown_run', `The store has no run ${runId}.`);
      return begin(step, run, false);
    },

    async admitRun(_step, runId) {
      const turns = await store.admission.countTurnsAhead(runId);
      const delayMs = Math.min(turns * ADMISSION_TURN_MS, MAX_ADMISSION_DELAY_MS);
      const reason = "the integration's limit on syncs at once";
      await store.runs.setWaiting(runId, delayMs > 0 ? { until: Date.now() + delayMs, reason } : undefined);
      return delayMs;
    },

    async fetchPages(step, input) {
      const { taskQueue, signal } = step;
      const { runId, overdue } = input;
      const startedAt = Date.now();
      if (overdue) sessions.overdue.add(runId);
      try {
        const slice = await fetchPages(input, taskQueue, signal);
        // Someone waits for an action, and each further step costs more than its work. A sync's are there to be seen.
        const isShort = input.first && slice.done && sessions.get(runId)?.options.claim.run.kind === 'action';
        if (isShort && (!slice.batch || (await steps.saveBatch(step, slice.batch)))) {
          return { ...slice, batch: undefined, finished: await steps.finishRun(step, runId) };
        }
        const crowded = slice.waitUntil !== undefined && slice.worker === undefined;
        return { ...slice, ...(crowded && { crowded }), tookMs: Date.now() - startedAt };
      } finally {
        if (sessions.overdue.delete(runId)) sessions.get(runId)?.execution.stop();
      }
    },

    async saveBatch(_step, { runId, token, upTo }) {
      const session = sessions.get(runId);
      if (session?.options.claim.token !== token) return undefined;
      const saved = await session.saver.save(upTo);
      if (!saved) sessions.drop(session);
      return saved;
    },

    async detectDeletes({ signal }, runId) {
      const [run, outcome] = await Promise.all([store.runs.getRun(runId), store.runs.getOutcome(runId)]);
      if (run?.status !== 'running' || !outcome?.ok) return run?.status !== 'running';
      const { deletes, trackDeletes: wholeRun } = await launcher.getManifest(run.functionRef);
      while (!(await store.deletes.sweep(runId, { ...deletes, wholeRun })).done) signal.throwIfAborted();
      return true;
    },

    async finishRun(_step, runId, interruption) {
      sessions.drop(sessions.get(runId));
      parts.crews.stop(runId);
      let run = await store.runs.getRun(runId);
      if (run && run.finishedAt === undefined) {
        run = await (interruption ? interrupt(run, interruption) : recordOutcome(run));
        if (!run) return undefined;
      }
      // A long run's journal takes a while to remove, and nothing needs to wait for that.
      store.journal.drop(runId).catch((error: unknown) => {
        logger.warn({ runId, reason: readMessage(error) }, 'Upkeep will remove the journal');
      });
      // Deleting a connection takes its runs along.
      if (!run) return { status: 'cancelled', result: { runId, pages: 0, ...sumCounts({}), held: 0 } };
      const finished = toFinished(run);
      const { kind, name, status } = run;
      logger.info({ ...finished.result, kind, name, status, failure: finished.failure?.kind }, 'Run finished');
      if (isObserved('runFinished')) await publishFinish(run).catch(() => undefined);
      await parts.client.pipelines.noteChanges(run);
      parts.client.runs.noteEnd(runId);
      return finished;
    },
  };
  return steps;
}
