import {
  CancellationScope,
  condition,
  defineSignal,
  isCancellation,
  patched,
  setCurrentDetails,
  setHandler,
} from '@temporalio/workflow';
import type { BackfillActivities, BackfillInput, BackfillProgress } from '../engine/model/steps/watch-steps';
import { watch } from './watch';
import { localSteps, isHistoryLong, renewHistory } from './steps';

const backfillChangedSignal = defineSignal('backfillChanged');

async function advance(input: BackfillInput): Promise<BackfillProgress> {
  const progress = await watch<BackfillActivities, BackfillProgress>((steps) => steps.advanceBackfill(input));
  const { succeeded, failed, running, pending } = progress.counts;
  setCurrentDetails(
    `${progress.status}: **${succeeded}** succeeded, **${failed}** failed, **${running}** under way, **${pending}** to go`,
  );
  return progress;
}

/**
 * Runs a sync for every connection of an integration, a few at a time. The store holds the list and says whether it is
 * paused, and one step serves many connections, so history grows with time and not with their number.
 */
export async function backfill(input: BackfillInput): Promise<BackfillProgress> {
  let changed = false;
  setHandler(backfillChangedSignal, () => void (changed = true));
  async function awaitChange(): Promise<void> {
    // Temporal may measure a history before it adds the signals that woke it, and only say so in the step after them.
    if (!(isHistoryLong() && patched('renew-before-pause'))) await condition(() => changed);
  }
  try {
    for (;;) {
      changed = false;
      const progress = await advance(input);
      if (progress.status !== 'running' && progress.counts.running === 0) {
        if (progress.status === 'paused') await awaitChange();
        else if (!changed) return progress;
      }
      if (isHistoryLong()) await renewHistory<typeof backfill>(input);
    }
  } catch (error) {
    if (isCancellation(error)) {
      await CancellationScope.nonCancellable(async () => {
        await localSteps<BackfillActivities>().cancelBackfill(input);
        while ((await advance(input)).status === 'running');
      });
    }
    throw error;
  }
}
