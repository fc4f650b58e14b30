import { createHash } from 'node:crypto';
import { canonicalJson } from '../../model/canonical-json';
import { SynclineError } from '../../model/errors';
import type { CompiledFunction, FunctionManifest } from '../../model/manifest';
import { attachPipelines } from '../pipelines/attach-pipelines';
import { countConnections } from './connections';
import { attachSyncs, lockEnvironment, scheduleChange, syncStart } from '../db/rows';
import type { DeployResult, DeployScope, Deployment, FunctionChange, FunctionName } from './account-types';
import type { Db } from '../db/db';
import { getManifest, listFunctions } from './functions';
import { markFrequencyChange } from '../runs/health-marks';
import { listIntegrations } from './integrations';
import { queryConnections } from '../db/sql';

export interface DeployOptions {
  label?: string;
  /** Say what would change, and change nothing. */
  planOnly?: boolean;
  allowDestructive?: boolean;
}

/** A function as it is, or is to be, deployed. One that has no `ref` yet brings the means to store it. */
interface Version extends FunctionName {
  manifest: FunctionManifest;
  ref?: number;
  save?: () => Promise<number>;
}

const identify = ({ integration, kind, name }: FunctionName): string => `${integration}/${kind}/${name}`;
const pickName = ({ integration, kind, name }: FunctionName): FunctionName => ({ integration, kind, name });
const byKey = (versions: Version[]): Map<string, Version> => new Map(versions.map((each) => [identify(each), each]));
const inScope = (name: FunctionName, scope: DeployScope): boolean =>
  (['integration', 'kind', 'name'] as const).every((part) => scope[part] === undefined || scope[part] === name[part]);

async function findVersion(db: Db, environmentRef: number, { manifest, bundle }: CompiledFunction): Promise<Version> {
  const digest = createHash('sha256').update(canonicalJson({ manifest, bundle })).digest('hex');
  const identity = { environment_ref: environmentRef, digest };
  const known = await db.knex('functions').where(identity).first('id');
  const save = async (): Promise<number> => {
    const content = { manifest: JSON.stringify(manifest), bundle_sealed: db.cipher.sealJson(bundle) };
    const [{ id }] = await db
      .knex('functions')
      .insert({ ...identity, ...content, created_at: Date.now() })
      .returning('id');
    return id;
  };
  return { ...pickName(manifest), manifest, ref: known?.id, save };
}

async function plan(
  db: Db,
  environmentRef: number,
  current: Map<string, Version>,
  wanted: Map<string, Version>,
): Promise<FunctionChange[]> {
  const connectionCounts = new Map<string, number>();
  const changes: FunctionChange[] = [];
  for (const key of [...new Set([...current.keys(), ...wanted.keys()])].sort()) {
    const [before, after] = [current.get(key), wanted.get(key)];
    if (before && before.ref === after?.ref) continue;
    const name = pickName((before ?? after)!);
    const connections =
      connectionCounts.get(name.integration) ??
      (await countConnections(db, environmentRef, { integrationKeys: [name.integration] }));
    connectionCounts.set(name.integration, connections);
    const models = name.kind === 'sync' ? Object.keys(before?.manifest.models ?? {}) : [];
    const removedModels = models.filter((model) => !Object.hasOwn(after?.manifest.models ?? {}, model));
    changes.push({
      ...name,
      change: !before ? 'added' : after ? 'updated' : 'removed',
      connections,
      removedModels,
      destructive: connections > 0 && name.kind !== 'on-event' && (!after || removedModels.length > 0),
    });
  }
  return changes;
}

/** A sync that goes keeps its rows, records and checkpoint, so that a rollback loses nothing. */
async function followInSyncs(db: Db, environmentRef: number, before?: Version, after?: Version): Promise<void> {
  const { integration, name } = (before ?? after)!;
  const connections = queryConnections(db)
    .where({ 'i.environment_ref': environmentRef, 'i.unique_key': integration })
    .select('c.id');
  const syncs = db.knex('syncs').where({ name }).whereIn('connection_ref', connections);
  if (!before || !after || before.manifest.frequency !== after.manifest.frequency) {
    await syncs.clone().update(scheduleChange(db));
    const earlier = after && before?.manifest.frequency;
    if (earlier) await markFrequencyChange(db, syncs.clone().whereNull('frequency_override'), earlier);
  }
  if (after?.manifest.autoStart) await syncs.where({ paused: 1, pause_chosen: 0 }).update(syncStart(db));
}

