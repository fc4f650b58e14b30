import { CancellationScope, patched, sleep, startChild, uuid4 } from '@temporalio/workflow';
import { driveRun, createRunState, type RunState } from './drive-run';
import type {
  FunctionRunInput,
  RunResult,
  ScheduledSyncInput,
  SyncRunInput,
} from '../engine/model/steps/workflow-inputs';
import { childRunOptions, localSteps, renewHistory } from './steps';

/** One run of a sync for a connection. Its workflow id is fixed, so there is never more than one at a time. */
export async function syncRun(input: SyncRunInput, resumed?: RunState): Promise<RunResult> {
  const steps = localSteps(input.reset ? 'from scratch' : 'from the last checkpoint');
  const run = resumed ?? createRunState(await CancellationScope.nonCancellable(() => steps.beginRun(input)));
  return driveRun(run, (state) => renewHistory<typeof syncRun>(input, state));
}

/** One run of an action, an event handler, a webhook handler or a connector's method. */
export async function functionRun(input: FunctionRunInput, resumed?: RunState): Promise<RunResult> {
  const steps = localSteps('with the queued input');
  const run = resumed ?? createRunState(await CancellationScope.nonCancellable(() => steps.beginQueuedRun(input)));
  return driveRun(run, (state) => renewHistory<typeof functionRun>(input, state));
}

/** What a Schedule starts. It puts the sync into the backlog, from which a worker starts it as soon as it has room. */
export async function scheduledSync({ syncRef, workflowId }: ScheduledSyncInput): Promise<'started' | 'skipped'> {
  if (patched('backlog')) {
    const { isDue, restMs } = await localSteps('for the next free worker').markDue({ syncRef, workflowId });
    if (restMs > 0) await sleep(restMs, { summary: 'while workers are behind' });
    return isDue ? 'started' : 'skipped';
  }
  try {
    await startChild(syncRun, { ...childRunOptions(workflowId), args: [{ runId: uuid4(), syncRef }] });
    return 'started';
  } catch (error) {
    if ((error as Error).name === 'WorkflowExecutionAlreadyStartedError') return 'skipped';
    throw error;
  }
}
