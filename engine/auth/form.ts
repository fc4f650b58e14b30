/** The fields of the forms in which an operator sets up an integration, or imports a connection. */
import { z } from 'zod';
import type { JsonObject } from '../model/writes';
import type { Provider, ProviderField } from '../providers/catalogue';
import { isMultiline, listConfigFields, listCredentialFields, listUrlTemplates } from './end-user-fields';
import { requireMode } from './modes';

type Fields = Record<string, ProviderField>;

const fieldList = z.array(
  z.object({
    name: z.string(),
    title: z.string(),
    description: z.string().optional(),
    example: z.string().optional(),
    pattern: z.string().optional(),
    enum: z.array(z.string()).optional(),
    default_value: z.string().optional(),
    inherited: z.boolean().optional().describe("The default is the integration's. Leave the field out to follow it."),
    optional: z.boolean().describe('True too where there is a default.'),
    secret: z.boolean(),
    multiline: z.boolean(),
  }),
);

export const providerFormSchema = z.object({
  auth_mode: z.string().describe('The `type` of both kinds of credentials.'),
  browser: z.boolean().describe("An end user consents on the provider's site, by a connect session."),
  app: fieldList.describe("The integration's `credentials`."),
  integration_config: fieldList,
  credentials: fieldList.describe('Of POST /connections.'),
  connection_config: fieldList,
});
export type ProviderForm = z.output<typeof providerFormSchema>;

/** `client_id` is "Client ID", and `baseUrl` is "Base URL". */
function spellTitle(name: string): string {
  const words = name
    .replace(/([a-z])([A-Z])/g, '$1 $2')
    .replace(/[_.-]/g, ' ')
    .toLowerCase();
  return words.replace(/\b(id|url|api)\b|^./g, (part) => part.toUpperCase()).replace('Oauth', 'OAuth');
}

function toList(fields: Fields): z.output<typeof fieldList> {
  return Object.entries(fields)
    .filter(([, field]) => !field.hidden)
    .map(([name, { title = spellTitle(name), description, example, pattern, default_value, ...field }]) => ({
      name,
      title,
      description,
      example,
      pattern,
      enum: field.enum,
      default_value,
      optional: Boolean(field.optional) || default_value !== undefined,
      secret: Boolean(field.secret),
      multiline: field.multiline ?? isMultiline(name),
    }));
}

function describeShape(shape: z.ZodRawShape = {}, allOptional = false): Fields {
  const members = Object.entries(shape).filter(([name]) => name !== 'config_override');
  return Object.fromEntries(
    members.map(([name, schema]) => [
      name,
      {
        description: z.globalRegistry.get(schema)?.description,
        optional: allOptional || z.safeParse(schema, undefined).success,
        secret: /(secret|token|key)$/.test(name),
      },
    ]),
  );
}

/** What the entry's URLs hold, described or not: a base URL, or what an authorization would have filled in. */
function listUrlFields(provider: Provider): Fields {
  const { reserved = [] } = requireMode(provider);
  const names = listUrlTemplates(provider)
    .flatMap((url) => [...url.matchAll(/\$\{connection_?config\.([^}]+)\}/gi)].map(([, name]) => name))
    .filter((name) => !reserved.includes(name) && !provider.credentials?.[name]);
  const known = { ...provider.integration_config, ...provider.connection_config };
  // Of `${connectionConfig.baseUrl} || https://api.acme.test`, the second is the default.
  const [, optional, fallback] =
    /^\$\{connectionConfig\.(\w+)\} *\|\| *(https?:[^$|]+)$/.exec(provider.proxy?.base_url ?? '') ?? [];
  return Object.fromEntries(
    names.map((name) => [
      name,
      { ...(name === optional && { default_value: fallback }), ...known[name], optional: true },
    ]),
  );
}

/** With the configuration of an integration, its values are the defaults of a connection's. */
export function describeForm(provider: Provider, integrationConfig: JsonObject = {}): ProviderForm {
  const mode = requireMode(provider);
  const credentials = listCredentialFields(provider, integrationConfig);
  const asked = listConfigFields(provider, {});
  const inUrls = listUrlFields(provider);
  const config = Object.entries({ ...asked, ...inUrls })
    .map(([name, field]): [string, ProviderField] => [
      name,
      asked[name] ? { default_value: field.default_value, ...asked[name] } : field,
    ])
    .filter(([name]) => !Object.hasOwn(credentials, name))
    .map(([name, field]): [string, ProviderField] => {
      const shared = integrationConfig[name];
      if (!shared) return [name, field];
      return [name, { ...field, optional: true, default_value: field.secret ? undefined : String(shared) }];
    });
  return {
    auth_mode: mode.name,
    browser: mode.browser !== undefined,
    app: toList(describeShape(mode.app, mode.appOptional)),
    integration_config: toList({ ...mode.integrationFields, ...provider.integration_config }),
    credentials: toList(mode.listFields ? credentials : describeShape(mode.imported)),
    connection_config: toList(Object.fromEntries(config)).map((field) =>
      integrationConfig[field.name] ? { ...field, inherited: true } : field,
    ),
  };
}
