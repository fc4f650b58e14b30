import { defineSearchAttributeKey, type SearchAttributePair } from '@temporalio/common';
import {
  ActivityFailure,
  ChildWorkflowFailure,
  condition,
  defineSignal,
  executeChild,
  isCancellation,
  proxyActivities,
  proxyLocalActivities,
  setCurrentDetails,
  setHandler,
  sleep,
  uuid4,
  workflowInfo,
  CancellationScope,
} from '@temporalio/workflow';
import type { Applied, EntityRead, PipelineActivities, Turn } from '../engine/model/steps/pipeline-steps';
import type { DescribeInput, PipelineRunInput } from '../engine/model/steps/workflow-inputs';
import { syncRun } from './runs';
import { MAX_HISTORY_EVENTS, renewHistory } from './steps';

const PIPELINE_RETRY = { initialInterval: '200ms', maximumInterval: '30s' } as const;
const MAX_WAIT_FOR_READ_MS = 60_000;

/** `true` says that records have changed, and `false` that the pipeline's row has. */
const wakeSignal = defineSignal<[changed: boolean]>('wake');

const storeSteps = proxyLocalActivities<PipelineActivities>({
  startToCloseTimeout: '5m',
  retry: PIPELINE_RETRY,
  localRetryThreshold: '1s',
});

function connectorSteps(summary: string, heartbeatTimeout: number): PipelineActivities {
  return proxyActivities<PipelineActivities>({
    summary,
    heartbeatTimeout,
    startToCloseTimeout: '1d',
    retry: PIPELINE_RETRY,
  });
}

/** The read's own labels, if this workflow has any: where Temporal refuses them, it would refuse the child too. */
function pickAttributes({ labels }: EntityRead): SearchAttributePair[] {
  return Object.entries(labels).flatMap(([label, value]) => {
    const key = defineSearchAttributeKey(`Syncline${label[0].toUpperCase()}${label.slice(1)}`, 'KEYWORD');
    return workflowInfo().typedSearchAttributes.get(key) === undefined ? [] : [{ key, value: value.slice(0, 255) }];
  });
}

/** An ordinary run of the entity's sync. If it fails, the store says why, and the cycle goes on with what it has. */
async function readEntity(read: EntityRead): Promise<void> {
  for (let waitMs = 250; ; waitMs = Math.min(2 * waitMs, MAX_WAIT_FOR_READ_MS)) {
    try {
      await executeChild(syncRun, {
        workflowId: read.workflowId,
        args: [{ runId: uuid4(), syncRef: read.syncRef, read: read.request }],
        parentClosePolicy: 'ABANDON',
        workflowTaskTimeout: workflowInfo().taskTimeoutMs,
        typedSearchAttributes: pickAttributes(read),
      });
      return;
    } catch (error) {
      if (error instanceof ChildWorkflowFailure && !CancellationScope.current().consideredCancelled) return;
      if ((error as Error).name !== 'WorkflowExecutionAlreadyStartedError') throw error;
    }
    // A run that is already going began before this cycle, and may not have what the cycle was started for.
    await sleep(waitMs, { summary: 'another run is reading the entity' });
    if (read.sharedSince !== undefined && (await storeSteps.isReadDone(read))) return;
  }
}

async function takeTurn(turn: Turn, beforeApplying: () => void): Promise<void> {
  const { kind, heartbeatTimeoutMs } = turn;
  if (kind !== 'apply') {
    setCurrentDetails('Reading both sides');
    const reads = await connectorSteps('the entities in use', heartbeatTimeoutMs).describeEntities(turn);
    await Promise.all(reads.map(readEntity));
  }
  const summary = {
    cycle: 'both feeds',
    apply: 'what has changed',
    plan: 'a dry run',
    check: 'only check the mappings',
  }[kind];
  let applied: Applied | undefined;
  do {
    beforeApplying();
    applied = await connectorSteps(summary, heartbeatTimeoutMs).applyChanges(turn, applied?.counts);
    const counts = Object.entries(applied.counts).map(([name, count]) => `**${count}** ${name}`);
    setCurrentDetails(`${applied.done ? 'Last' : 'This'} ${kind === 'plan' ? 'plan' : 'cycle'}: ${counts.join(', ')}`);
  } while (!applied.done);
}

/** Repeats a pipeline's cycle (describe, read both sides, apply both feeds) until it is paused or removed. */
export async function pipelineRun({ pipelineRef, changed = false }: PipelineRunInput): Promise<void> {
  let woken: boolean;
  setHandler(wakeSignal, (recordsChanged) => {
    woken = true;
    changed ||= recordsChanged;
  });

  while (workflowInfo().historyLength < MAX_HISTORY_EVENTS) {
    woken = false;
    const { turn, waitUntil } = await storeSteps.nextTurn(pipelineRef, changed);
    if (turn) {
      try {
        await takeTurn(turn, () => (changed &&= turn.kind === 'plan'));
      } catch (error) {
        if (isCancellation(error) || !(error instanceof ActivityFailure)) throw error;
        await condition(() => woken, '10s');
      }
    } else if (waitUntil !== undefined) {
      await condition(() => woken, Math.max(1, waitUntil - Date.now()), { summary: 'until the next cycle' });
    } else if (!woken) return;
  }
  await renewHistory<typeof pipelineRun>({ pipelineRef, changed });
}

/** Describes every entity of a connection: when it is set up, and when someone asks for a refresh. */
export async function describeRun({ connectionRef, heartbeatTimeoutMs }: DescribeInput): Promise<void> {
  await connectorSteps('every entity', heartbeatTimeoutMs).describeConnection(connectionRef);
}
