/** Keeping field rules, and bringing what is stored into line with them. */
import { SynclineError } from '../../model/errors';
import { findNeeded, type RulePaths } from '../../model/field-rules';
import { SIDES, entityOn, type PipelineSpec } from '../../model/pipeline-spec';
import { listFunctions } from '../accounts/functions';
import { getIntegration } from '../accounts/integrations';
import { queryLiveDatasets } from '../changes/spans';
import type { Db } from '../db/db';
import { lockEnvironment, requireUnchanged } from '../db/rows';
import { listEntitySchemas } from '../pipelines/schemas';
import { lockDatasetByRef } from '../records/datasets';
import { rewriteEntries } from '../records/quarantine';
import { RecordChanges, signAsRule } from '../records/record-changes';
import { findRuling } from './ruling';

export interface RuleTarget {
  integrationRef: number;
  /** Without one, the rule holds for every connection. */
  connectionRef?: number;
  model: string;
}

export interface FieldRule extends RuleTarget, RulePaths {
  ref: number;
  integrationKey: string;
  connectionId: string | null;
  version: number;
  /** Records that were stored before it may still have the fields. */
  rewriting: boolean;
  updatedAt: number;
}

export async function list(db: Db, filter: { environmentRef?: number; rewriting?: true }): Promise<FieldRule[]> {
  const rows = db
    .knex('field_rules as f')
    .join('integrations as i', 'i.id', 'f.integration_ref')
    .leftJoin('connections as c', 'c.id', 'f.connection_ref')
    .whereRaw("i.slot = '' and coalesce(c.slot, '') = ''")
    .orderBy('f.id');
  if (filter.environmentRef !== undefined) rows.where('i.environment_ref', filter.environmentRef);
  if (filter.rewriting) rows.whereRaw('f.rewritten < f.version');
  return (await rows.select('f.*', 'i.unique_key', 'c.connection_id')).map((row) => ({
    ...(JSON.parse(row.paths) as RulePaths),
    ref: row.id,
    integrationRef: row.integration_ref,
    integrationKey: row.unique_key,
    connectionRef: row.connection_ref ?? undefined,
    connectionId: row.connection_id,
    model: row.model,
    version: row.version,
    rewriting: row.rewritten < row.version,
    updatedAt: row.updated_at,
  }));
}

/** A pipeline would write the hash, or the lack of a value, into the other system. */
async function refuseNeeded(
  db: Db,
  { integrationRef, connectionRef, model }: RuleTarget,
  paths: string[],
): Promise<void> {
  const { environmentRef, uniqueKey } = await getIntegration(db, integrationRef);
  const connections = db.knex('connections as c').where({ integration_ref: integrationRef, slot: '' });
  if (connectionRef !== undefined) connections.where({ id: connectionRef });
  for (const { name, manifest } of await listFunctions(db, environmentRef, { kind: 'pipeline' })) {
    const spec = manifest.details as PipelineSpec;
    for (const side of SIDES.filter((side) => spec[side].integration === uniqueKey)) {
      const { connection: named } = spec[side];
      const used = named === undefined ? connections.clone() : connections.clone().where({ connection_id: named });
      if (connectionRef !== undefined && !(await used.clone().first('id'))) continue;
      const stored = await db
        .knex('entity_schemas')
        .whereIn('connection_ref', used.select('id'))
        .where({ entity: model })
        .first('connection_ref');
      const schema =
        stored && (await listEntitySchemas(db, stored.connection_ref)).find(({ apiName }) => apiName === model);
      for (const entity of spec.entities.filter((entity) => entityOn(entity, side) === model)) {
        const path = findNeeded(paths, entity, side, schema);
        if (path === undefined) continue;
        throw new SynclineError(
          'field_in_use',
          `The pipeline ${name} needs the field "${path}" of ${model}, so no rule can cover it.`,
          'conflict',
        );
      }
    }
  }
}

/** Replaces the target's rule, provided that it is as `expected`. A rule with no paths is none. */
export async function save(db: Db, target: RuleTarget, { drop, hash }: RulePaths, expected?: RulePaths): Promise<void> {
  await db.transact(async (db) => {
    await lockEnvironment(db, (await getIntegration(db, target.integrationRef)).environmentRef);
    await refuseNeeded(db, target, [...drop, ...hash]);
    const identity = {
      integration_ref: target.integrationRef,
      connection_ref: target.connectionRef ?? null,
      model: target.model,
    };
    const row = db.knex('field_rules').where(identity);
    const stored = await row.clone().first('paths');
    if (stored && expected?.drop.length === 0 && expected.hash.length === 0) {
      throw new SynclineError(
        'changed_meanwhile',
        `${target.model} has such a rule already. Edit that one.`,
        'conflict',
      );
    }
    requireUnchanged('The rule', stored ? JSON.parse(stored.paths) : { drop: [], hash: [] }, expected);
    if (drop.length + hash.length === 0) return void (await row.delete());
    const fields = { paths: JSON.stringify({ drop, hash }), updated_at: Date.now() };
    const changed = await row.update({ ...fields, version: db.knex.raw('version + 1') });
    if (changed === 0) await db.knex('field_rules').insert({ ...identity, ...fields, version: 1 });
  });
}

/** The datasets that the rule covers, once every batch that began without it has ended. */
export async function listCovered(
  db: Db,
  { integrationRef, connectionRef, model }: RuleTarget,
): Promise<{ ref: number; until: number }[]> {
  await db.sql.outlastTransactions(db);
  const datasets = queryLiveDatasets(db).where({ 'i.id': integrationRef, 'd.model': model });
  if (connectionRef !== undefined) datasets.where('c.id', connectionRef);
  return datasets.select('d.id as ref', 'd.position as until');
}

/** Rewrites a dataset's next records after a position, and after the last its quarantine. Answers where to go on, if anywhere. */
export async function rewrite(
  db: Db,
  datasetRef: number,
  range: { after: number; until: number },
): Promise<number | undefined> {
  return db.transact(async (db) => {
    const dataset = await lockDatasetByRef(db, datasetRef);
    const ruling = dataset && (await findRuling(db, dataset.connection_ref, dataset.model));
    if (!dataset || !ruling || !(await queryLiveDatasets(db).where('d.id', datasetRef).first('d.id'))) return undefined;
    const schema = (await listEntitySchemas(db, dataset.connection_ref)).find(
      ({ apiName }) => apiName === dataset.model,
    );
    const watermark = schema?.attributes.find((field) => field.isWatermarkField)?.apiName;
    const changes = new RecordChanges(db, dataset, signAsRule());
    const last = await changes.rewrite(range, ruling, watermark);
    if (last === undefined) await rewriteEntries(db, dataset, ruling.applyToEntry);
    return last;
  });
}

export async function markRewritten(db: Db, { ref, version }: FieldRule): Promise<void> {
  await db.sql.reclaimAll(db);
  await db.knex('field_rules').where({ id: ref }).where('rewritten', '<', version).update({ rewritten: version });
}
