import { SynclineError } from '../../model/errors';
import type { FunctionBundle, FunctionManifest } from '../../model/manifest';
import type { DeployedFunction, FunctionName } from './account-types';
import type { Db } from '../db/db';
import { pickGiven } from '../db/rows';

async function getColumn<Value>(db: Db, functionRef: number, column: string): Promise<Value> {
  const row = await db.knex('functions').where({ id: functionRef }).first(column);
  if (!row)
    throw new SynclineError('unknown_function', `The store has no function version ${functionRef}.`, 'not_found');
  return row[column];
}

/** A version never changes, so the answer can be cached. */
export async function getManifest(db: Db, functionRef: number): Promise<FunctionManifest> {
  return JSON.parse(await getColumn(db, functionRef, 'manifest'));
}

/** A version never changes, so the answer can be cached. */
export async function getBundle(db: Db, functionRef: number): Promise<FunctionBundle> {
  return db.cipher.openJson(await getColumn(db, functionRef, 'bundle_sealed')) as FunctionBundle;
}

/** The versions that new runs get. */
export async function listFunctions(
  db: Db,
  environmentRef: number,
  filter: Partial<FunctionName> = {},
): Promise<DeployedFunction[]> {
  const query = db
    .knex('deployed_functions as d')
    .join('functions as f', 'f.id', 'd.function_ref')
    .where('d.environment_ref', environmentRef)
    .orderBy(['d.integration_key', 'd.kind', 'd.name'])
    .select('d.*', 'f.manifest');
  query.where(pickGiven({ 'd.integration_key': filter.integration, 'd.kind': filter.kind, 'd.name': filter.name }));
  return (await query).map((row) => ({
    ref: row.function_ref,
    integration: row.integration_key,
    kind: row.kind,
    name: row.name,
    manifest: JSON.parse(row.manifest),
    deploymentVersion: row.deployment_version,
    deployedAt: row.deployed_at,
  }));
}

export async function findFunction(
  db: Db,
  environmentRef: number,
  name: FunctionName,
): Promise<DeployedFunction | undefined> {
  return (await listFunctions(db, environmentRef, name))[0];
}
