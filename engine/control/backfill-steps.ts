import { setTimeout as sleep } from 'node:timers/promises';
import { isRefusal } from '../model/errors';
import type { Steps } from '../model/steps';
import { BACKFILL_STATES, type BackfillActivities, type BackfillProgress } from '../model/steps/watch-steps';
import type { TakenSync } from '../store/backfills/backfill-turns';
import { mapConcurrently } from '../support/concurrency';
import type { Control } from './control';
import { deriveRunId } from './ids';
import { TEMPORAL_CONCURRENCY, type Parts } from './parts';

/** How long one step goes on. The workflow then shows the progress. */
const STEP_MS = 30_000;
const POLL_MS = 200;
/** The share of a worker's active syncs that one backfill may take. */
const WORKER_SHARE = 0.5;

const GONE = {
  status: 'cancelled',
  counts: Object.fromEntries(BACKFILL_STATES.map((state) => [state, 0])),
} as BackfillProgress;

/** The idempotency key, by which a repeat after a crash finds the same run. */
const nameStart = (ref: number, { attempt }: TakenSync): string => `backfill-${ref}-${attempt}`;

/** `stopping` is aborted when the worker begins to stop. */
export function createBackfillSteps(
  { store, settings, client }: Pick<Parts, 'store' | 'settings'> & { client: Control },
  stopping: AbortSignal,
): Steps<BackfillActivities> {
  const { backfillTurns: turns } = store;

  async function startRun(ref: number, taken: TakenSync): Promise<void> {
    const [sync] = await store.syncs.listSyncs({ refs: [taken.syncRef] });
    if (!sync || sync.removed || sync.connectionState === 'deleting') return turns.noteStart(ref, taken, 'gone');
    if (sync.functionRef === undefined) return turns.noteStart(ref, taken, 'failed');
    const options = { reset: taken.reset, idempotencyKey: nameStart(ref, taken) };
    try {
      const [{ runId, alreadyRunning }] = await client.syncs.trigger([sync], options);
      await turns.noteStart(ref, taken, { runId, joined: alreadyRunning });
    } catch (error) {
      // Passed on, one connection's refusal would fail the workflow, and stop all the others.
      if (!isRefusal(error)) throw error;
      await turns.noteStart(ref, taken, error.code === 'unknown_connection' ? 'gone' : 'failed');
    }
  }

  async function cancelRun(ref: number, taken: TakenSync): Promise<void> {
    // A crash may have kept a started run's id from being noted.
    const runId = taken.runId ?? deriveRunId(taken.syncRef, nameStart(ref, taken));
    const run = taken.joined ? undefined : await store.runs.getRun(runId);
    if (run) await client.runs.cancel(run, 'The backfill was cancelled.');
    await turns.noteStart(ref, taken, run ? { runId, joined: false } : 'cancelled');
  }

  return {
    async advanceBackfill({ signal }, { backfillRef: ref }) {
      for (const endsAt = Date.now() + STEP_MS; Date.now() < endsAt; await sleep(POLL_MS)) {
        if (stopping.aborted || signal.aborted) return undefined;
        const { status, underWay } = await turns.takeTurn(ref, Math.ceil(settings.maxActiveSyncs * WORKER_SHARE));
        if (underWay.length === 0) break;
        await mapConcurrently(underWay, TEMPORAL_CONCURRENCY, async (taken) => {
          if (status === 'cancelled') await cancelRun(ref, taken);
          else if (taken.runId === null) await startRun(ref, taken);
        });
      }
      const [backfill] = await store.backfills.listBackfills({ ref });
      if (!backfill) return GONE;
      // A cancelled one needs a further turn to end.
      const isEnding = backfill.finishedAt === null && backfill.status === 'cancelled';
      return { status: isEnding ? 'running' : backfill.status, counts: backfill.counts };
    },

    async cancelBackfill(_step, { backfillRef }) {
      await store.backfills.steerBackfill(backfillRef, 'cancel').catch((error: unknown) => {
        if (!isRefusal(error)) throw error;
      });
    },
  };
}
