import {
  CancellationScope,
  defineSignal,
  executeChild,
  patched,
  proxyActivities,
  setHandler,
  sleep,
  workflowInfo,
} from '@temporalio/workflow';
import type { IncomingActivities, WebhookActivities } from '../engine/model/steps';
import type { DeliverWebhookInput, HandleWebhooksInput } from '../engine/model/steps/workflow-inputs';
import { functionRun } from './runs';
import { PATIENT_RETRY, childRunOptions, isHistoryLong, localSteps, renewHistory } from './steps';

/** Before a run whose workflow ended without finishing it is started again. */
const RESTART_DELAY = '2s';

const eventsArrivedSignal = defineSignal('eventsArrived');

/** Sends one webhook of the outbox until the app takes it, refuses it, or the time for retries is over. */
export async function deliverWebhook(input: DeliverWebhookInput): Promise<string> {
  const { attemptDelivery } = proxyActivities<WebhookActivities>({ startToCloseTimeout: '30s', retry: PATIENT_RETRY });
  for (;;) {
    const { status, retryInMs } = await attemptDelivery(input);
    if (retryInMs === undefined) return status;
    await sleep(retryInMs, { summary: 'until the next attempt' });
    if (workflowInfo().continueAsNewSuggested) return renewHistory<typeof deliverWebhook>(input);
  }
}

/** Runs the handlers of a connection's incoming webhooks one at a time, in the order of arrival, until none is left. */
export async function handleWebhooks(input: HandleWebhooksInput): Promise<void> {
  const { takeNextWebhook } = localSteps<IncomingActivities>();
  let mayHaveMore = true;
  setHandler(eventsArrivedSignal, () => void (mayHaveMore = true));

  let lastRunId: string | undefined;
  while (mayHaveMore) {
    if (workflowInfo().continueAsNewSuggested || (isHistoryLong() && patched('short-webhook-history'))) {
      return renewHistory<typeof handleWebhooks>(input);
    }
    mayHaveMore = false;
    const next = await takeNextWebhook(input);
    if (!next) continue;
    if (next.heartbeatTimeoutMs) {
      const options = {
        startToCloseTimeout: '24h',
        heartbeatTimeout: next.heartbeatTimeoutMs,
        retry: PATIENT_RETRY,
      } as const;
      const { waitMs } = await proxyActivities<IncomingActivities>(options).applyWebhooks(input);
      if (waitMs) await sleep(waitMs, { summary: 'for a handler that must wait' });
      mayHaveMore = true;
      continue;
    }
    if (next.runId === lastRunId) await sleep(RESTART_DELAY);
    lastRunId = next.runId;
    // A handler's failure is in the store, and must not hold up the events behind it.
    await executeChild(functionRun, { ...childRunOptions(next.workflowId), args: [{ runId: next.runId }] }).catch(
      rethrowIfCancelled,
    );
    mayHaveMore = true;
  }
}

function rethrowIfCancelled(error: unknown): void {
  if (CancellationScope.current().consideredCancelled) throw error;
}