async function apply(
  db: Db,
  environmentRef: number,
  current: Map<string, Version>,
  wanted: Map<string, Version>,
  options: DeployOptions & { restoresVersion?: number },
): Promise<DeployResult> {
  const changes = await plan(db, environmentRef, current, wanted);
  const existing = new Set((await listIntegrations(db, environmentRef)).map(({ uniqueKey }) => uniqueKey));
  const named = [...wanted.values()].filter(({ kind }) => kind !== 'pipeline').map(({ integration }) => integration);
  const destructive = changes.filter((change) => change.destructive);
  const result: DeployResult = {
    changes,
    unchanged: wanted.size - changes.filter(({ change }) => change !== 'removed').length,
    destructive: destructive.length > 0,
    missingIntegrations: [...new Set(named)].filter((key) => !existing.has(key)),
    deployment: null,
  };
  if (options.planOnly || changes.length === 0) return result;
  if (result.destructive && !options.allowDestructive) {
    const losses = destructive.map(({ change, kind, integration, name, removedModels }) =>
      change === 'removed'
        ? `the ${kind} ${integration}/${name}`
        : `the model ${removedModels} of ${integration}/${name}`,
    );
    throw new SynclineError(
      'destructive_deploy',
      `This would remove ${losses.join(', ')}, which connections use; pass --allow-destructive (allowDestructive in the API) to go ahead.`,
      'conflict',
    );
  }

  const [{ deployment_version: version }] = await db
    .knex('environments')
    .where({ id: environmentRef })
    .increment('deployment_version')
    .returning('deployment_version');
  const createdAt = Date.now();
  for (const change of changes) {
    const [before, after] = [current.get(identify(change)), wanted.get(identify(change))];
    const { integration, kind, name } = change;
    const identity = { environment_ref: environmentRef, integration_key: integration, kind, name };
    await db.knex('deployed_functions').where(identity).delete();
    if (after) {
      after.ref ??= await after.save!();
      await db.knex('deployed_functions').insert({
        ...identity,
        function_ref: after.ref,
        frequency: after.manifest.frequency ?? null,
        auto_start: Number(after.manifest.autoStart),
        deployment_version: version,
        deployed_at: createdAt,
      });
    }
    if (kind === 'sync') await followInSyncs(db, environmentRef, before, after);
  }
  await attachSyncs(db, environmentRef);
  await attachPipelines(db, environmentRef);
  const { label = null, restoresVersion = null } = options;
  await db.knex('deployments').insert({
    environment_ref: environmentRef,
    version,
    label,
    restores_version: restoresVersion,
    created_at: createdAt,
    changes: JSON.stringify(changes),
    snapshot: JSON.stringify([...wanted.values()].map((each) => ({ ...pickName(each), ref: each.ref }))),
  });
  return { ...result, deployment: { version, label, restoresVersion, createdAt, changes } };
}

/** Makes `functions` the deployed ones within the scope, all at once. Runs in flight keep their version. */
export async function deploy(
  db: Db,
  environmentRef: number,
  functions: CompiledFunction[],
  options: DeployOptions & { scope?: DeployScope } = {},
): Promise<DeployResult> {
  const scope = options.scope ?? {};
  return db.transact(async (db) => {
    await lockEnvironment(db, environmentRef);
    const deployed = await listFunctions(db, environmentRef);
    const wanted = byKey(deployed.filter((each) => !inScope(each, scope)));
    for (const compiled of functions.filter(({ manifest }) => inScope(manifest, scope))) {
      const { integration, kind, name } = compiled.manifest;
      if (wanted.has(identify(compiled.manifest))) {
        throw new SynclineError('invalid_body', `The deployment holds the ${kind} ${integration}/${name} twice.`);
      }
      wanted.set(identify(compiled.manifest), await findVersion(db, environmentRef, compiled));
    }
    return apply(db, environmentRef, byKey(deployed), wanted, options);
  });
}

/** Deploys again what an earlier deployment left, by default the one before the latest. */
export async function rollBack(
  db: Db,
  environmentRef: number,
  options: DeployOptions & { version?: number } = {},
): Promise<DeployResult> {
  return db.transact(async (db) => {
    await lockEnvironment(db, environmentRef);
    const [latest] = await listDeployments(db, environmentRef, { limit: 1 });
    // A second rollback goes further back, instead of undoing the first.
    const version = options.version ?? (latest?.restoresVersion ?? latest?.version ?? 0) - 1;
    const row = await db.knex('deployments').where({ environment_ref: environmentRef, version }).first('snapshot');
    if (!row) {
      const what = options.version === undefined ? 'earlier deployment' : `deployment ${version}`;
      const known = latest ? `the latest is ${latest.version}` : 'nothing has been deployed';
      throw new SynclineError('unknown_deployment', `There is no ${what} to go back to; ${known}.`, 'not_found');
    }
    const wanted: Version[] = [];
    for (const each of JSON.parse(row.snapshot) as (FunctionName & { ref: number })[]) {
      wanted.push({ ...each, manifest: await getManifest(db, each.ref) });
    }
    const current = byKey(await listFunctions(db, environmentRef));
    return apply(db, environmentRef, current, byKey(wanted), { ...options, restoresVersion: version });
  });
}

/** Newest first. */
export async function listDeployments(
  db: Db,
  environmentRef: number,
  page: { limit: number; beforeVersion?: number },
): Promise<Deployment[]> {
  const query = db.knex('deployments').where({ environment_ref: environmentRef });
  if (page.beforeVersion !== undefined) query.where('version', '<', page.beforeVersion);
  const rows = await query
    .orderBy('version', 'desc')
    .limit(page.limit)
    .select('version', 'label', 'restores_version', 'created_at', 'changes');
  return rows.map((row) => ({
    version: row.version,
    label: row.label,
    restoresVersion: row.restores_version,
    createdAt: row.created_at,
    changes: JSON.parse(row.changes),
  }));
}
