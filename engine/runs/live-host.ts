import type { SynclineClient } from '../control/client';
import type { ConnectionRequests } from '../auth/requests';
import { connectionView, integrationView, buildWebhookUrl } from '../control/views';
import type { Secrets } from '../support/secrets';
import { findPublicUrl } from '../model/server-url';
import type { Settings } from '../model/settings';
import type { Account } from '../providers/account';
import type { Catalogue } from '../providers/catalogue';
import type { CallContext, ConnectionName, Host } from '../runtime';
import type { Store } from '../store';
import type { Connection } from '../store/accounts/account-types';
import type { DatasetName } from '../store/records/record-types';
import { collectAccount, collectConnection } from './masking';
import { watchRequests } from './request-watch';

const LIST_PAGE_RECORDS = 1000;
const QUARANTINE_PAGE_RECORDS = 100;

export interface HostParts {
  settings: Settings;
  store: Store;
  client: SynclineClient;
  requests: ConnectionRequests;
  catalogue: Catalogue;
}

/** Whom a live host serves. */
export interface HostScope {
  runId: string;
  /** Owns the locks that the function takes. By default, the run. */
  lockOwner?: string;
  syncRef?: number;
  /** With a call's index, names that call across every replay. */
  callPrefix: string;
  connection: Connection;
  variant: string;
  /** A sync is run again anyway, so its requests are retried whatever it asks for. */
  isSync: boolean;
  /** Gets the credentials of every connection that the function uses, since an answer may quote them. */
  secrets: Secrets;
}

/** The host of a real run: outside APIs through the connection, and the store for everything else. */
export function createLiveHost({ settings, store, client, requests, catalogue }: HostParts, scope: HostScope): Host {
  const { runId, lockOwner = runId, connection, secrets } = scope;
  const { environment, integration } = connection;
  const webhookUrl = buildWebhookUrl(findPublicUrl(settings), environment, integration);
  const nameDataset = (model: string): DatasetName => ({
    connectionRef: connection.ref,
    variant: scope.variant,
    model,
  });
  const onSend = watchRequests(store, { runId, connectionRef: connection.ref }, secrets);
  const nameCall = ({ index }: CallContext): string => `${scope.callPrefix}:${index}`;
  const collected = new WeakSet<object>();

  /** Requests share one reading of their connection, which need be searched only once. */
  function onAccount(account: Account): void {
    if (!collected.has(account.credentials)) collectAccount(secrets, account);
    collected.add(account.credentials);
  }

  async function findConnection({ providerConfigKey, connectionId }: ConnectionName): Promise<Connection> {
    // By its row, since a connection that is still being validated cannot be found by name.
    const isOwn = providerConfigKey === integration.uniqueKey && connectionId === connection.connectionId;
    if (isOwn) return store.connections.getConnection(connection.ref);
    return client.find.connection({
      environment,
      integration: String(providerConfigKey),
      connectionId: String(connectionId),
    });
  }

  return {
    request: (request, { signal, wait, note }) =>
      requests.send(connection.ref, request, {
        runId,
        signal,
        wait,
        streams: request.responseType === 'stream' ? () => true : undefined,
        minRetries: scope.isSync ? settings.syncRetries : 0,
        onSend,
        onAccount,
        onAttempt: (attempt) =>
          note({
            source: 'request',
            level: attempt.status !== undefined && attempt.status < 400 ? 'info' : 'warn',
            message: `${attempt.method} ${attempt.url} ${attempt.status ?? attempt.code} ${Math.round(attempt.durationMs)} ms`,
            details: attempt,
          }),
      }),
    sleep: ({ until }, { wait }) => wait(until, 'a timer that the function set'),

    async getConnection({ forceRefresh, refreshToken, ...name }) {
      const found = await findConnection(name);
      const credentials = await requests.getCredentials(found.ref, { forceRefresh });
      collectConnection(secrets, { ...found, credentials }, catalogue);
      return connectionView(found, credentials, refreshToken);
    },
    getMetadata: async () => (await store.connections.getConnection(connection.ref)).metadata,
    getIntegration: async ({ include }) => integrationView(integration, { include, webhookUrl }),
    getWebhookUrl: async () => webhookUrl,
    getEnvironmentVariables: async () => (await store.environments.getSettings(environment.ref)).variables,

    getRecordsByIds: ({ model, ids }) => store.records.getByIds(nameDataset(model), ids),
    listRecords: ({ model, cursor }) =>
      store.records.readFeed({ ...nameDataset(model), cursor, limit: LIST_PAGE_RECORDS }),
    getFeedPosition: ({ model }) => store.records.getPosition(nameDataset(model)),
    listQuarantine: ({ after }) =>
      store.quarantine.list({ syncRef: scope.syncRef ?? 0 }, after, QUARANTINE_PAGE_RECORDS),

    async triggerAction({ name, input, ...target }, context) {
      const options = { input, idempotencyKey: nameCall(context) };
      const found = await findConnection(target);
      collectConnection(secrets, found, catalogue);
      const { id } = await client.actions.trigger(found, String(name), options);
      const { outcome } = await client.actions.wait(id, context.signal);
      context.signal.throwIfAborted();
      return outcome!;
    },
    async triggerSync({ providerConfigKey, connectionId, sync, reset, emptyCache }, context) {
      const syncs = await client.find.syncs({
        environment,
        integration: providerConfigKey,
        connectionId,
        syncs: [sync],
      });
      await client.syncs.trigger(syncs, { reset, emptyCache, idempotencyKey: nameCall(context) });
    },
    async startSync({ providerConfigKey, connectionId = connection.connectionId, syncs }) {
      await client.syncs.start(
        await client.find.syncs({ environment, integration: providerConfigKey, connectionId, syncs }),
      );
    },

    tryAcquireLock: ({ key, ttlMs }) => store.locks.tryAcquire(environment.ref, key, lockOwner, ttlMs),
    releaseLock: ({ key }) => store.locks.release(environment.ref, key, lockOwner),
    releaseAllLocks: () => store.locks.releaseAll(lockOwner),
  };
}
