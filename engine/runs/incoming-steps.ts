/** A connection's incoming webhooks, many in one activity. Each is a run of its own, taken through the steps of any run. */
import { isOutage, readMessage } from '../model/errors';
import type { RunActivities } from '../model/steps/run-steps';
import type { Settings } from '../model/settings';
import type { IncomingActivities, Step, Steps } from '../model/steps';
import type { ResumerParts } from './resuming';

/** An error of our own that comes back this often will not go away, and must not hold up the events behind it. */
const MAX_ATTEMPTS = 8;
/** As a sync's longest slice. Between two activities lies a workflow task, which is slow while workers are behind. */
const MAX_BATCH_MS = 10_000;
/** After this many, an attempt ends early, so that crashes do not use up the attempts of a later event. */
const LONG_ATTEMPTS = 3;
/** A handler that waits is looked at this often, since it may have been cancelled. */
const MAX_WAIT_MS = 30_000;

export function createIncomingSteps(
  { store, settings, sessions, logger }: ResumerParts & { settings: Settings },
  steps: Steps<RunActivities>,
): Steps<IncomingActivities> {
  const { heartbeatTimeoutMs } = settings;

  /** Answers how long until the run can go on, or nothing once it is over. */
  async function drive(step: Step, runId: string, takeover: boolean): Promise<number | undefined> {
    const { timeLimitMs, sliceMs } = await steps.beginQueuedRun(step, { runId });
    const deadline = Date.now() + timeLimitMs;
    for (; ; takeover = false) {
      const overdue = Date.now() >= deadline;
      const slice = await steps.fetchPages(step, { runId, sliceMs, takeover, overdue });
      if (slice.batch && !(await steps.saveBatch(step, slice.batch))) return 0;
      if (overdue || slice.done)
        return (await steps.finishRun(step, runId, overdue ? 'time_limit' : undefined)) ? undefined : 0;
      if (!slice.worker) return 0;
      if (slice.waitUntil) return Math.max(0, Math.min(slice.waitUntil, deadline) - Date.now());
      if ((await store.runs.getRun(runId))?.status !== 'running') return void (await steps.finishRun(step, runId));
    }
  }

  return {
    async takeNextWebhook({ workflowId }, { connectionRef }) {
      const next = await store.incoming.takeNext(connectionRef, workflowId);
      return next?.workflowId === workflowId ? { ...next, heartbeatTimeoutMs } : next;
    },

    async applyWebhooks(step, { connectionRef }) {
      const briefMs = heartbeatTimeoutMs / 2;
      const end = Date.now() + (step.attempt > LONG_ATTEMPTS ? briefMs : MAX_BATCH_MS);
      let applied = 0;
      while (Date.now() < end && !sessions.draining) {
        const takenAt = Date.now();
        step.signal.throwIfAborted();
        const next = await store.incoming.takeNext(connectionRef, step.workflowId);
        if (next?.workflowId !== step.workflowId) break;
        try {
          const waitMs = await drive(step, next.runId, applied === 0 && step.attempt > 1);
          if (waitMs !== undefined) return { applied, waitMs: Math.min(waitMs, MAX_WAIT_MS) };
        } catch (error) {
          if (applied > 0 || step.attempt < MAX_ATTEMPTS || isOutage(error) || step.signal.aborted) throw error;
          logger.warn({ runId: next.runId, reason: readMessage(error) }, 'A webhook could not be handled');
          await steps.finishRun(step, next.runId, 'engine_fault');
        }
        applied++;
        // After so long this worker may have been frozen and replaced, so it takes no further event.
        if (Date.now() >= takenAt + briefMs) break;
      }
      return { applied };
    },
  };
}
