import { z } from 'zod';
import { SynclineError } from '../../../../engine/model/errors';
import { readJsonFile } from '../../../../engine/support/json-file';
import type { Settings } from '../../../../engine/model/settings';
import { fileError } from '../../../../engine/support/text-file';
import type { JsonObject } from '../../../../engine/model/writes';
import type { Account } from '../../../../engine/providers/account';
import { loadCatalogue } from '../../../../engine/providers/catalogue';
import { createSender } from '../../../../engine/providers/sender';
import { readImported } from '../../../../engine/auth/end-user-fields';
import { requireMode } from '../../../../engine/auth/modes';
import { fetchFirstToken } from '../../../../engine/auth/verify';
import type { ConnectionName, Host, StartState } from '../../../../engine/runtime';
import type { Records } from '../effects';
import { listNames } from '../project';

export const CONNECTIONS_FILE = 'connections.json';

export interface DryRunConnection {
  /** As `nango.getConnection` gives it. */
  details: JsonObject;
  account: Account;
}

/** Where a dry run gets what a real run reads from the store: a server, or a local file. */
export interface ConnectionSource {
  environment: string;
  /** For messages: "connections.json", "the dev environment". */
  label: string;
  has(name: ConnectionName): Promise<boolean>;
  load(name: ConnectionName, options?: { forceRefresh?: boolean; refreshToken?: boolean }): Promise<DryRunConnection>;
  /** Only a server has these. */
  store?: {
    records(name: ConnectionName, model: string, variant: string): Promise<Records>;
    progress(name: ConnectionName, sync: string, variant: string): Promise<Omit<StartState, 'openWindows'>>;
    calls(name: ConnectionName): Pick<Host, 'getIntegration' | 'getEnvironmentVariables' | 'getWebhookUrl'>;
  };
}

const object = z.record(z.string(), z.unknown());
/** The body of `POST /connections`, and the provider, which a server would know from the integration. */
const connectionSchema = z.looseObject({
  connection_id: z.string().optional(),
  provider_config_key: z.string().optional(),
  provider: z.string().optional(),
  credentials: z.looseObject({ type: z.string() }).default({ type: 'NONE' }),
  connection_config: object.default({}),
  integration_config: object.optional(),
  integration_credentials: object.optional(),
  metadata: object.nullable().default(null),
  tags: object.default({}),
  end_user: object.nullable().default(null),
});
type LocalConnection = z.output<typeof connectionSchema>;

/** A value that is exactly `${NAME}` comes from that variable, so that the file need hold no secret. */
function withVariables(connection: LocalConnection, file: string): LocalConnection {
  return JSON.parse(JSON.stringify(connection), (_key, value: unknown) => {
    const name = typeof value === 'string' ? /^\$\{(\w+)\}$/.exec(value)?.[1] : undefined;
    if (name === undefined) return value;
    if (process.env[name]) return process.env[name];
    throw fileError(file, undefined, `it refers to the variable ${name}, which is not set. Put it into .env.`);
  }) as LocalConnection;
}

export function readConnections(path: string, file: string): LocalConnection[] {
  const result = z.array(connectionSchema).safeParse([readJsonFile(path, file)].flat());
  if (result.success) return result.data;
  const [{ path: where, message }] = result.error.issues;
  const [index, ...field] = where;
  throw fileError(
    file,
    undefined,
    `connection ${Number(index) + 1} has an invalid ${field.join('.') || 'form'}: ${message}.`,
  );
}

export function nameConnections(connections: LocalConnection[]): string {
  return listNames(
    connections.map((each) => `${each.connection_id} of ${each.provider_config_key ?? 'any integration'}`),
  );
}

/** A connection that names no id or no integration stands for any. */
export function localConnections(connections: LocalConnection[], file: string, settings: Settings): ConnectionSource {
  const find = ({ providerConfigKey, connectionId }: ConnectionName): LocalConnection | undefined =>
    connections.find(
      (each) =>
        (each.connection_id ?? connectionId) === connectionId &&
        (each.provider_config_key ?? providerConfigKey) === providerConfigKey,
    );

  async function load(name: ConnectionName): Promise<DryRunConnection> {
    const found = find(name);
    if (!found) {
      const message = `${file} has no connection "${name.connectionId}" of ${name.providerConfigKey}. It has: ${nameConnections(connections)}.`;
      throw new SynclineError('unknown_connection', message, 'not_found');
    }
    const {
      integration_config: integrationConfig,
      integration_credentials: integrationCredentials,
      ...given
    } = withVariables(found, file);
    const catalogue = loadCatalogue(settings);
    const provider =
      given.provider === undefined ? catalogue.get(name.providerConfigKey) : catalogue.require(given.provider);
    if (!provider) throw fileError(file, undefined, `the connection needs a "provider", such as "unauthenticated".`);
    const { connection_config: connectionConfig } = given;
    const auth = requireMode(provider);
    const credentials =
      auth.open || auth.app ? readImported(provider, integrationConfig, given.credentials) : given.credentials;
    const sender = createSender(settings);
    const stored = { provider, auth, credentials, connectionConfig, integrationConfig, integrationCredentials };
    const account = await fetchFirstToken(sender.transport, stored).finally(() => sender.close());
    const details = {
      id: 0,
      ...given,
      connection_id: name.connectionId,
      provider_config_key: name.providerConfigKey,
      provider: provider.name,
      credentials: { ...account.credentials, ...(await auth.refreshOnRead?.(account)) },
      connection_config: account.connectionConfig,
    };
    return { details, account };
  }

  return { environment: 'dev', label: file, has: async (name) => find(name) !== undefined, load };
}
