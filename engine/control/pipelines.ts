import { hash } from 'node:crypto';
import { WorkflowExecutionAlreadyStartedError } from '@temporalio/client';
import { mapConcurrently } from '../support/concurrency';
import { CONNECTOR_NAME } from '../model/entities';
import { SynclineError, readMessage } from '../model/errors';
import { SIDES, bySide, entityOn, otherSide, type PipelineSpec } from '../model/pipeline-spec';
import type { Connection, Environment } from '../store/accounts/account-types';
import { changedMeanwhile } from '../store/db/rows';
import { pickHeldReads, type HeldRead } from '../store/pipelines/held-reads';
import type { Pipeline } from '../store/pipelines/pipeline-types';
import type { Hold } from '../store/records/record-types';
import type { Run } from '../store/runs/run-types';
import type { DescribeInput, PipelineRunInput } from '../model/steps/workflow-inputs';
import { labelFunction, buildWorkflowId } from './ids';
import type { Lookup } from './lookup';
import { TEMPORAL_CONCURRENCY, readPages, type Parts } from './parts';
import type { WorkflowPlacement } from './temporal';
import type { PipelineFilter } from '../store/pipelines/pipelines';

const PAGE_SIZE = 100;
const DESCRIBE_WAIT_MS = 120_000;

export interface HeldDeletes {
  /** The pipeline's own tasks. */
  refs: number[];
  reads: HeldRead[];
  /** Those of the reads whose records' counterparts the pipeline may delete. */
  deleting: HeldRead[];
  version: string;
}

function placePipeline({ environment, name, ends: { source } }: Pipeline): WorkflowPlacement {
  const labels = { environment, integration: 'pipelines', connection: source.connectionId, sync: name };
  return { labels, connectionRef: source.connectionRef, priority: 'background' };
}

/** The store says what each pipeline is to do. These methods change that, and wake its workflow to look. */
export class Pipelines {
  constructor(
    private readonly parts: Parts,
    private readonly find: Lookup,
  ) {}

  async get(environment: Environment, ref: number): Promise<Pipeline & { functionRef: number }> {
    const [pipeline] = await this.parts.store.pipelines.listPipelines({ ref, environmentRef: environment.ref });
    if (pipeline?.functionRef !== undefined) return { ...pipeline, functionRef: pipeline.functionRef };
    throw new SynclineError('unknown_pipeline', `There is no pipeline ${ref} in ${environment.name}.`, 'not_found');
  }

  async specOf(functionRef: number): Promise<PipelineSpec> {
    return (await this.parts.store.functions.getManifest(functionRef)).details as PipelineSpec;
  }

  workflowIdOf(pipeline: Pipeline): string {
    return buildWorkflowId(this.parts.store.id, placePipeline(pipeline).labels, `pipeline ${pipeline.ref}`);
  }

  /** A paused pipeline stops after the page of records that it is writing. A start runs a cycle at once. */
  async setPaused(pipeline: Pipeline, paused: boolean): Promise<void> {
    await this.parts.store.pipelines.setPaused(pipeline.ref, paused);
    this.parts.upkeep.wake('pipelines');
  }

  /** Asks for one cycle or one plan, paused or not, and does not wait for it. */
  async ask(pipeline: Pipeline, what: 'cycle' | 'plan', { resync = false } = {}): Promise<void> {
    await this.parts.store.pipelines.ask(pipeline.ref, what, resync);
    this.parts.upkeep.wake('pipelines');
  }

  /** Has a pipeline that is not paused take up what a person has just decided. */
  async resume(pipeline: Pipeline): Promise<void> {
    if (!pipeline.paused) await this.ask(pipeline, 'cycle');
  }

  /** The sweeps of the pipeline's entities that the deletion guard holds. */
  async listHeldReads({ ends }: Pipeline, spec: PipelineSpec): Promise<HeldRead[]> {
    const refs = bySide((side) => ends[side].connectionRef);
    const holds: Hold[] = [];
    for (const connectionRef of new Set(Object.values(refs))) {
      holds.push(...(await this.parts.store.deletes.listHolds({ connectionRef }, 0)));
    }
    return pickHeldReads(holds, refs, spec);
  }

  /** All that the pipeline and its reads hold. It is refused if that is no longer what had the version `shown`. */
  async findHeld(pipeline: Pipeline, spec: PipelineSpec, shown?: string): Promise<HeldDeletes> {
    const refs = await this.parts.store.pipelineTasks.listHeldRefs(pipeline.ref);
    const reads = await this.listHeldReads(pipeline, spec);
    const version = hash('sha256', JSON.stringify([refs, reads.map(({ id }) => id)]), 'base64url').slice(0, 22);
    if (version !== (shown ?? version)) throw changedMeanwhile('What the pipeline holds');
    return { refs, reads, deleting: reads.filter(({ side }) => spec[otherSide(side)].deletes), version };
  }

