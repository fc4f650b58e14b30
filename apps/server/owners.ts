/** Whose data a request asks for, within the environment and the binding of its key. */
import type { z } from 'zod';
import type { SynclineClient } from '../../engine/control/client';
import { confineNames, isWithin } from '../../engine/model/access';
import { SynclineError } from '../../engine/model/errors';
import type { Connection, Environment, Integration } from '../../engine/store/accounts/account-types';
import type { Run } from '../../engine/store/runs/run-types';
import { UNKNOWN_CONNECTION, respellErrors, invalidField } from './errors';
import type { ServerContext } from './route';
import type { connectionHeaders } from './schemas';

export function findIntegration(
  client: SynclineClient,
  environment: Environment,
  integration: string,
): Promise<Integration> {
  return respellErrors(
    { unknown_provider_config: [404, 'not_found'] },
    client.find.integration({ environment, integration }),
  );
}

export function findConnection(
  client: SynclineClient,
  environment: Environment,
  integration: string,
  connectionId: string,
): Promise<Connection> {
  return respellErrors(UNKNOWN_CONNECTION, client.find.connection({ environment, integration, connectionId }));
}

export function findByHeaders(
  client: SynclineClient,
  environment: Environment,
  headers: z.output<typeof connectionHeaders>,
): Promise<Connection> {
  return findConnection(client, environment, headers['provider-config-key'], headers['connection-id']);
}

/** The store's filter for a query that may name an integration, and within it a connection. */
export async function findOwner(
  client: SynclineClient,
  environment: Environment,
  query: { provider_config_key?: string; connection_id?: string },
): Promise<{ environmentRef: number; integrationRef?: number; connectionRef?: number }> {
  const asked = { integration: query.provider_config_key, connectionId: query.connection_id };
  const { integration, connectionId } = confineNames(environment, asked);
  const environmentRef = environment.ref;
  if (integration === undefined) {
    if (connectionId === undefined) return { environmentRef };
    throw invalidField('invalid_query_params', 'provider_config_key', 'it is required with connection_id');
  }
  return connectionId === undefined
    ? { environmentRef, integrationRef: (await client.find.integration({ environment, integration })).ref }
    : { environmentRef, connectionRef: (await client.find.connection({ environment, integration, connectionId })).ref };
}

/** A run that the key does not reach is as unknown as one that does not exist. */
export async function findRun(
  { store }: Pick<ServerContext, 'store'>,
  environment: Environment,
  runId: string,
): Promise<{ run: Run; owner: { integrationKey: string; connectionId: string } }> {
  const run = await store.runs.getRun(runId);
  const [owner] = run ? await store.connections.listNames([run.connectionRef]) : [];
  if (run && owner?.environmentRef === environment.ref && isWithin(environment, owner)) return { run, owner };
  throw new SynclineError('not_found', `There is no run ${runId} in ${environment.name}.`, 'not_found');
}
