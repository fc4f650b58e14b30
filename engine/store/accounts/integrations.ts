import { SynclineError } from '../../model/errors';
import { attachPipelines } from '../pipelines/attach-pipelines';
import {
  attachSyncs,
  lockEnvironment,
  requireUnchanged,
  scheduleChange,
  withChanges,
  deletedIntegration,
} from '../db/rows';
import type { Integration, IntegrationFields } from './account-types';
import type { Db } from '../db/db';
import { renameIntegration } from '../changes/mirrors';
import { addClears, addWholeSpans, queryLiveDatasets } from '../changes/spans';

type Secrets = Pick<IntegrationFields, 'credentials' | 'config' | 'custom'>;

function toColumns(db: Db, fields: IntegrationFields): object {
  const { credentials, config, custom } = fields;
  return {
    unique_key: fields.uniqueKey,
    provider: fields.provider,
    display_name: fields.displayName,
    forward_webhooks: Number(fields.forwardWebhooks),
    secrets_sealed: db.cipher.sealJson({ credentials, config, custom } satisfies Secrets),
    requests_per_second: fields.requestsPerSecond,
    max_concurrency: fields.maxConcurrency,
    updated_at: Date.now(),
  };
}

async function select(db: Db, where: object): Promise<Integration[]> {
  const rows = await db.knex('integrations').where(where).orderBy('unique_key');
  return rows.map((row) => ({
    ref: row.id,
    environmentRef: row.environment_ref,
    uniqueKey: row.unique_key,
    provider: row.provider,
    displayName: row.display_name,
    forwardWebhooks: row.forward_webhooks === 1,
    ...(db.cipher.openJson(row.secrets_sealed) as Secrets),
    requestsPerSecond: row.requests_per_second,
    maxConcurrency: row.max_concurrency,
    createdAt: row.created_at,
    updatedAt: row.updated_at,
  }));
}

export async function listIntegrations(db: Db, environmentRef: number): Promise<Integration[]> {
  return select(db, { environment_ref: environmentRef, slot: '' });
}

export async function findIntegration(db: Db, environmentRef: number, key: string): Promise<Integration | undefined> {
  return (await select(db, { environment_ref: environmentRef, unique_key: key, slot: '' }))[0];
}

export async function getIntegration(db: Db, integrationRef: number): Promise<Integration> {
  const [integration] = await select(db, { id: integrationRef });
  if (!integration) throw deletedIntegration();
  return integration;
}

async function requireFreeKey(db: Db, environmentRef: number, key: string): Promise<void> {
  if (await findIntegration(db, environmentRef, key)) {
    throw new SynclineError('integration_exists', `An integration with the key "${key}" already exists.`);
  }
}

export async function createIntegration(
  db: Db,
  environmentRef: number,
  given: Pick<IntegrationFields, 'uniqueKey' | 'provider'> & Partial<IntegrationFields>,
): Promise<Integration> {
  const defaults: IntegrationFields = {
    uniqueKey: given.uniqueKey,
    provider: given.provider,
    displayName: given.provider,
    forwardWebhooks: true,
    credentials: null,
    config: {},
    custom: {},
    requestsPerSecond: null,
    maxConcurrency: null,
  };
  return db.transact(async (db) => {
    await lockEnvironment(db, environmentRef);
    await requireFreeKey(db, environmentRef, given.uniqueKey);
    const [{ id }] = await db
      .knex('integrations')
      .insert({
        environment_ref: environmentRef,
        created_at: Date.now(),
        ...toColumns(db, withChanges(defaults, given)),
      })
      .returning('id');
    return getIntegration(db, id);
  });
}

/** A renamed integration takes its deployed functions along, so that its syncs go on. */
async function moveFunctions(db: Db, { ref, environmentRef, uniqueKey }: Integration, newKey: string): Promise<void> {
  const underKey = (key: string): object => ({ environment_ref: environmentRef, integration_key: key });
  if (!(await db.knex('deployed_functions').where(underKey(uniqueKey)).first('name'))) return;
  if (await db.knex('deployed_functions').where(underKey(newKey)).first('name')) {
    throw new SynclineError(
      'invalid_body',
      `Functions are deployed for both "${uniqueKey}" and "${newKey}"; remove one set before renaming.`,
    );
  }
  await db.knex('deployed_functions').where(underKey(uniqueKey)).update({ integration_key: newKey });
  await db
    .knex('syncs')
    .whereIn('connection_ref', db.knex('connections').where({ integration_ref: ref }).select('id'))
    .update(scheduleChange(db));
}

export async function updateIntegration(
  db: Db,
  integrationRef: number,
  changes: Partial<Omit<IntegrationFields, 'provider'>>,
  expected?: Partial<Integration>,
): Promise<Integration> {
  return db.transact(async (db) => {
    await lockEnvironment(db, (await getIntegration(db, integrationRef)).environmentRef);
    const current = await getIntegration(db, integrationRef);
    requireUnchanged('The integration', current, expected);
    const next = withChanges<IntegrationFields>(current, changes);
    const renamed = next.uniqueKey !== current.uniqueKey;
    const datasets = queryLiveDatasets(db).where('i.id', integrationRef);
    if (renamed) {
      await requireFreeKey(db, current.environmentRef, next.uniqueKey);
      await moveFunctions(db, current, next.uniqueKey);
      await renameIntegration(db, current.environmentRef, current.uniqueKey, next.uniqueKey);
      // Or a batch that commits meanwhile could be read under the old name, and cleared with it.
      await db.sql.lockTable(db, 'datasets');
      await addClears(db, datasets);
    }
    await db.knex('integrations').where({ id: integrationRef }).update(toColumns(db, next));
    if (renamed) {
      await addWholeSpans(db, datasets);
      await attachSyncs(db, current.environmentRef);
      await attachPipelines(db, current.environmentRef);
    }
    return getIntegration(db, integrationRef);
  });
}

/** Removes the retired integrations whose last connection has been purged. */
export async function removeRetiredIntegrations(db: Db): Promise<void> {
  await db.transact(async (db) => {
    await db
      .knex('integrations')
      .whereNot({ slot: '' })
      .whereNotExists(db.knex('connections').whereRaw('connections.integration_ref = integrations.id'))
      .delete();
  });
}
