/** What applying changes needs from the world. The rest of the cycle's logic knows only these interfaces. */
import type { ConnectorDetails, EntitySchema, Values } from '../model/entities';
import type { BySide, PipelineSpec, Side, TransformCall, TransformResult } from '../model/pipeline-spec';
import type { Result, Write } from '../../sdk';
import type { Store } from '../store';
import type { MappingState, Operation, PipelineClaim } from '../store/pipelines/pipeline-types';
import type { Mapping } from './mapping';
import type { CycleCounts } from '../model/steps/pipeline-steps';

/** A record as the store has it. */
export interface StoredRecord {
  id: string;
  /** Unset for a deleted record, and empty for one whose payload was pruned. */
  values?: Values;
  firstSeenAt: number;
  changedAt: number;
}

/** The store's copy of one entity or model. */
export interface Copy {
  /** When the last complete read began, and the last complete full one. */
  readAt?: number;
  fullReadAt?: number;
  /** A read found records missing, and the deletion guard did not believe it. */
  doubted?: boolean;
  /** The ids that changed after `cursor`, and the cursor after them. Nothing at the feed's end. */
  readFeed(cursor: string | undefined, limit: number): Promise<{ ids: string[]; cursor: string } | undefined>;
  get(ids: string[]): Promise<Map<string, StoredRecord>>;
}

/** A connector's method threw, or was cut short. */
export class ConnectorFailure extends Error {
  constructor(
    message: string,
    /** `paused` is no record's fault. */
    readonly kind: 'paused' | 'retry' | 'rejected',
  ) {
    super(message);
  }
}

/** One connection's connector. Its methods reject with a `ConnectorFailure`; any other error is the engine's. */
export interface Remote {
  can: ConnectorDetails;
  /** The records that exist now. */
  getByIds(entity: EntitySchema, ids: string[]): Promise<Map<string, Values>>;
  write(operation: Operation, entity: EntitySchema, records: Write[]): Promise<Result[]>;
}

/** One entity mapping, ready to run. */
export interface Track {
  ref: number;
  mapping: Mapping;
  state: MappingState;
  copies: BySide<Copy>;
  /** A sync's model and an extracted item have none. */
  remotes: Partial<BySide<Remote>>;
}

export interface Cycle {
  store: Pick<Store, 'ledger'>;
  claim: PipelineClaim & { secret: Uint8Array };
  spec: PipelineSpec;
  /** The same for this pipeline and its connections whenever it runs. The keys of its writes follow from it. */
  identity: string;
  sourceConnectionId: string;
  /** The `ref` of every entity mapping by its key, paused ones too. */
  mappingRefs: Map<string, number>;
  startedAt: number;
  now(): number;
  transform(calls: TransformCall[]): Promise<TransformResult[]>;
  /** The mappings through which other customers' records are written to this entity of the destination. */
  listNeighbours(entity: string): Promise<number[]>;
  counts: CycleCounts;
  /** Why nothing more is sent to a side in this cycle. */
  pauses: Partial<Record<Side, string>>;
}

export function emptyCounts(): CycleCounts {
  return { created: 0, updated: 0, deleted: 0, linked: 0, conflicts: 0 };
}

export function hasPause({ pauses }: Cycle): boolean {
  return Object.keys(pauses).length > 0;
}
