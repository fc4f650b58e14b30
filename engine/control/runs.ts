import { randomUUID } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { WorkflowExecutionAlreadyStartedError } from '@temporalio/client';
import { mapConcurrently } from '../support/concurrency';
import { SynclineError } from '../model/errors';
import type { Connection, DeployedFunction } from '../store/accounts/account-types';
import {
  DELETION_MESSAGES,
  endAsCancelled,
  describeReplacement,
  type NewRun,
  type Run,
  type RunKind,
  type RunEnd,
} from '../store/runs/run-types';
import type { FunctionRunInput } from '../model/steps/workflow-inputs';
import { labelFunction, buildWorkflowId } from './ids';
import { TEMPORAL_CONCURRENCY, type Parts } from './parts';
import { unlessGone } from './temporal';
import { unknownRun } from '../store/runs/run-rows';
import { readHolderRunId } from '../store/runs/partition-rows';

const MAX_DELETED_RUNS = 200;
/** The workflow's end wakes a waiter at once. This is for when Temporal cannot tell it. */
const WAIT_POLL_MS = 1000;
/** A short run probably ends in the process that started it, and then Temporal need not be asked. */
const WATCH_AFTER_MS = 250;
/** Queued runs of other kinds wait their turn in a workflow of their own, which starts them. */
const STARTED_AT_ONCE: RunKind[] = ['action', 'on-event'];

/** Each costs Temporal a call, and a long backlog is when it can least spare them. The rest wait for later passes. */
const RECONCILED_AT_ONCE = 100;
const RECONCILE_CONCURRENCY = TEMPORAL_CONCURRENCY / 4;

export class Runs {
  /** Where among the unfinished runs the next pass goes on. */
  private reconciled = 0;
  private readonly ends = new EventEmitter().setMaxListeners(0);

  constructor(private readonly parts: Parts) {}

  async get(runId: string): Promise<Run> {
    const run = await this.parts.store.runs.getRun(runId);
    if (!run) throw unknownRun(runId);
    return run;
  }

  /** The run's page in the Temporal UI, where the UI's address is known. */
  linkTo(run: Pick<Run, 'workflowId' | 'workflowRunId'>): string | null {
    return this.parts.temporal.linkTo(run.workflowId, run.workflowRunId);
  }

  /** A run of a function that is not a sync, ready for the store to queue. */
  draft(connection: Connection, deployed: DeployedFunction, kind: RunKind, id: string = randomUUID()): NewRun {
    const { name, ref: functionRef } = deployed;
    const workflowId = buildWorkflowId(this.parts.store.id, labelFunction(connection, name), id);
    return { id, kind, connectionRef: connection.ref, name, variant: 'base', functionRef, workflowId };
  }

  /** Starts `functionRun` for a queued run. Safe to repeat. */
  async startQueued(run: Run, connection: Connection): Promise<void> {
    if (run.status !== 'queued') return;
    try {
      await this.parts.temporal.start(
        'functionRun',
        { runId: run.id } satisfies FunctionRunInput,
        { labels: labelFunction(connection, run.name), connectionRef: connection.ref, priority: 'urgent' },
        { workflowId: run.workflowId, workflowIdReusePolicy: 'REJECT_DUPLICATE' },
      );
    } catch (error) {
      if (!(error instanceof WorkflowExecutionAlreadyStartedError)) throw error;
    }
  }

  /** @internal Wakes those who wait in this process, without the way round through Temporal. */
  noteEnd(runId: string): void {
    this.ends.emit(runId);
  }

  /** The run once it has ended, however it ended. If the signal comes first, the run as it stands. */
  async wait(runId: string, signal?: AbortSignal): Promise<Run> {
    const { temporal } = this.parts;
    const over = new AbortController();
    let pause = new AbortController();
    const wake = (): void => pause.abort();
    signal?.addEventListener('abort', wake);
    this.ends.on(runId, wake);
    let watching: NodeJS.Timeout | undefined;
    try {
      for (; ; pause = new AbortController()) {
        const run = await this.get(runId);
        if (run.finishedAt !== undefined || signal?.aborted) return run;
        const watch = (): void => void temporal.awaitEnd(run.workflowId, over.signal, run.workflowRunId).then(wake);
        watching ??= setTimeout(watch, temporal.eagerStart ? WATCH_AFTER_MS : 0);
        await sleep(WAIT_POLL_MS, undefined, { signal: pause.signal }).catch(() => undefined);
      }
    } finally {
      clearTimeout(watching);
      over.abort();
      this.ends.off(runId, wake);
      signal?.removeEventListener('abort', wake);
    }
  }

