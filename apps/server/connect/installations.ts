/** The connections of a GitHub App, which are known by their installation. */
import { toAccount } from '../../../engine/auth/account';
import { completeInstallation, custom, isPendingInstallation } from '../../../engine/auth/modes/custom';
import { valueAt } from '../../../engine/providers/value-path';
import type { Connection, Integration } from '../../../engine/store/accounts/account-types';
import type { ServerContext } from '../route';
import { saveAuthorized } from './authorize';

type Context = Pick<ServerContext, 'store' | 'client' | 'catalogue' | 'requests'>;

async function listWith(
  { store }: Context,
  integration: Integration,
  key: string,
  wanted: unknown,
): Promise<Connection[]> {
  const all = wanted == null ? [] : await store.incoming.listRoutable(integration.ref, 'config', key);
  const found = all.filter(({ value }) => String(value[key]) === String(wanted));
  return Promise.all(found.map(({ ref }) => store.connections.getConnection(ref)));
}

export async function findInstalled(
  context: Context,
  integration: Integration,
  installationId: unknown,
): Promise<Connection | undefined> {
  return (await listWith(context, integration, 'installation_id', installationId))[0];
}

/** Given a webhook whose signature is right: if it tells of an owner's approval, completes the requester's connection. */
export async function completeRequested(context: Context, integration: Integration, payload: unknown): Promise<void> {
  if (integration.credentials?.type !== custom.name || valueAt(payload, 'action') !== 'created') return;
  for (const connection of await listWith(context, integration, 'handle', valueAt(payload, 'requester.login'))) {
    const isSameApp = String(connection.config.app_id) === String(valueAt(payload, 'installation.app_id'));
    if (!isSameApp || !isPendingInstallation(connection)) continue;
    const account = toAccount(connection, context.catalogue);
    const grant = await completeInstallation(
      context.requests.sender.transport,
      account,
      valueAt(payload, 'installation.id'),
    );
    await saveAuthorized(context, integration, connection.connectionId, grant);
  }
}
