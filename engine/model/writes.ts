/** Everything a function can write. The runtime emits these in call order, and the store applies them in that order. */
import type { StoredRecord } from '../../sdk/nango';

export type JsonObject = Record<string, unknown>;
export type Checkpoint = JsonObject;
/** As JSON. A checkpoint is written with every page, so it must stay cheap. */
export const MAX_CHECKPOINT_CHARS = 2 ** 20;
export type LogLevel = 'debug' | 'info' | 'warn' | 'error';

/** One call of `batchSave`, `batchUpdate` or `batchDelete`. Duplicates are still in it: the last one wins. */
export interface RecordsWrite {
  kind: 'save' | 'update' | 'delete' | 'quarantine';
  model: string;
  ids: string[];
  /** UTF-8: the canonical JSON of each record, with `id` as a string, joined by newlines. */
  lines: Uint8Array;
  /** For `quarantine`: why each was set aside. There, an id is empty if the record has none. */
  reasons?: string[];
  /** Leave alone a record that another run changed after this feed position (`ignore_if_modified_after`). */
  unlessChangedAfter?: number;
  /** Set on a connector's rows. One that is older than the stored record is dropped. */
  versions?: {
    /** The entity whose sync the rows belong to. */
    root: string;
    /** The field that does not count as a change. */
    watermark: string;
    /** When each record was last modified. */
    times: number[];
    /** When the rows were asked for, which settles a tie. */
    fetchedAt: number;
    /** A webhook brought them. */
    pushed?: boolean;
  };
}

export interface PartitionSpec {
  key: string;
  value?: unknown;
}

export interface LogLine {
  at: number;
  level: LogLevel;
  /** `function` is the author's own text, `request` one attempt at a request, `engine` a resumption, wait or hold. */
  source: 'function' | 'request' | 'engine';
  message: string;
  details?: unknown;
}

export type FailureKind =
  | 'action_script_runtime_error'
  | 'script_http_error'
  | 'script_network_error'
  | 'script_internal_error'
  | 'invalid_input'
  | 'invalid_output'
  | 'output_too_large'
  | 'blocked_event_loop'
  | 'out_of_memory'
  | 'unhandled_error'
  | 'never_returned'
  | 'time_limit'
  | 'no_progress'
  | 'outcome_unknown'
  | 'partitions_failed'
  | 'cancelled'
  | 'workflow_lost';

/** Why a run failed. Only `kind`, `place` and `status` may go into Temporal's history. */
export interface RunFailure {
  kind: FailureKind;
  message: string;
  /** The error's class name. */
  name?: string;
  /** `file:line` in the function's own source. */
  place?: string;
  status?: number;
  /** The status with which a sync's request was refused when it went on from its checkpoint. */
  checkpointRefusal?: number;
  /** An `ActionError`'s payload. */
  payload?: unknown;
  /** The answer that an uncaught HTTP error carried. */
  upstream?: { status: number; headers: Record<string, string | string[]>; body: unknown };
}

/** `output` is JSON text. */
export type Outcome = { ok: true; output?: string } | { ok: false; failure: RunFailure };

export type Write =
  | RecordsWrite
  | { kind: 'checkpoint'; value: Checkpoint | null }
  | { kind: 'metadata'; mode: 'replace' | 'merge'; value: JsonObject }
  /** `trackDeletesStart`. With `fresh`, the scan begins at the first page, so what earlier runs saw or doubted is void. */
  | { kind: 'window-start'; model: string; fresh?: boolean }
  /** Every spelling of "delete what this scan did not see". Only an intent: `detectDeletes` carries it out. */
  | { kind: 'window-end'; model: string }
  /**
   * The scan may have missed records. Without a model it concerns all of the sync's. `cutShort` is a walk through pages
   * that ended abnormally: the run then leaves `lastSyncDate` where it was, so that the next one reads them again.
   */
  | { kind: 'doubt'; reason: string; model?: string; cutShort?: boolean }
  /** The function has read a checkpoint or a `lastSyncDate` that was set, so it may not be scanning everything. */
  | { kind: 'incremental' }
  /** A part of what `partitions` gives. */
  | { kind: 'partitions'; partitions: PartitionSpec[] }
  /** The feed position of `ignore_if_modified_after`, for a sync that resumes from its checkpoint. */
  | { kind: 'merging'; model: string; position: number }
  | { kind: 'log'; line: LogLine }
  /** Always the last write: once it is applied, so is everything before it. */
  | { kind: 'end'; outcome: Outcome };

export interface Counts {
  added: number;
  updated: number;
  deleted: number;
}

/** One row of a run's journal. The runtime gives `data` its meaning; the store encrypts it. */
export interface JournalRow {
  /** From 0, without gaps. */
  position: number;
  kind: 'start' | 'clock' | 'answer';
  data: Uint8Array;
}

/** A record as readers get it. */
export type FeedRecord = StoredRecord<JsonObject>;
