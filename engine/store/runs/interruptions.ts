/** Ending a run from outside: a cancel, a time limit, a reset, a lost workflow. None undoes what the run has achieved. */
import { setImmediate as yieldTurn } from 'node:timers/promises';
import type { Db } from '../db/db';
import { sweep } from '../deletion/deletes';
import { getManifest } from '../accounts/functions';
import { endRun } from './run-end';
import { getOutcome } from './run-reads';
import { lockRun, toRun, unknownRun } from './run-rows';
import { endAsCancelled, endWithOutcome, type Run, type RunEnd } from './run-types';

/** Ends the run with its stored outcome, or else as `end` says. It stays unfinished if a sweep must come first. */
async function endUnlessSweeping(db: Db, runId: string, end: RunEnd, swept = false): Promise<Run> {
  const row = await lockRun(db, runId);
  if (!row) throw unknownRun(runId);
  const run = toRun(db, row);
  if (row.finished_at !== null) return run;
  // Whoever cancels a sync may want to stop its deletions, and can until they begin.
  const inTime = end.status === 'cancelled' && row.kind === 'sync' && !run.sweepBegun;
  const outcome = inTime ? undefined : await getOutcome(db, runId);
  if (outcome?.ok && row.kind === 'sync' && !swept) return run;
  await endRun(db, row, outcome ? endWithOutcome(outcome) : end);
  return toRun(db, row);
}

/** Answers at once. A run whose sweep has begun is left running, for its workflow to finish. */
export function cancelRun(db: Db, runId: string, message: string): Promise<Run> {
  return db.transact((db) => endUnlessSweeping(db, runId, endAsCancelled(message)));
}

/** For a run that no step will follow: carries out the sweep that it still owes, and answers with the ended run. */
export async function interruptRun(db: Db, runId: string, end: RunEnd): Promise<Run> {
  for (; ; await yieldTurn()) {
    const run = await db.transact(async (db) => {
      const run = await endUnlessSweeping(db, runId, end);
      if (run.finishedAt !== undefined) return run;
      const { deletes, trackDeletes } = await getManifest(db, run.functionRef);
      const { done } = await sweep(db, runId, { ...deletes, wholeRun: trackDeletes });
      return done ? endUnlessSweeping(db, runId, end, true) : run;
    });
    if (run.finishedAt !== undefined) return run;
  }
}