  /**
   * From the moment this returns the run writes nothing more, whether or not a worker is up. The exception is a run
   * whose sweep has begun: it is returned still running, and finishes.
   */
  async cancel(run: Run, message = 'The run was cancelled.'): Promise<Run> {
    if (run.finishedAt !== undefined || run.sweepBegun) return run;
    await this.cancelWorkflow(run);
    return this.parts.store.runs.cancelRun(run.id, message);
  }

  /** A deletion ends its runs in the store. Their workflows may be asleep, and would learn of it only when they wake. */
  async cancelDeleted(owner: { connectionRef: number } | { syncRef: number }): Promise<void> {
    const { runs } = await this.parts.store.runs.listRuns({
      ...owner,
      statuses: ['cancelled'],
      limit: MAX_DELETED_RUNS,
    });
    const messages = Object.values(DELETION_MESSAGES);
    for (const run of runs) if (messages.includes(run.failure?.message ?? '')) await this.cancelWorkflow(run);
  }

  private async cancelWorkflow(run: Run): Promise<void> {
    const { temporal, logger } = this.parts;
    try {
      const open = await temporal.findOpen(run.workflowId);
      if (open?.runId === run.id) {
        const chain = { firstExecutionRunId: open.workflowRunId };
        await unlessGone(
          temporal.call(({ workflow }) => workflow.getHandle(run.workflowId, undefined, chain).cancel()),
        );
      }
    } catch (error) {
      if (!(error instanceof SynclineError)) throw error;
      logger.warn({ runId: run.id }, 'Temporal did not hear of a cancellation; the workflow ends at its next step');
    }
  }

  /** Ends the runs whose workflow is gone, starts those that a crash left queued, and drops orphaned journals. */
  async reconcile(signal?: AbortSignal): Promise<void> {
    const { store } = this.parts;
    // Journals first: one that is opened in between then belongs to a run that is listed as unfinished.
    const journals = await store.journal.listRunIds();
    const unfinished = await store.runs.listUnfinishedRuns();

    const live = new Set(unfinished.map(({ id }) => id));
    if (this.reconciled >= unfinished.length) this.reconciled = 0;
    const due = unfinished.slice(this.reconciled, (this.reconciled += RECONCILED_AT_ONCE));
    await mapConcurrently(due, RECONCILE_CONCURRENCY, async (run) => {
      signal?.throwIfAborted();
      const loss = await this.findLoss(run);
      if (loss === undefined) return;
      live.delete(run.id);
      await store.runs.interruptRun(run.id, loss);
    });
    for (const name of journals) if (!live.has(readHolderRunId(name))) await store.journal.drop(name);
  }

  /** Drops the journals of a connection's runs, which have ended. */
  async dropJournals(connectionRef: number): Promise<void> {
    const { store } = this.parts;
    for (const name of await store.journal.listRunIds()) {
      const run = await store.runs.getRun(readHolderRunId(name));
      if (!run || run.connectionRef === connectionRef) await store.journal.drop(name);
    }
  }

  /** How the run must end, unless its workflow is alive. */
  private async findLoss(run: Run): Promise<RunEnd | undefined> {
    const { temporal, store } = this.parts;
    const startsAtOnce = STARTED_AT_ONCE.includes(run.kind) || run.entry !== undefined;
    if (run.status === 'queued' && run.kind !== 'sync' && !startsAtOnce) return undefined;
    const latest = await temporal.describe(run.workflowId);
    if (!latest && run.status === 'queued' && startsAtOnce) {
      await this.startQueued(run, await store.connections.getConnection(run.connectionRef));
      return undefined;
    }
    if (!latest) return endAsLost('was lost by Temporal');
    // The runs of a sync share a workflow id.
    const isOwn =
      run.kind !== 'sync' || latest.runId === run.workflowRunId || (await temporal.readStart(latest)).runId === run.id;
    if (!isOwn) return endAsCancelled(describeReplacement({ reset: false }));
    if (latest.status.name === 'RUNNING') return undefined;
    return endAsLost(latest.status.name === 'TERMINATED' ? 'was terminated' : 'ended');
  }
}

function endAsLost(how: string): RunEnd {
  const message = `The run's workflow ${how} before the run had finished.`;
  return { status: 'failed', failure: { kind: 'workflow_lost', message } };
}
