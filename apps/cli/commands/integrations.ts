import type { Command } from 'commander';
import { findMode } from '../../../engine/auth/modes';
import { oauth2 } from '../../../engine/auth/modes/oauth2';
import type { IntegrationView } from '../../../engine/control/views';
import type { Provider } from '../../../engine/providers/catalogue';
import { openApi, withApiOptions, type Api, type ApiOptions } from '../api';
import { confirmDeletion } from '../confirm';
import { readObject } from '../arguments';
import { positiveNumber, wholeNumber } from '../options';
import { formatTable, report } from '../output';

interface FieldOptions extends ApiOptions {
  provider?: string;
  displayName?: string;
  clientId?: string;
  clientSecret?: string;
  scopes?: string;
  credentials?: string;
  config?: string;
  custom?: string;
  requestsPerSecond?: number;
  maxConcurrency?: number;
}

function withFieldOptions(command: Command): Command {
  return withApiOptions(command)
    .argument('<key>', 'the name of its folder in the functions project')
    .option('--display-name <name>')
    .option('--client-id <id>', 'of your OAuth app')
    .option('--client-secret <secret>', 'of your OAuth app')
    .option('--scopes <list>', 'joined with commas')
    .option('--credentials <json>', "of any kind of app, such as a GitHub App's, as JSON or @file")
    .option('--config <json>', 'integration_config, as JSON or @file')
    .option('--custom <json>', 'custom, as JSON or @file')
    .option('--requests-per-second <number>', 'a budget that all its connections share', positiveNumber)
    .option('--max-concurrency <count>', 'how many of its runs may go at once', wholeNumber);
}

/** The credentials' type is the provider's auth mode. */
async function readApp(
  api: Api,
  options: FieldOptions,
  findProvider: () => Promise<string>,
): Promise<object | undefined> {
  const { clientId: client_id, clientSecret: client_secret, scopes, credentials } = options;
  if ((client_id ?? client_secret ?? scopes ?? credentials) === undefined) return undefined;
  const given = credentials && readObject('--credentials', credentials);
  const name = await findProvider();
  const { data } = await api.call<{ data: Provider[] }>('GET', '/providers', { query: { search: name } });
  const mode = findMode(data.find((each) => each.name === name)?.auth_mode);
  // Where the provider takes no app, any valid type lets the server say so.
  return { type: (mode?.app ? mode : oauth2).name, client_id, client_secret, scopes, ...(given as object) };
}

function buildBody(options: FieldOptions, credentials?: object): object {
  return {
    display_name: options.displayName,
    credentials,
    integration_config: options.config && readObject('--config', options.config),
    custom: options.custom && readObject('--custom', options.custom),
    requests_per_second: options.requestsPerSecond,
    max_concurrency: options.maxConcurrency,
  };
}

const buildPath = (key: string): string => `/integrations/${encodeURIComponent(key)}`;

export function configure(command: Command): void {
  withApiOptions(command.command('list', { isDefault: true }))
    .description('List the integrations')
    .action(async (options: ApiOptions) => {
      const { data } = await (await openApi(options)).call<{ data: IntegrationView[] }>('GET', '/integrations');
      const rows = data.map((each) => [each.unique_key, each.provider, each.display_name]);
      const table = rows.length > 0 ? formatTable(['KEY', 'PROVIDER', 'NAME'], rows) : 'There are no integrations yet.';
      report(options, { integrations: data }, table);
    });

  withFieldOptions(command.command('create'))
    .description('Create an integration')
    .option('--provider <name>', 'by default the same as the key')
    .action(async (key: string, options: FieldOptions) => {
      const { provider = key } = options;
      const api = await openApi(options);
      const body = {
        unique_key: key,
        provider,
        ...buildBody(options, await readApp(api, options, async () => provider)),
      };
      const { data } = await api.call<{ data: IntegrationView }>('POST', '/integrations', { body });
      report(options, data, `Created the integration ${key}, with the provider ${data.provider}.`);
    });

  withFieldOptions(command.command('update'))
    .description('Change an integration')
    .action(async (key: string, options: FieldOptions) => {
      const api = await openApi(options);
      const findProvider = async (): Promise<string> =>
        (await api.call<{ data: IntegrationView }>('GET', buildPath(key))).data.provider;
      const body = buildBody(options, await readApp(api, options, findProvider));
      const { data } = await api.call<{ data: IntegrationView }>('PATCH', buildPath(key), { body });
      report(options, data, `Changed the integration ${key}.`);
    });

  withApiOptions(command.command('delete'))
    .description('Delete an integration, with its connections and their records')
    .argument('<key>')
    .option('-y, --yes', 'do not ask')
    .action(async (key: string, options: ApiOptions & { yes?: boolean }) => {
      const api = await openApi(options);
      await confirmDeletion(
        `the integration ${key} in ${api.environment}, with its connections and their records`,
        options,
      );
      report(options, await api.call('DELETE', buildPath(key)), `Deleted the integration ${key}.`);
    });
}
