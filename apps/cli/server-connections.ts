import type { ConnectionSource } from './authoring/dry-run/connections';
import type { Records } from './authoring/effects';
import { SynclineError } from '../../engine/model/errors';
import type { Checkpoint, JsonObject } from '../../engine/model/writes';
import type { Provider } from '../../engine/providers/catalogue';
import type { ConnectionName } from '../../engine/runtime';
import type { Api } from './api';
import { MAX_PAGE_ITEMS, readPages, type FeedPage } from './pages';
import { requireMode } from '../../engine/auth/modes';

interface SyncStatus {
  checkpoint: Checkpoint | null;
  lastSyncDate?: string | null;
}

/** A dry run's view of a server. It only ever reads. */
export function serverConnections(api: Api): ConnectionSource {
  const getIntegration = async (key: string, include: string[]): Promise<JsonObject> =>
    (await api.call<{ data: JsonObject }>('GET', `/integrations/${encodeURIComponent(key)}`, { query: { include } }))
      .data;

  const load: ConnectionSource['load'] = async ({ providerConfigKey, connectionId }, options) => {
    const details = await api.call<JsonObject>('GET', `/connections/${encodeURIComponent(connectionId)}`, {
      query: {
        provider_config_key: providerConfigKey,
        force_refresh: options?.forceRefresh,
        refresh_token: options?.refreshToken,
      },
    });
    const [{ data: provider }, integration] = await Promise.all([
      api.call<{ data: Provider }>('GET', `/providers/${encodeURIComponent(String(details.provider))}`),
      getIntegration(providerConfigKey, ['credentials']),
    ]);
    const account = {
      provider,
      auth: requireMode(provider),
      credentials: details.credentials as JsonObject,
      connectionConfig: details.connection_config as JsonObject,
      integrationConfig: integration.integration_config as JsonObject | undefined,
      integrationCredentials: integration.credentials as JsonObject | null,
    };
    return { details, account };
  };

  async function records(
    { providerConfigKey, connectionId }: ConnectionName,
    model: string,
    variant: string,
  ): Promise<Records> {
    const headers = { 'provider-config-key': providerConfigKey, 'connection-id': connectionId };
    const all: Records = new Map();
    const query = { model, variant, limit: MAX_PAGE_ITEMS };
    for await (const page of readPages<FeedPage>(api, '/records', { headers, query })) {
      for (const record of page.records) all.set(record.id, record);
    }
    return all;
  }

  return {
    environment: api.environment,
    label: `the ${api.environment} environment`,
    load,
    has: (name) =>
      load(name).then(
        () => true,
        (error: unknown) =>
          error instanceof SynclineError && ['invalid', 'not_found'].includes(error.kind)
            ? false
            : Promise.reject(error),
      ),
    store: {
      records,
      async progress({ providerConfigKey, connectionId }, sync, variant) {
        const query = {
          syncs: `${sync}::${variant}`,
          provider_config_key: providerConfigKey,
          connection_id: connectionId,
        };
        const [status] = (await api.call<{ syncs: SyncStatus[] }>('GET', '/sync/status', { query })).syncs;
        return {
          checkpoint: status?.checkpoint ?? null,
          lastSyncDate: status?.lastSyncDate ? Date.parse(status.lastSyncDate) : null,
        };
      },
      calls: ({ providerConfigKey }) => ({
        getIntegration: ({ include }) => getIntegration(providerConfigKey, include),
        getEnvironmentVariables: () => api.call('GET', '/environment-variables'),
        getWebhookUrl: async () =>
          ((await getIntegration(providerConfigKey, ['webhook'])).webhook_url as string | undefined) ?? null,
      }),
    },
  };
}
