import type { Step, Steps } from '../model/steps';
import { labelSync } from '../control/ids';
import { buildSyncWorkflowId } from '../control/trigger';
import { CONNECTOR_NAME, type ReadCheckpoint } from '../model/entities';
import { SynclineError, readCode, readMessage, isOutage } from '../model/errors';
import { nextTime, parseFrequency } from '../model/frequency';
import {
  SIDES,
  bySide,
  entityOn,
  otherSide,
  type BySide,
  type PipelineSpec,
  type Side,
  type TransformResult,
} from '../model/pipeline-spec';
import type { Settings } from '../model/settings';
import { applyChanges } from '../pipelines/apply';
import { emptyCounts, type Cycle } from '../pipelines/cycle';
import { refreshSchemas } from '../pipelines/describe';
import { openTracks } from '../pipelines/tracks';
import { pretend } from '../pipelines/plan';
import type { Store } from '../store';
import type { Pipeline } from '../store/pipelines/pipeline-types';
import { callFunction, type Caller } from './connector-calls';
import type { Launcher } from './launcher';
import { openEnd, listTroubles } from './pipeline-ends';
import type { EntityRead, NextTurn, PipelineActivities, Turn } from '../model/steps/pipeline-steps';
import type { Sessions } from './sessions';
import { clip } from '../support/text';

/** After this long an activity hands back to its workflow, which shows the counts so far and lets other work in. */
const APPLY_SLICE_MS = 30_000;
/** A daily pipeline must not work from what another connection's cycle read many hours ago. */
const MAX_SHARED_READ_AGE_MS = 10 * 60_000;
const SET_UP_POLL_MS = 2000;
const MAX_STEP_ATTEMPTS = 5;
const MAX_FAULT_CHARS = 500;

export interface PipelineParts {
  settings: Settings;
  store: Store;
  launcher: Launcher;
  sessions: Sessions;
}

