import {
  ActivityFailure,
  ApplicationFailure,
  CancellationScope,
  TemporalFailure,
  TimeoutFailure,
  isCancellation,
  patched,
  sleep,
} from '@temporalio/workflow';
import type { BegunRun, FinishedRun, Interruption, Slice } from '../engine/model/steps/run-steps';
import { describeFailure, type RunProgress, type RunResult } from '../engine/model/steps/workflow-inputs';
import { showProgress } from './progress';
import { inlineSteps, localSteps, workerSteps, isHistoryLong, sleepUntil } from './steps';
import { driveCrews, formCrews, type CrewState } from './drive-crews';

/** Slices grow by half each time, up to this many times the first, so that a long run has a short history. */
const MAX_SLICE_GROWTH = 10;
const FIRST_BACKOFF_MS = 200;
const MAX_BACKOFF_MS = 10_000;
/** An error of our own that comes back this often, with no batch saved between, will not go away. */
const MAX_FAULTS = 8;
/** What passing a step through Temporal may take. Anything later was held up: by a queue, or by a worker that was away. */
const STEP_DELAY_MS = 500;
/** For a replay of the journal after the time limit. It ends as soon as the function asks for anything new. */
const OVERDUE_SLICE_MS = 10_000;

/** All that a run carries from one workflow execution to the next when it continues as new. */
export interface RunState extends BegunRun {
  deadline: number;
  slices: number;
  /** A worker has had the function. */
  started?: boolean;
  worker?: string;
  /** Set while the run's partitions are run. */
  crews?: CrewState[];
  progress: RunProgress;
}

export function createRunState(run: BegunRun): RunState {
  const progress = { runId: run.runId, pages: 0, added: 0, updated: 0, deleted: 0 };
  return { ...run, deadline: Date.now() + run.timeLimitMs, slices: 0, progress };
}

/**
 * Drives a begun run to its end: slices and their batches, then the sweep, then the finish. A step that fails is not
 * repeated as it was. The next `fetchPages` goes to any worker, which finds in the store where the run stands.
 */
