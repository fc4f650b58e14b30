import type { EntitySchema, Values } from '../../model/entities';
import type { BySide, Side } from '../../model/pipeline-spec';
import type { CycleCounts } from '../../model/steps/pipeline-steps';

export interface StoredSchema {
  entity: string;
  /** The last valid one. */
  schema?: EntitySchema;
  /** Why the last description of the entity was refused. */
  problem?: string;
}

export interface SchemaChange {
  entity: string;
  at: number;
  change: string;
}

/** How a connection's last `describe` went. */
export interface Description {
  /** The version of the connector that last described all entities. */
  functionRef?: number;
  at: number;
  error?: string;
}

export interface CycleReport {
  startedAt: number;
  finishedAt: number;
  counts: CycleCounts;
  /** What kept the cycle from doing all its work. */
  errors: string[];
}

/** A deployed pipeline for one pair of connections. */
export interface Pipeline {
  ref: number;
  environmentRef: number;
  environment: string;
  name: string;
  ends: BySide<{ connectionRef: number; connectionId: string; integration: string }>;
  /** Unset while the pipeline is not deployed for these connections. Its links are kept meanwhile. */
  functionRef?: number;
  paused: boolean;
  startedAt: number;
  /** How many cycles and plans have been asked for by hand, and how many of those are done. */
  asked: Record<'cycle' | 'plan', number>;
  done: Record<'cycle' | 'plan', number>;
  /** Not 0 while the workflow has yet to hear of a change. */
  wake: number;
  /** When the last cycle that read both sides began. */
  cycledAt?: number;
  /** Reads that began before this are not enough: a full one has been asked for. */
  resyncAt: number;
  /** The version whose mappings were last checked. */
  checkedRef?: number;
  /** When the last cycle that read and applied everything began. */
  syncedAt?: number;
  lastCycle?: CycleReport;
  lastPlan?: CycleReport;
}

export interface MappingState {
  signature?: string;
  /** How far each side's feed is applied, and how far it is indexed for matching. */
  cursors: Partial<BySide<string>>;
  indexed: Partial<BySide<string>>;
  /** The fields' types when the pipeline was last started, at `acceptedAt`. */
  types?: Record<string, BySide<string>>;
  acceptedAt?: number;
}

export interface StoredMapping {
  ref: number;
  key: string;
  state: MappingState;
  /** Why the entity is paused. */
  problem?: string;
}

/** A field's value on each side when the two were last in step. A side that never was in step is absent. */
export type FieldBase = Partial<BySide<unknown>>;

/** How often one value has been written to a field in a row. The values are digests. */
export interface Repeat {
  sent: string;
  /** What it last replaced. */
  found: string;
  count: number;
  /** A later read still showed it. */
  held?: boolean;
}

export interface Link {
  uid: string;
  /** `null` once the id has passed to another link. */
  ids: BySide<string | null>;
  /** How often a record of the pair has been created again. */
  generation: number;
  base: Record<string, FieldBase>;
  /** When each side's record was found gone. The link is open while neither is. */
  gone: Partial<BySide<number>>;
  /** An update found no record on this side, and no lookup has found it since. */
  missing?: Side;
  /** The record that is gone is to be created again. */
  recreating?: boolean;
  writtenAt: Partial<BySide<number>>;
  /** When the pipeline created the record of this side. */
  createdAt?: Partial<BySide<number>>;
  /** The changed times that a record had before the pipeline's latest updates: `from` up to, but without, `to`. */
  replaced?: Partial<BySide<{ from: number; to: number }>>;
  /** For each field, the value that was last written to a side in answer to a change. */
  repeats?: Record<string, Partial<BySide<Repeat>>>;
  /** Updates that have succeeded. */
  writes?: number;
  /** Updates whose outcome is not known: for each field, the side written to and the base if the write landed. */
  sent?: Record<string, { to: Side; base: FieldBase }>;
  /** Set while the store's copy lags behind what is known of the pair, since the feed could then miss a change. */
  verifyAt?: number;
  verifications: number;
  /** For an extracted item, its parent's id. */
  parentId?: string;
}

export interface RecordKey {
  side: Side;
  id: string;
}

/** A create that may have been sent, for the origin record `side` and `id`. */
export interface Intent extends RecordKey {
  key: string;
  at: number;
  values: Values;
  matchHash?: string;
  keyHash?: string;
  /** The matches that a person has said it is not, and so cannot be what it made. */
  passedOver?: string[];
  /** The link to be, but for the new record's id. */
  link: Link;
}

/** A person's answer to a dead letter. An empty one is a plain retry. */
export interface Resolution {
  /** For a conflict, or a delete that met an edit. */
  winner?: Side;
  /** Of a delete that has won: the digest of the edits that its letter showed. */
  givenUp?: string;
  /** The id of the record on the other side that this one is. */
  linkTo?: string;
  /** Create the record although others match it. */
  create?: boolean;
}

/** A delete goes from `deleting` through the guard to `held` or `approved`. */
export type TaskStatus = 'waiting' | 'retry' | 'dead' | 'discarded' | 'deleting' | 'held' | 'approved';
export type Operation = 'create' | 'update' | 'delete';

/** A field that both sides have changed, and whose rule leaves the choice to a person. The values are without passwords. */
export interface Dispute extends BySide<unknown> {
  field: string;
  /** Of both values as they are. A winner holds only for these. */
  digest: string;
}

/** A change that is not written yet. It names the record that changed or, for a delete, the record to delete. */
export interface Task extends RecordKey {
  status: TaskStatus;
  operation: Operation | 'link' | 'read';
  reason: string;
  attempts: number;
  since: number;
  /** A cycle that begins after this takes the task up. */
  dueAt?: number;
  /** What makes it due at once. */
  waitsFor?: string;
  /** Of the change that was tried: another one is tried at once. */
  fingerprint?: string;
  /** What was to be written, without passwords. */
  values?: Values;
  /** Set for a conflict that waits for a person: the sides that can win it. */
  winners?: Side[];
  disputes?: Dispute[];
  resolution?: Resolution;
  /** A delete that has passed the guard. */
  approved?: boolean;
  /** The discarded create or link that this wait or failed lookup stands in for. */
  discarded?: Task;
}

export interface ListedTask extends Task {
  ref: number;
  mapping: string;
  /** Changes with anything that a person is shown of it. */
  version: string;
}

export interface Conflict {
  at: number;
  ids: BySide<string | null>;
  /** The source field, or `null` for an edit whose record was deleted on the other side. */
  field: string | null;
  winner: Side;
  kept: unknown;
  lost: unknown;
}

export interface MatchKeys extends RecordKey {
  matchHash?: string;
  keyHash?: string;
}

/** What one transaction records. */
export interface LedgerChanges {
  links?: Link[];
  intents?: Intent[];
  settledIntents?: RecordKey[];
  tasks?: Task[];
  doneTasks?: RecordKey[];
  /** A record with neither hash leaves the index. */
  matchKeys?: MatchKeys[];
  conflicts?: (Conflict & { digest: string })[];
  /** Tasks that wait for any of these become due. */
  released?: string[];
  state?: MappingState;
}

/** The right to write for a pipeline. A later claim makes it stale. */
export interface PipelineClaim {
  pipelineRef: number;
  token: number;
}

export interface PlannedWrite {
  mapping: string;
  side: Side;
  operation: Operation;
  id: string;
  values: Values;
}