  /** Lets held deletes go, and answers how many there are. */
  async approveDeletes(pipeline: Pipeline, { refs, reads, deleting }: HeldDeletes): Promise<number> {
    const { store } = this.parts;
    const stored = (await store.pipelines.listMappings([pipeline.ref])).get(pipeline.ref)!;
    const allowances = new Map<number, number>();
    for (const { mappings, count } of deleting) {
      for (const { ref } of stored.filter(({ key }) => mappings.includes(key)))
        allowances.set(ref, (allowances.get(ref) ?? 0) + count);
    }
    let approved = await store.pipelineTasks.approveHeld(pipeline.ref, refs, allowances);
    for (const { id } of reads) approved += (await store.deletes.approve(id)).deleted;
    await this.resume(pipeline);
    return approved;
  }

  /** Keeps the records, and answers how many there are. */
  async discardDeletes(pipeline: Pipeline, { refs, reads }: HeldDeletes): Promise<number> {
    const { store } = this.parts;
    for (const { id } of reads) await store.deletes.discard(id);
    const discarded = await store.pipelineTasks.discardHeld(pipeline.ref, refs);
    return reads.reduce((sum, { count }) => sum + count, discarded);
  }

  /** Describes every entity of a connection anew, and waits for that. The store then has the schemas, or the error. */
  async describe(connection: Connection): Promise<void> {
    await this.find.deployed(connection.integration, 'connector', CONNECTOR_NAME);
    const signal = AbortSignal.timeout(DESCRIBE_WAIT_MS);
    // One that was already going may have asked before the change that this refresh is meant to find.
    for (let started = false; !started;) {
      const attempt = await this.startDescribing(connection);
      started = attempt.workflowRunId !== undefined;
      if (await this.parts.temporal.awaitEnd(attempt.workflowId, signal, attempt.workflowRunId)) continue;
      const message = `describe has not ended after ${DESCRIBE_WAIT_MS / 1000} s; check that a worker is up, and look again later.`;
      throw new SynclineError('describe_pending', message, 'timeout');
    }
  }

  /** Wakes the pipelines that map what a run has changed. It never fails, since their next cycle would do as well. */
  async noteChanges({ connectionRef, counts, variant }: Run): Promise<void> {
    const models = Object.keys(counts).filter((model) => Object.values(counts[model]).some((count) => count > 0));
    if (models.length === 0 || variant !== 'base') return;
    try {
      for (const pipeline of await this.parts.store.pipelines.listPipelines({ connectionRef, deployed: true })) {
        if (pipeline.paused) continue;
        const { entities } = await this.specOf(pipeline.functionRef!);
        const sides = SIDES.filter((side) => pipeline.ends[side].connectionRef === connectionRef);
        if (sides.some((side) => entities.some((each) => models.includes(entityOn(each, side)))))
          await this.wake(pipeline, true);
      }
    } catch (error) {
      this.parts.logger.warn({ reason: readMessage(error) }, 'A pipeline will see new records only at its next cycle');
    }
  }

  /** Tells workflows of changes to their rows, and describes the connections that never were. */
  async wakePending(signal?: AbortSignal): Promise<void> {
    const { store } = this.parts;
    for await (const page of this.listPages({ toWake: true }, signal)) {
      await mapConcurrently(page, TEMPORAL_CONCURRENCY, async (pipeline) => {
        await this.wake(pipeline, false);
        await store.pipelines.markWoken(pipeline.ref, pipeline.wake);
      });
    }
    await mapConcurrently(await store.schemas.listUndescribed(PAGE_SIZE), TEMPORAL_CONCURRENCY, async (ref) =>
      this.startDescribing(await store.connections.getConnection(ref)),
    );
  }

  /** Starts again the workflows that were terminated, or that Temporal lost. */
  async audit(signal?: AbortSignal): Promise<void> {
    for await (const page of this.listPages({ deployed: true }, signal)) {
      const busy = page.filter(
        ({ paused, asked, done }) => !paused || asked.cycle > done.cycle || asked.plan > done.plan,
      );
      await mapConcurrently(busy, TEMPORAL_CONCURRENCY, (pipeline) => this.wake(pipeline, false));
    }
  }

  private listPages(filter: PipelineFilter, signal?: AbortSignal): AsyncGenerator<Pipeline[]> {
    return readPages(PAGE_SIZE, (page) => this.parts.store.pipelines.listPipelines({ ...filter, ...page }), signal);
  }

  private async wake(pipeline: Pipeline, changed: boolean): Promise<void> {
    const input: PipelineRunInput = { pipelineRef: pipeline.ref };
    const start = { workflowId: this.workflowIdOf(pipeline), signal: 'wake', signalArgs: [changed] };
    await this.parts.temporal.signalOrStart('pipelineRun', input, placePipeline(pipeline), start);
  }

  /** There is no `workflowRunId` if one was going already. */
  private async startDescribing(connection: Connection): Promise<{ workflowId: string; workflowRunId?: string }> {
    const { store, temporal, settings } = this.parts;
    const labels = labelFunction(connection, 'describe');
    const workflowId = buildWorkflowId(store.id, labels, `describe ${connection.ref}`);
    const input: DescribeInput = { connectionRef: connection.ref, heartbeatTimeoutMs: settings.heartbeatTimeoutMs };
    try {
      const placement = { labels, connectionRef: connection.ref, priority: 'urgent' } as const;
      return { workflowId, ...(await temporal.start('describeRun', input, placement, { workflowId })) };
    } catch (error) {
      if (error instanceof WorkflowExecutionAlreadyStartedError) return { workflowId };
      throw error;
    }
  }
}
