import { Option, type Command } from 'commander';
import { findMode } from '../../../engine/auth/modes';
import type { ConnectionSummary, ConnectionView } from '../../../engine/control/views';
import { SynclineError, readCode } from '../../../engine/model/errors';
import type { JsonObject } from '../../../engine/model/writes';
import type { Provider } from '../../../engine/providers/catalogue';
import { openApi, withApiOptions, type Api, type ApiOptions } from '../api';
import { confirmDeletion } from '../confirm';
import { readObject } from '../arguments';
import { positiveNumber, wholeNumber } from '../options';
import { formatTable, report } from '../output';
import { formatTime } from '../run-output';

/** For an API that the catalogue does not know. Its functions give `baseUrlOverride`. */
const GENERIC_PROVIDERS: Record<string, string> = {
  NONE: 'unauthenticated',
  API_KEY: 'private-api-bearer',
  BASIC: 'private-api-basic',
};

interface ListOptions extends ApiOptions {
  integration?: string;
  search?: string;
  limit: number;
}

interface CreateOptions extends ApiOptions {
  provider?: string;
  apiKey?: string;
  username?: string;
  password?: string;
  accessToken?: string;
  credentials?: string;
  config?: string;
  metadata?: string;
  tags?: string;
  requestsPerSecond?: number;
}

function readCredentials({ credentials, apiKey, accessToken, username, password }: CreateOptions): JsonObject {
  if (credentials !== undefined) return readObject('--credentials', credentials);
  if (apiKey !== undefined) return { type: 'API_KEY', apiKey };
  if (accessToken !== undefined) return { type: 'OAUTH2', access_token: accessToken };
  return (username ?? password) === undefined ? { type: 'NONE' } : { type: 'BASIC', username, password };
}

/** `github` with an API key means the provider `github-pat`. */
async function chooseProvider(api: Api, key: string, authMode: string): Promise<string> {
  const { data } = await api.call<{ data: Provider[] }>('GET', '/providers');
  const related = /^-(pat|api-key|basic|cc|oauth2-cc)$/;
  const fitting = data.find(
    ({ name, auth_mode, import_types = [] }) =>
      [auth_mode, ...import_types].includes(authMode) &&
      (name === key || (name.startsWith(key) && related.test(name.slice(key.length)))),
  );
  return fitting?.name ?? GENERIC_PROVIDERS[authMode] ?? key;
}

/** Returns the provider, if the integration had to be created. */
async function ensureIntegration(api: Api, key: string, authMode: string, given?: string): Promise<string | undefined> {
  const existing = await api
    .call<{ data: { provider: string } }>('GET', `/integrations/${encodeURIComponent(key)}`)
    .catch((error) => {
      if (readCode(error) !== 'not_found') throw error;
    });
  if (existing) {
    if (given === undefined || given === existing.data.provider) return undefined;
    throw new SynclineError(
      'invalid_option',
      `The integration ${key} exists, and its provider is ${existing.data.provider}.`,
    );
  }
  const { app, appOptional } = findMode(authMode) ?? {};
  if (app && !appOptional) {
    const remedy = `syncline integrations create ${key} ${app.private_key ? '--credentials …' : '--client-id … --client-secret …'}`;
    throw new SynclineError('invalid_option', `An OAuth token needs its app's integration first: ${remedy}`);
  }
  const provider = given ?? (await chooseProvider(api, key, authMode));
  await api.call('POST', '/integrations', { body: { unique_key: key, provider } });
  return provider;
}

async function create(integration: string, connectionId: string, options: CreateOptions): Promise<void> {
  const body = {
    provider_config_key: integration,
    connection_id: connectionId,
    credentials: readCredentials(options),
    connection_config: options.config && readObject('--config', options.config),
    metadata: options.metadata && readObject('--metadata', options.metadata),
    tags: options.tags && readObject('--tags', options.tags),
    requests_per_second: options.requestsPerSecond,
  };
  const api = await openApi(options);
  const provider = await ensureIntegration(api, integration, String(body.credentials.type), options.provider);
  const saving = api.call<ConnectionView>('POST', '/connections', { body });
  const { credentials: _secret, ...saved } = await saving.catch(async (error: unknown) => {
    // Its provider was a guess, which the next try may want to make differently.
    const query = { integrationId: integration, limit: 1 };
    const isUnused = provider && (await api.call<{ total: number }>('GET', '/connections', { query })).total === 0;
    if (isUnused) await api.call('DELETE', `/integrations/${encodeURIComponent(integration)}`);
    throw error;
  });
  const created = provider ? `Created the integration ${integration}, with the provider ${provider}.\n` : '';
  report(options, saved, `${created}Saved the connection ${connectionId}.`);
}

