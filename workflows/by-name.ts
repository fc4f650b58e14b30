/** The workflows that any Temporal client may start. They take names, and outlive the workers that serve them. */
import { ApplicationFailure, CancellationScope, isCancellation, setCurrentDetails } from '@temporalio/workflow';
import type { RunActionInput, RunSyncInput, RunSyncResult } from '../engine/model/steps/by-name';
import type { Answer, NamedActivities, StartedRun } from '../engine/model/steps/watch-steps';
import { watch } from './watch';
import { localSteps } from './steps';

/** Runs a sync, or joins its run that is under way, and answers with the counts. */
export function runSync(input: RunSyncInput): Promise<RunSyncResult> {
  return followRun(() => localSteps<NamedActivities>().startNamedSync(input)) as Promise<RunSyncResult>;
}

/** Runs an action once, and answers with its output. */
export function runAction(input: RunActionInput): Promise<unknown> {
  return followRun(() => localSteps<NamedActivities>().startNamedAction(input));
}

function unwrap<Value>(answer: Answer<Value>): Value {
  if ('value' in answer) return answer.value;
  const { type, message, details } = answer.refusal;
  throw ApplicationFailure.create({ type, message, nonRetryable: true, details: details && [details] });
}

async function followRun(start: () => Promise<Answer<StartedRun>>): Promise<unknown> {
  const { runId, joined } = unwrap(await CancellationScope.nonCancellable(start));
  setCurrentDetails(`${joined ? 'Joined' : 'Started'} run \`${runId}\``);
  try {
    return unwrap(await watch<NamedActivities, Answer<unknown>>((steps) => steps.awaitNamedRun(runId)));
  } catch (error) {
    if (isCancellation(error) && !joined) {
      await CancellationScope.nonCancellable(() => localSteps<NamedActivities>().cancelNamedRun(runId));
    }
    throw error;
  }
}
