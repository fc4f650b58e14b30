import { ActivityFailure, TimeoutFailure, proxyActivities } from '@temporalio/workflow';
import type { WatchActivities } from '../engine/model/steps/watch-steps';
import { PATIENT_RETRY, localSteps } from './steps';

/** Runs a step that mostly waits, until it has an answer. History grows only when its worker stops or dies. */
export async function watch<Activities, Result>(
  step: (steps: ReturnType<typeof proxyActivities<Activities>>) => Promise<Result | undefined>,
): Promise<Result> {
  for (;;) {
    const { taskQueue, heartbeatTimeoutMs, startTimeoutMs } = await localSteps<WatchActivities>().findWatcher();
    const steps = proxyActivities<Activities>({
      taskQueue,
      scheduleToStartTimeout: startTimeoutMs,
      startToCloseTimeout: '24h',
      heartbeatTimeout: heartbeatTimeoutMs,
      retry: PATIENT_RETRY,
      cancellationType: 'TRY_CANCEL',
    });
    try {
      const result = await step(steps);
      if (result !== undefined) return result;
    } catch (error) {
      if (!(error instanceof ActivityFailure && error.cause instanceof TimeoutFailure)) throw error;
    }
  }
}
