/** The ways in which an end user with a connect session makes a connection. */
import { createHash, randomUUID } from 'node:crypto';
import { isMultiline, listCredentialFields, readConfig, readFields } from '../../../engine/auth/end-user-fields';
import { verifyCredentials } from '../../../engine/auth/verify';
import { SynclineError, isRefusal } from '../../../engine/model/errors';
import type { JsonObject } from '../../../engine/model/writes';
import type { Provider } from '../../../engine/providers/catalogue';
import { requireMode } from '../../../engine/auth/modes';
import { isPendingInstallation } from '../../../engine/auth/modes/custom';
import type { ConnectSession, Connected } from '../../../engine/store/accounts/connect-sessions';
import { audited } from '../../../engine/store/access/audited';
import type { Connection, ConnectionFields, Integration } from '../../../engine/store/accounts/account-types';
import type { ServerContext } from '../route';

export const SESSION_LIFETIME_MS = 30 * 60_000;

/** A session and the integration that its end user has picked. */
export interface Choice {
  session: ConnectSession;
  integration: Integration;
  provider: Provider;
  /** The connection that is being authorized again. */
  existing?: Connection;
  /** The configuration that the application has set, which the end user cannot change. */
  preset: JsonObject;
}

export async function requireSession({ store }: ServerContext, token: string | undefined): Promise<ConnectSession> {
  const session = token ? await store.connectSessions.findSession(token) : undefined;
  if (session) return session;
  const message = 'This link is not valid, or has expired. Go back to the application and start again.';
  throw new SynclineError('invalid_connect_session_token', message, 'unauthenticated');
}

/** The session of a request from the browser client, whose older ways to authenticate are refused by name. */
export async function requireClientSession(
  context: ServerContext,
  query: Record<string, string | undefined>,
): Promise<ConnectSession> {
  if (query.public_key !== undefined && !query.connect_session_token) {
    const message =
      'Syncline has no public keys. Create a connect session on your server, and pass its token as connectSessionToken.';
    throw new SynclineError('invalid_connect_session_token', message, 'unauthenticated');
  }
  const session = await requireSession(context, query.connect_session_token);
  if (query.connection_id === undefined) return session;
  throw new SynclineError('invalid_query_params', 'Leave out connection_id: a connect session makes its own.');
}

/** The values under names such as `params[subdomain]`. */
export function readGroup(group: string, values: Record<string, string | undefined>): Record<string, string> {
  const members = Object.entries(values).filter(([name]) => name.startsWith(`${group}[`) && name.endsWith(']'));
  return Object.fromEntries(members.map(([name, value]) => [name.slice(group.length + 1, -1), value ?? '']));
}

/** The configuration that the application has set, with what the end user adds. They never choose where webhooks go. */
export function mergeConfig(choice: Choice, { webhook_url: _dropped, ...given }: Record<string, string>): JsonObject {
  return { ...choice.preset, ...readConfig(choice.provider, mergeFixedConfig(choice), given) };
}

export async function listOffered({ store }: ServerContext, session: ConnectSession): Promise<Integration[]> {
  const all = await store.integrations.listIntegrations(session.environmentRef);
  return all.filter(({ uniqueKey }) => session.allowedIntegrations?.includes(uniqueKey) ?? true);
}

export async function chooseIntegration(context: ServerContext, session: ConnectSession, key: string): Promise<Choice> {
  const all = await context.store.integrations.listIntegrations(session.environmentRef);
  const integration = all.find(({ uniqueKey }) => uniqueKey === key);
  if (!integration)
    throw new SynclineError('unknown_provider_config', `There is no integration "${key}".`, 'not_found');
  if (session.allowedIntegrations?.includes(key) === false) {
    throw new SynclineError('integration_not_allowed', `This link cannot connect to "${key}".`);
  }
  const provider = context.catalogue.require(integration.provider);
  requireMode(provider);

  const existing = session.connectionRef
    ? await context.store.connections.getConnection(session.connectionRef)
    : undefined;
  if (existing?.state === 'deleting')
    throw new SynclineError('unknown_connection', 'The connection has been deleted.', 'not_found');
  const preset = { ...existing?.config, ...session.defaults[key]?.connection_config };
  return { session, integration, provider, existing, preset };
}