export function createPipelineSteps({ settings, store, launcher, sessions }: PipelineParts): Steps<PipelineActivities> {
  const find = async (ref: number): Promise<Pipeline | undefined> => (await store.pipelines.listPipelines({ ref }))[0];
  const getSpec = async (functionRef: number): Promise<PipelineSpec> =>
    (await launcher.getManifest(functionRef)).details as PipelineSpec;
  const isWanted = (pipeline: Pipeline | undefined, kind: Turn['kind']): boolean =>
    pipeline?.functionRef !== undefined &&
    (kind === 'plan' || !pipeline.paused || pipeline.asked.cycle > pipeline.done.cycle);

  async function openCaller({ signal }: Step, connectionRef: number): Promise<Caller> {
    const connection = await store.connections.getConnection(connectionRef);
    return { settings, store, launcher, connection, signal };
  }

  async function load({ pipelineRef, functionRef }: Turn): Promise<{ pipeline: Pipeline; spec: PipelineSpec }> {
    const pipeline = await find(pipelineRef);
    if (!pipeline)
      throw new SynclineError('unknown_pipeline', 'A connection of the pipeline has been deleted.', 'not_found');
    return { pipeline, spec: await getSpec(functionRef) };
  }

  /** An empty `inUse` describes every entity. A side that maps only models of syncs is left alone. */
  async function describe(step: Step, connectionRef: number, inUse: string[]): Promise<void> {
    const caller = await openCaller(step, connectionRef);
    const { environment, integration } = caller.connection;
    const deployed = await store.functions.listFunctions(environment.ref, { integration: integration.uniqueKey });
    const functionRef = deployed.find(({ kind, name }) => kind === 'connector' && name === CONNECTOR_NAME)?.ref;
    const models = deployed.flatMap(({ manifest }) => Object.keys(manifest.models));
    const entities = inUse.filter((name) => !models.includes(name));
    if (functionRef === undefined || (inUse.length > 0 && entities.length === 0)) return;
    const ask = async (names: string[]): Promise<unknown> =>
      (await callFunction(caller, { functionRef, entry: 'describe', input: { entities: names } })).output;
    await refreshSchemas({ store, connectionRef, functionRef, models, describe: ask }, entities);
  }

  async function planRead(
    pipeline: Pipeline,
    spec: PipelineSpec,
    side: Side,
    root: string,
    turn: Turn,
  ): Promise<EntityRead> {
    const sync = await store.syncs.getSync(
      await store.schemas.ensureEntitySync(pipeline.ends[side].connectionRef, root),
    );
    const [{ checkpoint }] = await store.runs.readSyncStates([sync.ref]);
    const { fullAt = 0 }: ReadCheckpoint = checkpoint ?? {};
    const { resync } = spec[side];
    const isDue = resync !== undefined && nextTime(parseFrequency(resync), fullAt, fullAt) <= Date.now();
    const request = { overlapMs: spec.overlapMs, fullAfter: Math.max(pipeline.resyncAt, isDue ? fullAt + 1 : 0) };
    // A side that serves many connections is read once for all of their cycles. Whoever asks for a cycle wants it fresh.
    const isShared = spec[side].connection !== undefined && spec[otherSide(side)].connection === undefined;
    const isRoutine = turn.kind === 'cycle' && pipeline.asked.cycle === pipeline.done.cycle;
    const oldest = turn.startedAt - (isShared && isRoutine ? MAX_SHARED_READ_AGE_MS : 0);
    const sharedSince = Math.min(
      turn.startedAt,
      Math.max(oldest, pipeline.startedAt, pipeline.lastCycle?.finishedAt ?? 0),
    );
    const workflowId = buildSyncWorkflowId(store.id, sync);
    return { syncRef: sync.ref, workflowId, labels: labelSync(sync), request, sharedSince };
  }

  /** A read that failed counts too: the cycle then reports it, as it would its own. */
  async function isReadDone({ syncRef, request, sharedSince = Infinity }: EntityRead): Promise<boolean> {
    const [{ checkpoint, latestRun }] = await store.runs.readSyncStates([syncRef]);
    const { watermark = 0, fullAt = 0 }: ReadCheckpoint = checkpoint ?? {};
    if (latestRun?.status === 'failed' && latestRun.queuedAt > sharedSince) return true;
    // A read's sweep comes after its last checkpoint.
    const isSweeping = latestRun?.finishedAt === undefined && watermark >= (latestRun?.queuedAt ?? Infinity);
    return watermark > sharedSince && fullAt >= (request.fullAfter ?? 0) && !isSweeping;
  }

  /** A fault shows in status at once. One that keeps coming back ends the turn, so that a pause or a deploy is seen. */
  function withFaultReports<Rest extends unknown[], Result>(
    work: (step: Step, turn: Turn, ...rest: Rest) => Promise<Result>,
  ): typeof work {
    return async (step, turn, ...rest) => {
      try {
        return await work(step, turn, ...rest);
      } catch (error) {
        const isOver = ['stale_claim', 'unknown_pipeline'].includes(readCode(error) ?? '');
        if (isOver || isOutage(error) || step.signal.aborted) throw error;
        const message = `The step ${step.name} failed: ${clip(readMessage(error), MAX_FAULT_CHARS)}`;
        const report = { startedAt: turn.startedAt, finishedAt: Date.now(), counts: emptyCounts(), errors: [message] };
        await store.pipelines.noteFault(turn.pipelineRef, report);
        if (step.attempt < MAX_STEP_ATTEMPTS) throw error;
        await store.pipelines.saveTurn(await store.pipelines.claim(turn.pipelineRef), turn, report);
        throw new SynclineError('pipeline_fault', message);
      }
    };
  }

  const steps: Steps<PipelineActivities> = {
    async nextTurn(_step, pipelineRef, changed): Promise<NextTurn> {
      const pipeline = await find(pipelineRef);
      if (pipeline?.functionRef === undefined) return {};
      const { functionRef, asked, done, paused, startedAt, cycledAt = 0 } = pipeline;
      const now = Date.now();
      const { heartbeatTimeoutMs } = settings;
      const begin = (kind: Turn['kind']): NextTurn => ({
        turn: {
          kind,
          pipelineRef,
          functionRef,
          startedAt: now,
          asked: asked[kind === 'plan' ? kind : 'cycle'],
          heartbeatTimeoutMs,
        },
      });
      for (const side of SIDES) {
        const { state } = await store.connections.getConnection(pipeline.ends[side].connectionRef);
        if (state === 'starting') return { waitUntil: now + SET_UP_POLL_MS };
      }
      const isNew = pipeline.checkedRef !== functionRef;
      if (asked.plan > done.plan) return begin('plan');
      if (asked.cycle > done.cycle) return begin('cycle');
      if (paused) return isNew ? begin('check') : {};
      const dueAt = nextTime(parseFrequency((await getSpec(functionRef)).frequency), startedAt, cycledAt);
      if (isNew || cycledAt < startedAt || dueAt <= now) return begin('cycle');
      return changed ? begin('apply') : { waitUntil: dueAt };
    },

    async describeEntities(step, turn) {
      const { pipeline, spec } = await load(turn);
      for (const side of SIDES) {
        const inUse = new Set(spec.entities.map((each) => entityOn(each, side)));
        await describe(step, pipeline.ends[side].connectionRef, [...inUse]);
      }
      const ends = await store.pipelines.getEnds(pipeline, spec);
      const reads = new Map<number, EntityRead>();
      for (const side of turn.kind === 'check' ? [] : SIDES) {
        for (const { root, problem } of ends[side].entities.values()) {
          const read = root !== undefined && !problem && (await planRead(pipeline, spec, side, root, turn));
          if (read && !(await isReadDone(read))) reads.set(read.syncRef, read);
        }
      }
      return [...reads.values()];
    },

    async applyChanges(step, turn, counts = emptyCounts()) {
      const { kind, startedAt, functionRef } = turn;
      const { pipeline, spec } = await load(turn);
      const plan = kind === 'plan';
      const claim = await store.pipelines.claim(pipeline.ref);
      if (plan) await store.pipelines.beginPlan(claim);
      const ends = await store.pipelines.getEnds(pipeline, spec);
      const callers: BySide<Caller> = {
        source: await openCaller(step, pipeline.ends.source.connectionRef),
        destination: await openCaller(step, pipeline.ends.destination.connectionRef),
      };
      const { tracks, mappingRefs, problems } = await openTracks({
        ...{ store, claim, spec, plan, startedAt: pipeline.startedAt },
        openEnd: (side, name) => openEnd(callers[side], ends[side], side, name),
      });
      if (plan) pretend(store, claim, tracks);

      const names = bySide((side) => [pipeline.ends[side].integration, pipeline.ends[side].connectionId]);
      const cycle: Cycle = {
        ...{ store, claim, spec, mappingRefs, startedAt, counts },
        identity: JSON.stringify([pipeline.environment, pipeline.name, names]),
        sourceConnectionId: pipeline.ends.source.connectionId,
        now: Date.now,
        pauses: {},
        listNeighbours: (entity) => store.pipelines.listNeighbours(pipeline.ref, entity),
        transform: async (input) =>
          (await callFunction(callers.source, { functionRef, entry: 'transform', input })).output as TransformResult[],
      };
      // A plan cannot go on from where it stopped, since what it has pretended to write is only in memory.
      const deadline = plan ? Infinity : Date.now() + APPLY_SLICE_MS;
      let wanted = isWanted(pipeline, kind);
      const mayGoOn = async (): Promise<boolean> => {
        callers.source.signal.throwIfAborted();
        wanted = isWanted(await find(pipeline.ref), kind);
        return wanted && Date.now() < deadline && !sessions.draining;
      };
      const outcome = kind === 'check' || !wanted ? 'stopped' : await applyChanges(cycle, tracks, mayGoOn);
      if (outcome === 'stopped' && wanted && kind !== 'check')
        return { done: false, counts: plan ? emptyCounts() : counts };

      const errors = [
        ...SIDES.flatMap((side) => listTroubles(ends[side], side)),
        ...problems,
        ...Object.entries(cycle.pauses).map(([side, why]) => `The ${side} cannot be reached for now: ${why}`),
        ...(outcome === 'stopped' ? ['The pipeline was paused before the cycle had ended.'] : []),
      ];
      if (plan) await store.pipelines.endPlan(claim);
      await store.pipelines.saveTurn(claim, turn, { startedAt, finishedAt: Date.now(), counts, errors });
      return { done: true, counts };
    },

    isReadDone: (_step, read) => isReadDone(read),
    describeConnection: (step, connectionRef) => describe(step, connectionRef, []),
  };
  return {
    ...steps,
    describeEntities: withFaultReports(steps.describeEntities),
    applyChanges: withFaultReports(steps.applyChanges),
  };
}
