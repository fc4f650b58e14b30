import type { PipelineSpec } from '../../model/pipeline-spec';
import { getManifest } from '../accounts/functions';
import type { Db } from '../db/db';
import { listHolds } from '../deletion/deletes';
import { selectHolds } from '../deletion/holds';
import { pickHeldReads } from './held-reads';
import type { CycleReport } from './pipeline-types';

export interface TroubledPipeline {
  ref: number;
  name: string;
  /** Of the source. */
  integrationKey: string;
  connectionId: string;
  syncedAt: number | null;
  deadLetters: number;
  /** By the pipeline or by its reads. */
  heldDeletes: number;
  /** What pauses one of its entities, or else the last cycle's first error. */
  error: string | null;
}

/** The deployed pipelines that have an error, a dead letter or a held delete. */
export async function listTroubledPipelines(db: Db, environmentRef: number): Promise<TroubledPipeline[]> {
  const mappings = db.knex('pipeline_mappings as m').whereRaw('m.pipeline_ref = p.id and m.plan = 0');
  const tasks = (status: string): unknown =>
    mappings.clone().join('pipeline_tasks as t', 't.mapping_ref', 'm.id').where('t.status', status).count('*');
  const rows = await db
    .knex('pipelines as p')
    .join('connections as c', 'c.id', 'p.source_ref')
    .join('integrations as i', 'i.id', 'c.integration_ref')
    .where({ 'p.environment_ref': environmentRef, 'c.slot': '' })
    .whereNotNull('p.function_ref')
    .orderBy('p.id')
    .select('p.id as ref', 'p.name', 'p.synced_at as syncedAt', 'p.last_cycle_sealed as cycle')
    .select('i.unique_key as integrationKey', 'c.connection_id as connectionId')
    .select('p.source_ref as source', 'p.destination_ref as destination', 'p.function_ref as functionRef')
    .select({ deadLetters: tasks('dead'), heldDeletes: tasks('held') })
    .select({ problem: mappings.clone().whereNotNull('problem_sealed').select('problem_sealed').limit(1) });
  const holds = rows.length > 0 ? await selectHolds(db, { environmentRef }) : [];
  const holders = new Set(holds.map(({ connectionRef }) => connectionRef));
  /** By hold. Counted afresh, as on the pipeline's page: records that were saved again are spared. */
  const counts = new Map<number, number>();
  const pipelines: TroubledPipeline[] = [];
  for (const { cycle, problem, source, destination, functionRef, ...pipeline } of rows) {
    if (holders.has(source) || holders.has(destination)) {
      const spec = (await getManifest(db, functionRef)).details as PipelineSpec;
      for (const { id } of pickHeldReads(holds, { source, destination }, spec)) {
        if (!counts.has(id)) counts.set(id, (await listHolds(db, { id }, 0))[0]?.count ?? 0);
        pipeline.heldDeletes += counts.get(id)!;
      }
    }
    const cycleError = (cycle && db.cipher.openJson<CycleReport>(cycle).errors[0]) ?? null;
    pipelines.push({ ...pipeline, error: problem ? db.cipher.openText(problem) : cycleError });
  }
  return pipelines.filter(({ error, deadLetters, heldDeletes }) => error !== null || deadLetters + heldDeletes > 0);
}
