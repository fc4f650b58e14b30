/** A worker starts the syncs that are due, longest wait first, and no faster than it gets through them. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Chore, Upkeep } from '../upkeep/upkeep';
import type { Parts } from './parts';
import { triggerSync, isSchedulePaused } from './trigger';

/** How many scheduled runs a worker gets going at a time. More would only slow its actions. */
const STARTERS = 2;
/** A run that has gone on this long is waiting for its API, and the next may start. */
const SETTLED_MS = 200;
/** Nor does a run that no worker has begun by then hold up the next. */
const MAX_QUEUED_MS = 10_000;
const POLL_MS = 30;
const [START_EVERY_MS, LOOK_EVERY_MS] = [1000, 2000];
/** How long a firing stays open while workers are behind. */
export const FIRING_REST_MS = 60_000;
/** Looking for missed ticks reads every sync, so it rests this many times as long as it took. */
const [REST_PER_LOOK, MAX_LOOK_REST_MS] = [50, 15_000];

async function awaitSettled({ store }: Parts, runId: string, signal: AbortSignal): Promise<void> {
  while (!signal.aborted) {
    await sleep(POLL_MS);
    const run = await store.runs.getRun(runId);
    if (!run || run.finishedAt) return;
    if (Date.now() > (run.startedAt ? run.startedAt + SETTLED_MS : run.queuedAt + MAX_QUEUED_MS)) return;
  }
}

async function startDue(parts: Parts, signal: AbortSignal): Promise<void> {
  const { backlog, syncs } = parts.store;
  for (let due; !signal.aborted && (due = await backlog.takeDue());) {
    const [sync] = await syncs.listSyncs({ refs: [due.syncRef], live: true });
    // The key keeps a crash before `clearDue` from starting a second run.
    const options = { scheduled: true, idempotencyKey: `due-${due.dueAt}` };
    const started = sync && !isSchedulePaused(sync) && (await triggerSync(parts, sync, options));
    await backlog.clearDue(due.syncRef, due.dueAt);
    if (started && !started.alreadyRunning) await awaitSettled(parts, started.runId, signal);
  }
}

/** A worker's chores for the backlog. `onFiring` is to be called whenever a Schedule's tick reaches this worker. */
export function serveBacklog(parts: Parts, upkeep: Upkeep): { chores: Record<string, Chore>; onFiring(): void } {
  const starter: Chore = { everyMs: START_EVERY_MS, run: (signal) => startDue(parts, signal) };
  const starters = Object.fromEntries(
    Array.from({ length: STARTERS }, (_, index) => [`due syncs ${index + 1}`, starter]),
  );
  let [firedAt, nextLookAt] = [0, 0];

  /** Under load Temporal delivers ticks late and unevenly, or a resting Schedule skips them. The clock treats all alike. */
  async function findMissed(): Promise<void> {
    const now = Date.now();
    if (now < nextLookAt || now > firedAt + 2 * FIRING_REST_MS) return;
    const missed = await parts.store.backlog.listMissed();
    nextLookAt = now + Math.min(REST_PER_LOOK * (Date.now() - now), MAX_LOOK_REST_MS);
    if (missed.length > 0) await parts.store.backlog.add(missed);
  }

  return {
    chores: { ...starters, 'missed ticks': { everyMs: LOOK_EVERY_MS, run: findMissed } },
    onFiring() {
      firedAt = Date.now();
      for (const name of Object.keys(starters)) upkeep.wake(name);
    },
  };
}