async function list(options: ListOptions): Promise<void> {
  const query = { integrationId: options.integration, search: options.search, limit: options.limit };
  const api = await openApi(options);
  const answer = await api.call<{ connections: ConnectionSummary[]; total: number }>('GET', '/connections', { query });
  const rows = answer.connections.map((each) => [
    each.provider_config_key,
    each.connection_id,
    formatTime(each.created),
    [...new Set(each.errors.map(({ type }) => type))].join(', '),
  ]);
  const more =
    answer.total > rows.length ? `\n\nThese are ${rows.length} of ${answer.total}; see --limit and --search.` : '';
  const table = formatTable(['INTEGRATION', 'CONNECTION', 'CREATED (UTC)', 'ERRORS'], rows) + more;
  report(
    options,
    answer,
    rows.length > 0 ? table : 'There are no such connections. Add one with "syncline connections create".',
  );
}

export function configure(command: Command): void {
  withApiOptions(command.command('list', { isDefault: true }))
    .description('List connections, newest first')
    .option('-i, --integration <key>')
    .option('--search <text>', "in the id, or in the end user's name or email")
    .option('--limit <count>', 'the most to list', wholeNumber, 100)
    .action(list);

  withApiOptions(command.command('create').alias('import'))
    .description('Create or overwrite a connection, and create its integration if there is none')
    .argument('<integration>', 'the name of its folder in the functions project')
    .argument('<connection>', 'an id of your choice')
    .option('--provider <name>', 'of a new integration; by default the one that fits its key and the credentials')
    .addOption(
      new Option('--api-key <key>', 'an API key or bearer token').conflicts(['username', 'password', 'accessToken']),
    )
    .option('--username <name>', 'for basic authentication')
    .option('--password <password>', 'for basic authentication')
    .addOption(new Option('--access-token <token>', 'an OAuth 2 token').conflicts(['username', 'password']))
    .addOption(
      new Option(
        '--credentials <json>',
        'any kind, as JSON or @file; a file keeps secrets out of the shell history',
      ).conflicts(['apiKey', 'username', 'password', 'accessToken']),
    )
    .option('--config <json>', 'connection_config, as JSON or @file')
    .option('-m, --metadata <json>', 'JSON or @file')
    .option('--tags <json>', 'JSON or @file')
    .option('--requests-per-second <number>', 'a budget for its requests', positiveNumber)
    .action(create);

  withApiOptions(command.command('set-metadata'))
    .description("Replace a connection's metadata")
    .argument('<integration>')
    .argument('<connection>')
    .argument('<metadata>', 'JSON or @file')
    .option('--merge', 'keep the top-level keys that are not given')
    .action(
      async (integration: string, connectionId: string, given: string, options: ApiOptions & { merge?: boolean }) => {
        const body = {
          provider_config_key: integration,
          connection_id: connectionId,
          metadata: readObject('The metadata', given),
        };
        const answer = await (
          await openApi(options)
        ).call(options.merge ? 'PATCH' : 'POST', '/connections/metadata', { body });
        report(options, answer, `Saved the metadata of ${connectionId}.`);
      },
    );

  withApiOptions(command.command('delete'))
    .description('Delete a connection, with its schedules, runs and records')
    .argument('<integration>')
    .argument('<connection>')
    .option('-y, --yes', 'do not ask')
    .action(async (integration: string, connectionId: string, options: ApiOptions & { yes?: boolean }) => {
      const api = await openApi(options);
      await confirmDeletion(
        `the connection ${connectionId} of ${integration} in ${api.environment}, with its records`,
        options,
      );
      const query = { provider_config_key: integration };
      const answer = await api.call('DELETE', `/connections/${encodeURIComponent(connectionId)}`, { query });
      report(options, answer, `Deleted the connection ${connectionId}.`);
    });
}
