import { randomUUID } from 'node:crypto';
import { WorkflowExecutionAlreadyStartedError } from '@temporalio/client';
import { SynclineError } from '../model/errors';
import type { Sync } from '../store/accounts/account-types';
import { describeReplacement, type Run } from '../store/runs/run-types';
import type { SyncRunInput } from '../model/steps/workflow-inputs';
import { deriveRunId, formatSyncName, labelSync, buildWorkflowId } from './ids';
import type { Parts } from './parts';
import { unlessGone, type WorkflowPlacement } from './temporal';

/** A workflow closes a moment after the store shows its run as over, unless its worker died in that moment. */
const CLOSING_WAIT_MS = 2000;

export interface TriggerOptions {
  /** Cancel the run under way, forget the checkpoint and `lastSyncDate`, and run. */
  reset?: boolean;
  /** With `reset`: erase the sync's records first. */
  emptyCache?: boolean;
  /** A repeat with the same key starts nothing, and answers with the first run. */
  idempotencyKey?: string;
}

export interface Triggered {
  sync: Sync;
  runId: string;
  /** Nothing was started, and `runId` is the run that was going. */
  alreadyRunning: boolean;
  /** The run's page in the Temporal UI, where the UI's address is known. */
  link: string | null;
}

export const isSchedulePaused = (sync: Sync): boolean => sync.paused || sync.authFailed;

export function placeSync(sync: Sync): WorkflowPlacement {
  return { labels: labelSync(sync), connectionRef: sync.connectionRef, priority: 'background' };
}

/** Fixed, which is how Temporal keeps a sync to one run at a time. */
export function buildSyncWorkflowId(storeId: string, sync: Sync): string {
  return buildWorkflowId(storeId, labelSync(sync), sync.ref);
}

async function cancelReplaced({ store }: Parts, runs: Run[]): Promise<void> {
  for (const run of runs) {
    if (run.kind === 'sync') await store.runs.cancelRun(run.id, describeReplacement({ reset: true }));
  }
}

/** Triggers at the same moment do not see each other's runs beforehand, and those that a reset ended would count as lost. */
async function cancelOvertaken(parts: Parts, syncRef: number, workflowId: string): Promise<void> {
  // The store first: a run is in it only once its workflow has started, so any but the open one is gone for good.
  const unfinished = await parts.store.runs.listUnfinishedRuns({ syncRef });
  const open = await parts.temporal.findOpen(workflowId).catch((error: unknown) => {
    // The reset itself is done, and the upkeep ends what is left.
    if (!(error instanceof SynclineError)) throw error;
  });
  if (!open) return;
  const overtaken = unfinished.filter(({ id }) => id !== open.runId);
  await cancelReplaced(parts, overtaken);
}

/** Starts a run, unless one is going. The store shows it as queued by the time this returns. */
export async function triggerSync(
  parts: Parts,
  sync: Sync,
  options: TriggerOptions & Pick<SyncRunInput, 'scheduled'> = {},
): Promise<Triggered> {
  const { store, temporal } = parts;
  const { ref: syncRef, connectionRef, functionRef, name, variant } = sync;
  if (functionRef === undefined)
    throw new SynclineError('unknown_sync', `The sync ${formatSyncName(sync)} is not deployed.`);
  const workflowId = buildSyncWorkflowId(store.id, sync);
  const { reset = false, idempotencyKey } = options;
  const input: SyncRunInput = {
    runId: idempotencyKey === undefined ? randomUUID() : deriveRunId(syncRef, idempotencyKey),
    syncRef,
    after: (await store.runs.getLatestRun(syncRef))?.id,
    scheduled: options.scheduled,
    ...(reset && { reset, emptyCache: options.emptyCache ?? false }),
  };
  const answer = async (runId: string, workflowRunId: string | undefined): Promise<Triggered> => {
    await store.runs.queueRun({
      id: runId,
      kind: 'sync',
      connectionRef,
      syncRef,
      name,
      variant,
      functionRef,
      workflowId,
    });
    return { sync, runId, alreadyRunning: runId !== input.runId, link: temporal.linkTo(workflowId, workflowRunId) };
  };

  const earlier = idempotencyKey === undefined ? undefined : await store.runs.getRun(input.runId);
  if (earlier) return answer(earlier.id, earlier.workflowRunId);
  const going = reset ? await store.runs.listUnfinishedRuns({ syncRef }) : [];
  const replaced = going.filter(({ id }) => id !== input.runId);
  for (;;) {
    try {
      const { workflowRunId } = await temporal.start('syncRun', input, placeSync(sync), {
        workflowId,
        workflowIdConflictPolicy: reset ? 'TERMINATE_EXISTING' : 'FAIL',
      });
      const triggered = await answer(input.runId, workflowRunId);
      await cancelReplaced(parts, replaced);
      if (reset) await cancelOvertaken(parts, syncRef, workflowId);
      return triggered;
    } catch (error) {
      if (!(error instanceof WorkflowExecutionAlreadyStartedError)) throw error;
    }
    const open = await temporal.findOpen(workflowId);
    if (!open) continue;
    if ((await store.runs.getRun(open.runId))?.finishedAt === undefined) return answer(open.runId, open.workflowRunId);
    // Whoever has seen the last run end must get a new one, so its workflow cannot be left in the way.
    if (await temporal.awaitEnd(workflowId, AbortSignal.timeout(CLOSING_WAIT_MS), open.workflowRunId)) continue;
    const handle = temporal.client.workflow.getHandle(workflowId, undefined, {
      firstExecutionRunId: open.workflowRunId,
    });
    await unlessGone(temporal.call(() => handle.terminate('Its run is over, and another is due.')));
  }
}
