import { SynclineError } from '../../model/errors';
import { SIDES, bySide, type TurnKind } from '../../model/pipeline-spec';
import { selectIn } from '../db/sql';
import type { Db } from '../db/db';
import { fenced, wakeUp } from './pipeline-rows';
import type { CycleReport, MappingState, Pipeline, PipelineClaim, StoredMapping } from './pipeline-types';
import type { Tables } from 'knex/types/tables';
import { pickGiven } from '../db/rows';

export { getEnds } from './pipeline-ends';
export { beginPlan, endPlan, savePlannedWrites } from './pipeline-plans';

export interface PipelineFilter {
  ref?: number;
  environmentRef?: number;
  name?: string;
  /** On either side. */
  connectionRef?: number;
  /** Of one end, as is `connectionId`. */
  integrationKey?: string;
  connectionId?: string;
  deployed?: boolean;
  toWake?: boolean;
  afterRef?: number;
  limit?: number;
}

export async function listPipelines(db: Db, filter: PipelineFilter): Promise<Pipeline[]> {
  const query = db
    .knex('pipelines as p')
    .join('environments as e', 'e.id', 'p.environment_ref')
    .select('p.*', 'e.name as environment')
    .orderBy('p.id');
  for (const side of SIDES) {
    query
      .join(`connections as ${side}`, `${side}.id`, `p.${side}_ref`)
      .join(`integrations as ${side}_i`, `${side}_i.id`, `${side}.integration_ref`)
      .where(`${side}.slot`, '')
      .select(`${side}.connection_id as ${side}_id`, `${side}_i.unique_key as ${side}_integration`);
  }
  query.where(pickGiven({ 'p.id': filter.ref, 'p.environment_ref': filter.environmentRef, 'p.name': filter.name }));
  const { connectionRef, integrationKey, connectionId } = filter;
  if (connectionRef !== undefined) query.whereRaw('? in (p.source_ref, p.destination_ref)', [connectionRef]);
  query.where((either) => {
    for (const side of SIDES) {
      either.orWhere((end) => {
        if (integrationKey !== undefined) end.where(`${side}_i.unique_key`, integrationKey);
        if (connectionId !== undefined) end.where(`${side}.connection_id`, connectionId);
      });
    }
  });
  if (filter.deployed) query.whereNotNull('p.function_ref');
  if (filter.toWake) query.where('p.wake', '>', 0);
  if (filter.afterRef !== undefined) query.where('p.id', '>', filter.afterRef);
  if (filter.limit !== undefined) query.limit(filter.limit);
  return (await query).map((row) => ({
    ref: row.id,
    environmentRef: row.environment_ref,
    environment: row.environment,
    name: row.name,
    ends: bySide((side) => ({
      connectionRef: row[`${side}_ref`],
      connectionId: row[`${side}_id`],
      integration: row[`${side}_integration`],
    })),
    functionRef: row.function_ref ?? undefined,
    paused: row.paused === 1,
    startedAt: row.started_at,
    asked: { cycle: row.cycles_asked, plan: row.plans_asked },
    done: { cycle: row.cycles_done, plan: row.plans_done },
    wake: row.wake,
    cycledAt: row.cycled_at ?? undefined,
    resyncAt: row.resync_at,
    checkedRef: row.checked_ref ?? undefined,
    syncedAt: row.synced_at ?? undefined,
    lastCycle: row.last_cycle_sealed ? db.cipher.openJson(row.last_cycle_sealed) : undefined,
    lastPlan: row.last_plan_sealed ? db.cipher.openJson(row.last_plan_sealed) : undefined,
  }));
}

export async function setPaused(db: Db, pipelineRef: number, paused: boolean): Promise<void> {
  await db.transact(async (db) => {
    const row = db.knex('pipelines').where({ id: pipelineRef });
    if (!paused) await row.clone().where({ paused: 1 }).update({ started_at: Date.now() });
    // A pause also withdraws the cycles that were asked for.
    const withdrawn = paused ? { cycles_done: db.knex.raw('cycles_asked') } : {};
    await row.update({ paused: Number(paused), pause_chosen: 1, ...withdrawn, ...wakeUp(db) });
  });
}

/** Asks for a cycle or a plan, paused or not. With `resync`, it begins with full reads. */
export async function ask(db: Db, pipelineRef: number, what: 'cycle' | 'plan', resync = false): Promise<void> {
  const changes = { [`${what}s_asked`]: db.knex.raw(`${what}s_asked + 1`), resync_at: resync ? Date.now() : undefined };
  await db.transact(async (db) =>
    db
      .knex('pipelines')
      .where({ id: pipelineRef })
      .update({ ...changes, ...wakeUp(db) }),
  );
}

