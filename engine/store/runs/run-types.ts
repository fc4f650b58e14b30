import type { Checkpoint, Counts, LogLine, Outcome, PartitionSpec, RunFailure, Write } from '../../model/writes';
import type { PartitionCounts } from '../../model/steps/workflow-inputs';

export type RunKind = 'sync' | 'webhook' | 'action' | 'on-event' | 'connector';
export type RunStatus = 'queued' | 'running' | 'succeeded' | 'failed' | 'cancelled';

export interface NewRun {
  /** A UUID chosen by whoever starts the workflow. */
  id: string;
  kind: RunKind;
  /** `connections.id`. */
  connectionRef: number;
  /** `syncs.id`, for the kinds `sync` and `webhook`. */
  syncRef?: number;
  name: string;
  variant: string;
  /** `functions.id`: the deployed version that the run stays on. */
  functionRef: number;
  workflowId: string;
  /** The member of the definition to call. By default `onWebhook` for a webhook and `exec` for the rest. */
  entry?: string;
  /** JSON text. */
  input?: string;
  /** Unique for the connection, kind and name. */
  idempotencyKey?: string;
}

export interface HeldSweep {
  model: string;
  count: number;
  reason: string;
  /** Set once it is no longer held. It has `lapsed` if a later scan replaced it, or none of its records is left in it. */
  outcome?: 'approved' | 'discarded' | 'lapsed';
  /** How many its approval has deleted. */
  deleted?: number;
}

export interface Run extends Omit<NewRun, 'input'> {
  status: RunStatus;
  /** Temporal's own id for the workflow execution that began the run. */
  workflowRunId?: string;
  queuedAt: number;
  startedAt?: number;
  finishedAt?: number;
  /** Requests answered so far. */
  pages: number;
  /** By model. A record counts once in a run, however often the run saves it. */
  counts: Record<string, Counts>;
  held: HeldSweep[];
  /** The reasons of the run's `doubt` writes, the first few. */
  doubts: string[];
  /** How often a worker has taken the run over. */
  resumptions: number;
  waiting?: { until: number; reason: string };
  /** True for a sync that began with a `lastSyncDate`. */
  incremental: boolean;
  checkpoints: { from: Checkpoint | null; to: Checkpoint | null };
  /** From here on the run cannot be cancelled. */
  sweepBegun?: boolean;
  /** Whether an action has begun a call that may change something outside. Release 0.1.0 did not note it. */
  sentWrite?: boolean;
  failure?: RunFailure;
  /** Set if the sync has `partitions`. */
  partitions?: RunPartitions;
  /** By model: the feed position of `ignore_if_modified_after`, where the sync resumes from its checkpoint. */
  merging?: Record<string, number>;
}

export interface RunPartitions extends PartitionCounts {
  /** The first few. */
  failures: { key: string; failure: RunFailure }[];
  /** Set once `partitions` has returned. */
  listed?: { scans: Record<string, number>; doubt?: string };
  /** `partitions` read a checkpoint or `lastSyncDate`. */
  incremental?: boolean;
  /** `partitions` saved `checkpoints.to`, which waits for every partition to succeed. */
  savedCheckpoint?: boolean;
  /** The sweep has decided what goes. */
  judged?: boolean;
}

export interface BeginRun extends NewRun {
  workflowRunId: string;
  /** The models that the function declares. */
  models: string[];
  partitioned?: boolean;
  /** Clear the checkpoint, the windows and `lastSyncDate` first. */
  reset?: boolean;
  /** With `reset`: erase the sync's records too. */
  emptyCache?: boolean;
  /** The sync's latest run as the caller saw it, null for none. If another has begun since, this one does not. */
  follows?: string | null;
}

/** The right to write for a run. A later claim, a restart's new token or the run's end makes it stale. */
export interface Claim {
  run: Run;
  /** Set on the right to write for one partition, of which the rest then speaks. */
  partition?: PartitionSpec & { ref: number };
  token: number;
  /** An earlier claim may have got somewhere. */
  resumed: boolean;
  pages: number;
  merging?: Record<string, number>;
  /** How often the run has dropped its journal and started again. */
  generation: number;
  /** How many of this generation's writes are applied, and their running fingerprint. */
  appliedWrites: number;
  writesDigest: string;
  /** Whether the `end` write is applied. */
  ended: boolean;
  /** What a function that starts now is given. */
  checkpoint: Checkpoint | null;
  lastSyncDate: number | null;
  /** Models whose window an earlier `trackDeletesStart` left open. */
  openWindows: string[];
  input?: string;
}

export interface Batch {
  runId: string;
  partitionRef?: number;
  token: number;
  /** How many writes came before `writes[0]`. A batch that is already applied changes nothing. */
  offset: number;
  writes: Write[];
  /** The running fingerprint after the last of `writes`. */
  digest: string;
  /** Requests answered since the function started. `Run.pages` never falls. */
  pages: number;
  /** The engine's own log lines, stored with the batch. */
  notes: LogLine[];
}

export type BatchResult =
  | { applied: true; pages: number; counts: Record<string, Counts> }
  /** The token is stale, the run is over, or the store has fewer writes than `offset`. Nothing was written. */
  | { applied: false };

export interface RunEnd {
  status: 'succeeded' | 'failed' | 'cancelled';
  failure?: RunFailure;
}

export function endAsCancelled(message: string): RunEnd {
  return { status: 'cancelled', failure: { kind: 'cancelled', message } };
}

export function endWithOutcome(outcome: Outcome): RunEnd {
  return outcome.ok ? { status: 'succeeded' } : { status: 'failed', failure: outcome.failure };
}

/** Why a run that another has replaced is cancelled. */
export function describeReplacement({ reset }: { reset?: boolean }): string {
  return `${reset ? 'A reset' : 'A newer run'} of the sync took this run's place.`;
}

/** Why the runs of something that was deleted have been cancelled. */
export const DELETION_MESSAGES = { connection: 'The connection was deleted.', variant: 'The variant was deleted.' };
