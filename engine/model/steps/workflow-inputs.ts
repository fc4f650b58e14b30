/** What workflows are started with and what they answer. It all goes into history, so: ids and counts only. */
import type { ReadRequest } from '../entities';
import type { RunFailure } from '../writes';

/** The names by which people know a run. They become its search attributes. */
export interface RunLabels {
  environment: string;
  integration: string;
  connection: string;
  /** The function's name, followed by `::variant` where there is one. */
  sync: string;
}

/** Argument of `syncRun`. */
export interface SyncRunInput {
  /** The sync's latest run when this one was asked for. */
  after?: string;
  runId: string;
  /** `syncs.id`. */
  syncRef: number;
  reset?: boolean;
  emptyCache?: boolean;
  /** Its schedule asked for it, so a pause stops it. */
  scheduled?: boolean;
  /** Set by a pipeline, for the sync of a connector's entity. */
  read?: ReadRequest;
}

/** Argument of `scheduledSync`, which a Schedule starts and which puts the sync into the backlog. */
export interface ScheduledSyncInput {
  syncRef: number;
  workflowId: string;
}

/** Argument of `functionRun`, whose run is already queued in the store. */
export interface FunctionRunInput {
  runId: string;
}

/** Argument of `pipelineRun`. */
export interface PipelineRunInput {
  /** `pipelines.id`. */
  pipelineRef: number;
  /** Records have changed since the last turn. */
  changed?: boolean;
}

/** Argument of `describeRun`. */
export interface DescribeInput {
  connectionRef: number;
  heartbeatTimeoutMs: number;
}

/** The answer to the `progress` query. */
export interface RunProgress {
  runId: string;
  pages: number;
  added: number;
  updated: number;
  deleted: number;
  /** Set while the run waits for a rate limit or a timer, in epoch milliseconds. */
  waitingUntil?: number;
  partitions?: PartitionCounts & { failures: FailureSummary[] };
}

export interface PartitionCounts {
  total: number;
  running: number;
  done: number;
  failed: number;
}

/** What of a failure may go into history. */
export type FailureSummary = Pick<RunFailure, 'kind' | 'place' | 'status'>;

export function describeFailure({ kind, place, status }: FailureSummary): string {
  return kind + (place ? ` at ${place}` : '') + (status ? ` (HTTP ${status})` : '');
}

/** The result of `syncRun` and `functionRun`. A failed run fails its workflow instead. */
export interface RunResult extends RunProgress {
  /** Deletions that the guard held. */
  held: number;
}

/** Argument of `deliverWebhook`. Sending a webhook again begins a new round, which ends the one before. */
export interface DeliverWebhookInput {
  deliveryRef: number;
  round: number;
}

/** Argument of `handleWebhooks`. */
export interface HandleWebhooksInput {
  connectionRef: number;
}
