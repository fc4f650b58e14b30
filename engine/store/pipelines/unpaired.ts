/** The pipelines that cannot begin, since a connection that they need does not exist. */
import type { Knex } from 'knex';
import { SIDES, otherSide, type PipelineSpec, type Side } from '../../model/pipeline-spec';
import { listFunctions } from '../accounts/functions';
import type { Db } from '../db/db';
import { pickGiven } from '../db/rows';

export interface Unpaired {
  name: string;
  /** The connection that waits. */
  has: { integrationKey: string; connectionId: string };
  lacks: { side: Side; integrationKey: string; connectionId: string };
}

export interface UnpairedQuery {
  environmentRef: number;
  integrationRef?: number;
  connectionRef?: number;
  limit: number;
}

function queryOfIntegration(db: Db, alias: string, environmentRef: number, integrationKey: string): Knex.QueryBuilder {
  const integration = { environment_ref: environmentRef, unique_key: integrationKey, slot: '' };
  return db
    .knex(`connections as ${alias}`)
    .where(`${alias}.integration_ref`, db.knex('integrations').where(integration).select('id'))
    .where(`${alias}.slot`, '');
}

/** The newest connections first, for each pipeline and side. */
export async function listUnpaired(db: Db, query: UnpairedQuery): Promise<{ total: number; unpaired: Unpaired[] }> {
  const { environmentRef, integrationRef, connectionRef, limit } = query;
  const unpaired: Unpaired[] = [];
  let total = 0;
  for (const { name, manifest } of await listFunctions(db, environmentRef, { kind: 'pipeline' })) {
    const spec = manifest.details as PipelineSpec;
    for (const side of SIDES) {
      const [own, other] = [spec[otherSide(side)], spec[side]];
      // A shared connection serves any number of others, so it lacks none in particular.
      if (own.connection !== undefined && other.connection === undefined) continue;
      const counterpart = queryOfIntegration(db, 'o', environmentRef, other.integration);
      counterpart.where('o.connection_id', other.connection ?? db.knex.ref('c.connection_id'));
      const alone = queryOfIntegration(db, 'c', environmentRef, own.integration).whereNotExists(counterpart);
      const equal = { 'c.connection_id': own.connection, 'c.integration_ref': integrationRef, 'c.id': connectionRef };
      alone.where(pickGiven(equal));
      total += Number((await alone.clone().count({ count: '*' }))[0].count);
      const ids: string[] = await alone.orderBy('c.id', 'desc').limit(limit).pluck('c.connection_id');
      for (const connectionId of ids) {
        const lacks = { side, integrationKey: other.integration, connectionId: other.connection ?? connectionId };
        unpaired.push({ name, has: { integrationKey: own.integration, connectionId }, lacks });
      }
    }
  }
  return { total, unpaired: unpaired.slice(0, limit) };
}