/** On a reconnection, a secret is asked for again, since it may be what has gone bad. */
export function mergeFixedConfig({ session, integration, provider, preset }: Choice): JsonObject {
  const kept = Object.entries(preset).filter(([name]) => !provider.connection_config?.[name]?.secret);
  return {
    ...integration.config,
    ...Object.fromEntries(kept),
    ...session.defaults[integration.uniqueKey]?.connection_config,
  };
}

/** Saves what was typed into the page. The same `submission` twice, as from a double click, makes one connection. */
export async function connectWithCredentials(
  context: ServerContext,
  choice: Choice,
  typed: {
    credentials: Record<string, string>;
    config: Record<string, string>;
    submission: string;
    mayBeEmpty?: string[];
  },
): Promise<Connected> {
  const { integration, provider, existing } = choice;
  const { name: type, complete } = requireMode(provider);
  const fields = listCredentialFields(provider, integration.config);
  for (const name of typed.mayBeEmpty ?? [])
    fields[name] = { multiline: isMultiline(name), ...fields[name], optional: true };
  const given = { type, ...readFields(fields, typed.credentials) };
  const credentials = complete?.(given, provider) ?? given;
  const config = mergeConfig(choice, typed.config);
  const connectionId = existing?.connectionId ?? choice.session.connectionId ?? deriveUuid(typed.submission);
  return saveConnection(context, choice, connectionId, () =>
    verifyCredentials(context, integration, { credentials, config }),
  );
}

/** Makes the connection whose tokens the provider will give the application. One that exists keeps what it has. */
export async function connectOutbound(
  context: ServerContext,
  choice: Choice,
  given: Record<string, string>,
): Promise<Pick<Connected, 'connectionId' | 'isPending'>> {
  const { session, integration, provider, existing } = choice;
  if (provider.installation !== 'outbound') {
    const message = `${integration.displayName} has no outbound installations. Leave out the option "installation".`;
    throw new SynclineError('invalid_auth_mode', message);
  }
  const connectionId = existing?.connectionId ?? session.connectionId ?? randomUUID();
  const found = await context.store.connections.findConnection(
    session.environmentRef,
    integration.uniqueKey,
    connectionId,
  );
  // Saving refuses one that this session did not make.
  if (found && (!session.id || found.sessionId === session.id))
    return { connectionId, isPending: isPendingInstallation(found) };
  const config = { ...mergeConfig(choice, given), pending: true };
  return saveConnection(context, choice, connectionId, async () => ({ credentials: { type: 'OAUTH2' }, config }));
}

/** No key is behind such a change, so the audit log has to be told of it. */
export async function saveAuthorized(
  { client, store }: Pick<ServerContext, 'client' | 'store'>,
  integration: Integration,
  connectionId: string,
  fields: Partial<ConnectionFields>,
): Promise<void> {
  const actor = { environmentRef: integration.environmentRef, keyName: 'end user', via: 'connect' } as const;
  const entry = { ...actor, action: 'connection.authorize', integration: integration.uniqueKey, connectionId };
  await audited(store, entry, () => client.connections.save(integration, connectionId, fields));
}

/** The application hears of a failure by webhook, as it does of a success. */
export async function saveConnection(
  { client, store }: ServerContext,
  { session, integration, provider, existing }: Choice,
  connectionId: string,
  obtain: () => Promise<Pick<ConnectionFields, 'credentials' | 'config'> & { connectionId?: string }>,
): Promise<Connected> {
  const { endUser, tags, webhookUrlOverride, id: sessionId } = session;
  try {
    const { connectionId: id = connectionId, ...secrets } = await obtain();
    await saveAuthorized({ client, store }, integration, id, {
      ...secrets,
      endUser,
      tags,
      webhookUrlOverride,
      sessionId,
    });
    const { uniqueKey: integrationKey, displayName } = integration;
    return { integrationKey, displayName, connectionId: id, isPending: isPendingInstallation(secrets) };
  } catch (error) {
    if (!isRefusal(error)) throw error;
    await store.webhooks.announceFailedAuth(integration.ref, {
      connectionId,
      authMode: provider.auth_mode,
      operation: existing ? 'override' : 'creation',
      endUser: endUser ?? existing?.endUser,
      tags: tags ?? existing?.tags,
      webhookUrlOverride: webhookUrlOverride ?? existing?.webhookUrlOverride,
      error: { type: error.code, description: error.message },
    });
    throw error;
  }
}

function deriveUuid(text: string): string {
  const hex = createHash('sha256').update(text).digest('hex');
  return hex.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, '$1-$2-4$3-8$4-$5');
}
