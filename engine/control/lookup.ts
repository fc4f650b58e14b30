/** From the names that people use to what the store holds. An unknown name is answered with those that exist, within the environment's binding. */
import { confineNames } from '../model/access';
import { MAX_LISTED, SynclineError, listExisting } from '../model/errors';
import type { FunctionKind } from '../model/manifest';
import type { Store } from '../store';
import type { Connection, DeployedFunction, Environment, Integration, Sync } from '../store/accounts/account-types';
import { formatSyncName } from './ids';
import { pickEnvironment } from '../model/environments';

export interface IntegrationName {
  environment: Environment | string;
  integration: string;
}

export interface ConnectionName extends IntegrationName {
  connectionId: string;
}

/** `"issues"`, `"issues::open"`, or the same in parts. A plain name means the variant `base`. */
export type SyncName = string | { name: string; variant?: string };

export interface SyncSelector extends IntegrationName {
  /** Without it, every connection of the integration. */
  connectionId?: string;
  /** Without any, every sync and variant. */
  syncs?: SyncName[];
}

export function normalizeSyncName(given: SyncName): string {
  const [name, variant = 'base'] = typeof given === 'string' ? given.split('::') : [given.name, given.variant];
  return formatSyncName({ name, variant });
}

export class Lookup {
  constructor(private readonly store: Store) {}

  async environment(given: Environment | string): Promise<Environment> {
    return typeof given === 'string' ? pickEnvironment(await this.store.environments.listEnvironments(), given) : given;
  }

  async integration(name: IntegrationName): Promise<Integration> {
    const environment = await this.environment(name.environment);
    confineNames(environment, { integration: name.integration });
    const found = await this.store.integrations.findIntegration(environment.ref, name.integration);
    if (found) return found;
    const all = environment.binding ? [] : await this.store.integrations.listIntegrations(environment.ref);
    const keys = all.map(({ uniqueKey }) => uniqueKey);
    const message = `There is no integration "${name.integration}" in ${environment.name}; ${listExisting('integrations', keys)}.`;
    throw new SynclineError('unknown_provider_config', message);
  }

  async connection(name: ConnectionName): Promise<Connection> {
    const environment = await this.environment(name.environment);
    const { ref, binding } = environment;
    confineNames(environment, name);
    const found = await this.store.connections.findConnection(ref, name.integration, name.connectionId);
    if (found) return found;
    await this.integration(name);
    const filter = { integrationKeys: [name.integration], connectionId: binding?.connectionId };
    const others = await this.store.connections.listConnections(ref, filter, { limit: MAX_LISTED + 1 });
    const existing = listExisting(
      'connections',
      others.map(({ connectionId }) => connectionId),
    );
    const message = `The integration ${name.integration} has no connection "${name.connectionId}"; ${existing}.`;
    throw new SynclineError('unknown_connection', message, 'not_found');
  }

  /** Fails with the code `unknown_sync`, `unknown_action` and so on. */
  async deployed(integration: Integration, kind: FunctionKind, name: string): Promise<DeployedFunction> {
    const { environmentRef, uniqueKey } = integration;
    const found = await this.store.functions.findFunction(environmentRef, { integration: uniqueKey, kind, name });
    if (found) return found;
    const others = await this.store.functions.listFunctions(environmentRef, { integration: uniqueKey, kind });
    const existing = listExisting(
      `deployed ${kind}s`,
      others.map((each) => each.name),
    );
    throw new SynclineError(
      `unknown_${kind}`,
      `The integration ${uniqueKey} has no ${kind} "${name}"; ${existing}.`,
      'not_found',
    );
  }

  /** Every sync of the selector's connections, those whose function is no longer deployed included. */
  async allSyncs(name: SyncSelector): Promise<Sync[]> {
    const { connectionId } = confineNames(await this.environment(name.environment), name);
    const owner =
      connectionId === undefined
        ? { integrationRef: (await this.integration(name)).ref }
        : { connectionRef: (await this.connection({ ...name, connectionId })).ref };
    const syncs = await this.store.syncs.listSyncs(owner);
    return syncs.filter((sync) => !sync.removed && sync.connectionState !== 'deleting');
  }

  /** At least one sync for each name, all of them deployed. */
  async syncs(selector: SyncSelector): Promise<Sync[]> {
    const deployed = (await this.allSyncs(selector)).filter((sync) => sync.functionRef !== undefined);
    const names = [...new Set(deployed.map(formatSyncName))].sort();
    const wanted = (selector.syncs ?? []).map(normalizeSyncName);
    const unknown = wanted.find((name) => !names.includes(name));
    if (deployed.length === 0) {
      const remedy = selector.connectionId === undefined ? 'deploy one and add a connection' : 'deploy one first';
      throw new SynclineError(
        'no_syncs_found',
        `The integration ${selector.integration} has no sync to run; ${remedy}.`,
      );
    }
    if (unknown !== undefined) {
      const message = `The integration ${selector.integration} has no sync "${unknown}"; ${listExisting('syncs', names)}.`;
      throw new SynclineError('no_syncs_found', message);
    }
    return wanted.length === 0 ? deployed : deployed.filter((sync) => wanted.includes(formatSyncName(sync)));
  }
}
