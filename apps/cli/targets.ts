/** People name a function and a connection. Which integration they mean can nearly always be worked out. */
import type { Command } from 'commander';
import type { ConnectionSummary } from '../../engine/control/views';
import { parseEntityName } from '../../engine/model/entities';
import { insufficientScope } from '../../engine/model/access';
import { SynclineError, listExisting, readCode } from '../../engine/model/errors';
import type { FunctionKind } from '../../engine/model/manifest';
import type { FunctionListing } from '../server/routes/functions';
import type { KeyView } from '../server/routes/keys';
import type { ModelsAnswer } from '../server/routes/records';
import { withApiOptions, type Api, type ApiOptions } from './api';
import { formatRunName } from './run-output';

export interface TargetOptions extends ApiOptions {
  integration?: string;
  variant?: string;
}

/** The body of the routes that start, pause, trigger and cancel syncs. */
export interface SyncSelection {
  syncs: string[];
  provider_config_key: string;
  connection_id?: string;
}

export function withTargetOptions(command: Command): Command {
  return withApiOptions(command).option('-i, --integration <key>', 'needed only when several integrations would fit');
}

export function withSyncOptions(command: Command): Command {
  return withTargetOptions(command).option('--variant <name>', 'the same as <sync>::<variant>');
}

/** For a command that takes a sync, and one of its connections or all. */
export function withSyncArguments(command: Command, syncHelp?: string): Command {
  return withSyncOptions(command).argument('<sync>', syncHelp).argument('[connection]', 'by default every connection');
}

export function withVariant(sync: string, { variant }: TargetOptions): string {
  return variant === undefined ? sync : `${sync.split('::')[0]}::${variant}`;
}

export function connectionHeaders(integration: string, connectionId: string): Record<string, string> {
  if (/^[\x20-\x7e]+$/.test(integration + connectionId)) {
    return { 'provider-config-key': integration, 'connection-id': connectionId };
  }
  throw new SynclineError('invalid_option', 'Integration keys and connection ids consist of ASCII characters.');
}

async function listConnections(
  api: Api,
  query: Record<string, string | number | undefined>,
): Promise<ConnectionSummary[]> {
  return (await api.call<{ connections: ConnectionSummary[] }>('GET', '/connections', { query })).connections;
}

function requireOne(keys: string[], subject: string): string {
  if (keys.length === 1) return keys[0];
  throw new SynclineError('ambiguous_name', `${subject} is in ${keys.join(' and ')}; choose one with --integration.`);
}

/** The integrations, of all or of `among`, that have the connection. There is at least one. */
async function listIntegrationsWith(api: Api, connectionId: string, among?: string[]): Promise<string[]> {
  const integrationId = among?.join();
  const found = await listConnections(api, { connectionId, integrationId });
  if (found.length > 0) return found.map((connection) => connection.provider_config_key).sort();
  const others = (await listConnections(api, { integrationId, limit: 100 })).map((each) => each.connection_id);
  const place = among ? `for ${among.join(' or ')}` : `in ${api.environment}`;
  const existing = listExisting('connections', [...new Set(others)]);
  throw new SynclineError('unknown_connection', `There is no connection "${connectionId}" ${place}; ${existing}.`);
}

async function listModels(api: Api, headers: Record<string, string>): Promise<Model[]> {
  return (await api.call<ModelsAnswer>('GET', '/v1/models', { headers })).models;
}

/** Of several integrations, those whose connection has the model. All of them, if none has it yet. */
async function narrowToModel(api: Api, keys: string[], connectionId: string, model: string): Promise<string[]> {
  if (keys.length === 1) return keys;
  const models = await Promise.all(keys.map((key) => listModels(api, connectionHeaders(key, connectionId))));
  const narrowed = keys.filter((_, index) => models[index].some(({ name }) => name === model));
  return narrowed.length > 0 ? narrowed : keys;
}

/** The integration that has the function, the entity's sync or the model, and the connection if one is named. */
export async function findIntegration(
  api: Api,
  options: TargetOptions,
  [kind, name]: [kind: FunctionKind | 'model', name: string],
  connectionId?: string,
): Promise<string> {
  if (options.integration !== undefined) return options.integration;
  try {
    return await searchIntegration(api, [kind, name], connectionId);
  } catch (error) {
    if (readCode(error) !== 'insufficient_scope') throw error;
    const { integration } = await api.call<KeyView>('GET', '/v1/keys/current');
    if (integration !== null) return integration;
    throw insufficientScope('This key may not look up the integration; name it with --integration.');
  }
}

async function searchIntegration(
  api: Api,
  [kind, name]: [kind: FunctionKind | 'model', name: string],
  connectionId?: string,
): Promise<string> {
  const entity = kind === 'sync' ? parseEntityName(name) : undefined;
  const query = { kind: entity !== undefined ? 'connector' : kind === 'model' ? 'sync' : kind };
  const { functions } = await api.call<FunctionListing>('GET', '/v1/functions', { query });
  const listSyncNames = (each: (typeof functions)[number]): string[] =>
    kind === 'model' ? Object.keys(each.manifest.models) : [each.name];
  const fitting = functions.filter((each) => entity !== undefined || listSyncNames(each).includes(name));
  const keys = [...new Set(fitting.map((each) => each.integration))];
  if (keys.length === 0 && kind !== 'model') {
    const existing = listExisting(`deployed ${query.kind}s`, [...new Set(functions.flatMap(listSyncNames))].sort());
    throw new SynclineError(`unknown_${kind}`, `There is no ${kind} "${name}" in ${api.environment}; ${existing}.`);
  }
  if (connectionId === undefined) return requireOne(keys, entity === undefined ? `The ${kind} ${name}` : 'A connector');
  let candidates = await listIntegrationsWith(api, connectionId, keys.length > 0 ? keys : undefined);
  // No sync declares an entity, and records outlive the sync that wrote them, so the connection says which it has.
  if (entity !== undefined || keys.length === 0) {
    candidates = await narrowToModel(api, candidates, connectionId, entity ?? name);
  }
  return requireOne(candidates, `The connection ${connectionId}`);
}

export type Model = ModelsAnswer['models'][number];

export async function findModel(
  api: Api,
  headers: Record<string, string>,
  name: string,
  variant: string,
): Promise<Model> {
  const models = await listModels(api, headers);
  const model = models.find((each) => each.name === name && each.variant === variant);
  if (model) return model;
  const existing = listExisting('models', models.map(formatRunName));
  throw new SynclineError(
    'unknown_model',
    `${headers['connection-id']} has no model "${formatRunName({ name, variant })}"; ${existing}.`,
  );
}

export async function selectSyncs(
  api: Api,
  sync: string,
  connectionId: string | undefined,
  options: TargetOptions,
): Promise<SyncSelection> {
  const integration = await findIntegration(api, options, ['sync', sync.split('::')[0]], connectionId);
  return { syncs: [withVariant(sync, options)], provider_config_key: integration, connection_id: connectionId };
}

export function describeSelection({ syncs, provider_config_key, connection_id }: SyncSelection): string {
  return `${provider_config_key}/${syncs[0]} for ${connection_id ?? 'every connection'}`;
}

export function isRunId(text: string): boolean {
  return /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/.test(text);
}