/** A mark that has grown since it was read stays. */
export async function markWoken(db: Db, pipelineRef: number, wake: number): Promise<void> {
  await db.transact(async (db) => db.knex('pipelines').where({ id: pipelineRef, wake }).update({ wake: 0 }));
}

/** Fences out whoever wrote for the pipeline before. */
export async function claim(db: Db, pipelineRef: number): Promise<PipelineClaim & { secret: Uint8Array }> {
  return db.transact(async (db) => {
    const [row] = await db
      .knex('pipelines')
      .where({ id: pipelineRef })
      .update({ token: db.knex.raw('token + 1') })
      .returning(['token', 'secret_sealed']);
    if (!row) throw new SynclineError('stale_claim', 'The pipeline has been removed.', 'conflict');
    return { pipelineRef, token: row.token, secret: Uint8Array.from(db.cipher.open(row.secret_sealed)) };
  });
}

/** Records a finished turn. `asked` is how many of its kind had been asked for when it began. */
export async function saveTurn(
  db: Db,
  claim: PipelineClaim,
  { kind, functionRef, asked }: { kind: TurnKind; functionRef: number; asked: number },
  report: CycleReport,
): Promise<void> {
  const sealed = db.cipher.sealJson(report);
  const done = (column: string): object => ({
    [column]: db.knex.raw('case when ?? < ? then ? else ?? end', [column, asked, asked, column]),
  });
  const { startedAt, errors } = report;
  const changes = {
    check: { checked_ref: functionRef },
    plan: { last_plan_sealed: sealed, ...done('plans_done') },
    apply: { last_cycle_sealed: sealed },
    cycle: {
      checked_ref: functionRef,
      last_cycle_sealed: sealed,
      cycled_at: startedAt,
      synced_at: errors.length === 0 ? startedAt : undefined,
      ...done('cycles_done'),
    },
  };
  await fenced(db, claim, async (db) => db.knex('pipelines').where({ id: claim.pipelineRef }).update(changes[kind]));
}

export async function listMappings(
  db: Db,
  pipelineRefs: number[],
  plan = false,
): Promise<Map<number, StoredMapping[]>> {
  const mappings = new Map<number, StoredMapping[]>(pipelineRefs.map((ref) => [ref, []]));
  const rows = db.knex('pipeline_mappings').where({ plan: Number(plan) });
  for (const row of await selectIn<Tables['pipeline_mappings']>(rows, 'pipeline_ref', pipelineRefs)) {
    const problem = row.problem_sealed ? db.cipher.openText(row.problem_sealed) : undefined;
    mappings.get(row.pipeline_ref)!.push({ ref: row.id, key: row.key, state: JSON.parse(row.state), problem });
  }
  return mappings;
}

/** Stores how a mapping's check came out, and answers with its `ref`. */
export async function saveMapping(
  db: Db,
  claim: PipelineClaim,
  { key, plan, state, problem }: { key: string; plan: boolean; state: MappingState; problem?: string },
): Promise<number> {
  return fenced(db, claim, async (db) => {
    const identity = { pipeline_ref: claim.pipelineRef, plan: Number(plan), key };
    const [{ id }] = await db
      .knex('pipeline_mappings')
      .insert({
        ...identity,
        state: JSON.stringify(state),
        problem_sealed: problem ? db.cipher.sealText(problem) : null,
      })
      .onConflict(Object.keys(identity))
      .merge()
      .returning('id');
    return id;
  });
}

/**
 * The mappings through which other customers write to an entity of this pipeline's destination: those whose source is
 * another connection of the same integration.
 */
export async function listNeighbours(db: Db, pipelineRef: number, entity: string): Promise<number[]> {
  const rows: { id: number; key: string }[] = await db
    .knex('pipelines as own')
    .join('connections as own_source', 'own_source.id', 'own.source_ref')
    .join('pipelines as p', 'p.destination_ref', 'own.destination_ref')
    .join('connections as source', 'source.id', 'p.source_ref')
    .join('pipeline_mappings as m', 'm.pipeline_ref', 'p.id')
    .where({ 'own.id': pipelineRef, 'm.plan': 0 })
    .whereRaw('source.integration_ref = own_source.integration_ref and source.id <> own_source.id')
    .select('m.id', 'm.key');
  return rows.filter(({ key }) => key.endsWith(` → ${entity}`)).map(({ id }) => id);
}

/** Shows a step's fault in the pipeline's status, while the step is tried again. */
export async function noteFault(db: Db, pipelineRef: number, report: CycleReport): Promise<void> {
  await db
    .knex('pipelines')
    .where({ id: pipelineRef })
    .update({ last_cycle_sealed: db.cipher.sealJson(report) });
}