export async function driveRun(run: RunState, continueAsNew: (run: RunState) => Promise<never>): Promise<RunResult> {
  const { runId } = run;
  const update = showProgress(run.progress);
  let isInline = run.inline === true && run.slices === 0;
  let takeover = false;
  let setbacks = 0;
  let faults = 0;

  /** A step's result, or nothing if it failed. */
  async function attempt<T>(step: Promise<T>): Promise<T | undefined> {
    try {
      return await step;
    } catch (error) {
      if (isCancellation(error) || !(error instanceof TemporalFailure)) throw error;
      isInline = false;
      const { cause, activityType } = error instanceof ActivityFailure ? error : { cause: error, activityType: '' };
      if (cause instanceof TimeoutFailure) {
        takeover ||= activityType === 'fetchPages' && cause.timeoutType === 'HEARTBEAT';
      } else {
        if ((cause as ApplicationFailure).type !== 'StoreUnavailable') faults++;
        await sleep(Math.min(FIRST_BACKOFF_MS * 2 ** setbacks++, MAX_BACKOFF_MS));
      }
      return undefined;
    }
  }

  function chooseSteps(summary: string, worker?: string): ReturnType<typeof workerSteps> {
    return isInline ? inlineSteps(summary) : workerSteps(run, summary, worker);
  }

  function chooseSliceMs(): number {
    return Math.ceil(Math.min(run.sliceMs * Math.min(1.5 ** run.slices, MAX_SLICE_GROWTH), run.deadline - Date.now()));
  }

  async function fetchPartitions({ index, size, worker }: CrewState): Promise<Slice | undefined> {
    const input = { runId, sliceMs: chooseSliceMs(), takeover: false, crew: { index, size, epoch: ++run.slices } };
    const slice = await attempt(workerSteps(run, `partitions, ${size} at a time`, worker).fetchPages(input));
    if (slice?.progress && slice.pages > run.progress.pages) setbacks = faults = 0;
    if (slice && slice.pages >= run.progress.pages) update({ ...slice.progress, pages: slice.pages });
    return slice;
  }

  async function fetchPages(overdue?: true): Promise<Slice | undefined> {
    const askedAt = Date.now();
    const sliceMs = overdue ? OVERDUE_SLICE_MS : chooseSliceMs();
    isInline &&= run.slices === 0 && !overdue;
    const steps = chooseSteps(`from page ${run.progress.pages + 1}`, run.worker);
    const step = steps.fetchPages({ runId, sliceMs, takeover, overdue, first: isInline || undefined });
    takeover = false;
    const slice = await attempt(step);
    run.worker = slice?.worker;
    if (slice) run.slices++;
    isInline &&= slice?.done === true;
    if (slice?.worker && !run.started) {
      run.started = true;
      const queuedMs = Date.now() - askedAt - (slice.tookMs ?? Infinity);
      if (queuedMs > STEP_DELAY_MS && patched('turns-take-no-time')) run.deadline += queuedMs;
    }
    update({ pages: slice?.pages });
    return slice;
  }

  /** Whether the slice's writes are in the store. */
  async function saveBatch({ batch, worker, pages }: Slice): Promise<boolean> {
    if (!batch) return true;
    const saved = await attempt(chooseSteps(`up to page ${pages}`, worker).saveBatch(batch));
    if (!saved) return false;
    setbacks = faults = 0;
    update(saved);
    return true;
  }

  async function detectDeletes(): Promise<boolean> {
    return (await attempt(chooseSteps('after a complete scan').detectDeletes(runId))) ?? false;
  }

  async function waitUntil(time: number): Promise<void> {
    update({ waitingUntil: time });
    await sleepUntil(time, run.deadline);
    update({ waitingUntil: undefined });
  }

  /** The time limit stands still from the moment at which the run asked for its turn. */
  async function waitForTurn(askedAt: number, until: number): Promise<void> {
    const leftMs = run.deadline - askedAt;
    run.deadline = Infinity;
    await waitUntil(until);
    run.deadline = Date.now() + leftMs;
  }

  /** A worker that was away at the time limit may have left a function that lacks nothing but its last writes. */
  async function recoverOutcome(): Promise<void> {
    while (faults < MAX_FAULTS) {
      const slice = await fetchPages(true);
      if (slice && ((await saveBatch(slice)) || !slice.done)) return;
    }
  }

  /** A stored outcome wins over the interruption, and a sweep that has begun is finished. */
  async function finishRun(interruption?: Interruption): Promise<FinishedRun | undefined> {
    const steps = localSteps(interruption ?? 'record the outcome');
    return CancellationScope.nonCancellable(() => steps.finishRun(runId, interruption));
  }

  async function runToEnd(): Promise<FinishedRun> {
    let saving = Promise.resolve(true);
    for (;;) {
      if (faults >= MAX_FAULTS || Date.now() >= run.deadline) {
        const saved = await saving;
        if (faults >= MAX_FAULTS) return (await finishRun('engine_fault'))!;
        const wasAway = !saved || !run.worker || Date.now() - run.deadline > STEP_DELAY_MS;
        if (wasAway && patched('outcome-after-deadline')) await recoverOutcome();
        return (await finishRun('time_limit'))!;
      }
      if (isHistoryLong()) {
        await saving;
        await continueAsNew(run);
      }
      const askedAt = Date.now();
      if (run.capped) {
        const delayMs = await localSteps("within the integration's limit").admitRun(runId);
        run.capped = delayMs > 0;
        if (!run.capped) continue;
        if (patched('turns-take-no-time')) await waitForTurn(askedAt, Date.now() + delayMs);
        else {
          run.deadline += delayMs;
          await waitUntil(Date.now() + delayMs);
        }
        continue;
      }
      if (run.crews) {
        const mustStop = (): boolean => faults >= MAX_FAULTS || Date.now() >= run.deadline || isHistoryLong();
        if (await driveCrews(run.crews, run, { fetchPages: fetchPartitions, mustStop })) run.crews = undefined;
        continue;
      }
      const [slice] = await Promise.all([fetchPages(), saving]);
      if (!slice) continue;
      if (slice.finished) return slice.finished;
      saving = saveBatch(slice);
      if (slice.crowded && patched('turns-take-no-time')) await waitForTurn(askedAt, slice.waitUntil!);
      else if (slice.waitUntil !== undefined) await Promise.all([waitUntil(slice.waitUntil), saving]);
      if (!slice.done || !(await saving)) continue;
      if (slice.concurrency) {
        run.crews = formCrews(slice.concurrency);
        run.worker = undefined;
        continue;
      }
      // Only now, with the function returned and all its writes in the store, is an unseen record a deleted one.
      if (slice.sweep && !(await detectDeletes())) continue;
      const finished = await finishRun();
      if (finished) return finished;
    }
  }

  const { result, status, failure } = await runToEnd().catch(async (error: unknown) => {
    if (!isCancellation(error)) throw error;
    const finished = (await finishRun('cancelled'))!;
    if (finished.status === 'succeeded' && patched('cancel-too-late')) return finished;
    throw error;
  });
  update(result);
  if (status === 'succeeded') return result;
  const kind = failure?.kind ?? status;
  throw ApplicationFailure.nonRetryable(
    `${failure ? describeFailure(failure) : kind}. For details: syncline logs ${runId}`,
    kind,
    {
      runId,
      ...failure,
    },
  );
}
