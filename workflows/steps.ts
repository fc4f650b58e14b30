import {
  CancellationScope,
  CancelledFailure,
  continueAsNew,
  patched,
  proxyActivities,
  proxyLocalActivities,
  sleep,
  workflowInfo,
  type ActivityOptions,
  type ChildWorkflowOptions,
  type Workflow,
} from '@temporalio/workflow';
import type { BegunRun, RunActivities } from '../engine/model/steps/run-steps';

/** Until the store is back, however long that takes. */
export const PATIENT_RETRY = { initialInterval: '200ms', maximumInterval: '10s' } as const;

/** A worker that takes a workflow over replays its history first, so it is kept well below what Temporal would allow. */
export const MAX_HISTORY_EVENTS = 1000;

export function isHistoryLong(): boolean {
  return workflowInfo().continueAsNewSuggested || workflowInfo().historyLength > MAX_HISTORY_EVENTS;
}

/** Continues as new, unless a cancel has just arrived: Temporal would not carry that over. */
export async function renewHistory<Next extends Workflow>(...args: Parameters<Next>): Promise<never> {
  if (CancellationScope.current().consideredCancelled && patched('cancel-before-renewal'))
    throw new CancelledFailure('Workflow cancelled');
  return continueAsNew<Next>(...args);
}

/** A timer that says in the Temporal UI what it waits for. It ends at the deadline if that comes first. */
export function sleepUntil(time: number, deadline: number): Promise<void> {
  const summary = `waiting until ${new Date(time).toISOString()}`;
  return sleep(Math.max(1, Math.min(time, deadline) - Date.now()), { summary });
}

/** Short steps. They run inside the workflow task, which saves a round trip to Temporal each. */
export function localSteps<Activities = Omit<RunActivities, keyof ReturnType<typeof workerSteps>>>(
  summary?: string,
): ReturnType<typeof proxyLocalActivities<Activities>> {
  return proxyLocalActivities<Activities>({
    summary,
    startToCloseTimeout: '5m',
    retry: PATIENT_RETRY,
    localRetryThreshold: '1s',
  });
}

/**
 * Steps that take long, and heartbeat. Each gets one attempt, since after a failure it is the workflow that decides
 * where the run goes on. With `worker`, only that worker takes the step, and it must do so at once.
 */
export function workerSteps(
  run: BegunRun,
  summary: string,
  worker?: string,
): Pick<RunActivities, 'fetchPages' | 'saveBatch' | 'detectDeletes'> {
  const pinned: Partial<ActivityOptions> = { taskQueue: worker, scheduleToStartTimeout: run.pinnedStartTimeoutMs };
  return proxyActivities<RunActivities>({
    summary,
    startToCloseTimeout: '1h',
    heartbeatTimeout: run.heartbeatTimeoutMs,
    retry: { maximumAttempts: 1 },
    cancellationType: 'TRY_CANCEL',
    ...(worker === undefined ? {} : pinned),
  });
}

/** The same steps inside the workflow task, for a run that may be short. Temporal then hears of it once, at its end. */
export function inlineSteps(summary: string): ReturnType<typeof workerSteps> {
  return proxyLocalActivities<RunActivities>({ summary, startToCloseTimeout: '1h', retry: { maximumAttempts: 1 } });
}

/** For a run that this workflow starts: it is found by the same search attributes, and outlives its parent. */
export function childRunOptions(workflowId: string): Omit<ChildWorkflowOptions, 'args' | 'typeInfo'> {
  const { typedSearchAttributes, taskTimeoutMs } = workflowInfo();
  return {
    workflowId,
    parentClosePolicy: 'ABANDON',
    workflowTaskTimeout: taskTimeoutMs,
    typedSearchAttributes: typedSearchAttributes.getAll().filter(({ key }) => !/^(Temporal|BuildIds)/.test(key.name)),
  };
}
