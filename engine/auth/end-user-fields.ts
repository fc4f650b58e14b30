/** What an end user is asked for, and what they may not set. */
import { SynclineError } from '../model/errors';
import type { JsonObject } from '../model/writes';
import type { Provider, ProviderField } from '../providers/catalogue';
import { takesHostnameAsBaseUrl } from '../providers/account';
import { isRecord } from '../support/is-record';
import { OPTION_PREFIX } from './mode';
import { requireMode } from './modes';

type Fields = Record<string, ProviderField>;

const MAX_VALUE_LENGTH = 8192;
const LOGIN_URL_KEYS = ['authorization_url', 'request_url', 'token_url', 'app_token_url', 'refresh_url'] as const;

/** Less those that the integration sets for all its connections. */
export function listCredentialFields(provider: Provider, integrationConfig: JsonObject = {}): Fields {
  const fields = Object.entries(requireMode(provider).listFields?.(provider) ?? {});
  return Object.fromEntries(
    fields
      .filter(([name]) => !(provider.integration_config?.[name] && integrationConfig[name]))
      .map(([name, field]) => [name, { multiline: isMultiline(name), hidden: field.automated, ...field }]),
  );
}

export function isMultiline(name: string): boolean {
  return /private_?key|certificate/i.test(name);
}

/** An object's members as fields of their own, such as `assertionOption.key`. */
export function flattenOptions({ assertionOption: options, ...rest }: JsonObject): JsonObject {
  const members = Object.entries(isRecord(options) ? options : {});
  return { ...rest, ...Object.fromEntries(members.map(([name, value]) => [OPTION_PREFIX + name, value])) };
}

/** Imported credentials as they are stored. Where the entry lists their fields, they are checked against it. */
export function readImported(
  provider: Provider,
  integrationConfig: JsonObject | undefined,
  imported: JsonObject,
): JsonObject {
  const { open, complete } = requireMode(provider);
  const given = flattenOptions(imported);
  // What was read from another server lacks the options, and may hold a field that was taken apart.
  const fields = Object.entries(open ? listCredentialFields(provider, integrationConfig) : {}).filter(
    ([name]) => !isRecord(given[name]) && !(given.assertion && name.includes('.')),
  );
  const typed = Object.fromEntries(fields.map(([name]) => [name, String(given[name] ?? '')]));
  const shown = Object.fromEntries(
    fields.map(([name, field]) => [name, given[name] ? { ...field, hidden: false } : field]),
  );
  const credentials = { ...given, ...readFields(shown, typed) };
  return complete?.(credentials, provider) ?? credentials;
}

/** The provider's `connection_config` fields, less those that the application has set. */
export function listConfigFields(provider: Provider, preset: JsonObject): Fields {
  const fields = Object.entries(provider.connection_config ?? {});
  return Object.fromEntries(
    fields.filter(([name, field]) => !field.automated && !field.unasked && !Object.hasOwn(preset, name)),
  );
}

/** The checked value of each field. A password is kept as typed; anything else loses the spaces of a paste. */
export function readFields(fields: Fields, given: Record<string, string>): Record<string, string> {
  const values = Object.entries(fields).flatMap(([name, field]): [string, string][] => {
    const typed = field.hidden || !Object.hasOwn(given, name) ? '' : given[name];
    const value = (name === 'password' ? typed : typed.trim()) || field.default_value;
    const refuse = (problem: string): SynclineError => invalid(`${field.title ?? name} ${problem}.`);
    if (!value) {
      if (field.optional || field.hidden) return [];
      throw refuse('is required');
    }
    if (value.length > MAX_VALUE_LENGTH) throw refuse(`is longer than ${MAX_VALUE_LENGTH} characters`);
    if (/\p{Cc}/u.test(field.multiline ? value.replace(/\s/g, '') : value)) throw refuse('must be one line of text');
    if (field.enum && !field.enum.includes(value)) throw refuse(`must be one of ${field.enum.join(', ')}`);
    if (field.pattern && !new RegExp(field.pattern).test(value)) {
      throw refuse(`is not in the expected form${field.example ? `, such as ${field.example}` : ''}`);
    }
    return [[name, value]];
  });
  return Object.fromEntries(values);
}

/** The configuration that an end user's values add to `preset`. Keys that the provider does not describe pass too. */
export function readConfig(
  provider: Provider,
  preset: JsonObject,
  given: Record<string, string>,
): Record<string, string> {
  const unasked = Object.entries(provider.connection_config ?? {}).filter(
    ([name, field]) => field.unasked && !Object.hasOwn(preset, name),
  );
  const fields = { ...listConfigFields(provider, preset), ...Object.fromEntries(unasked) };
  const others = Object.entries(given).filter(([name]) => !Object.hasOwn(preset, name) && !Object.hasOwn(fields, name));
  const [refused] = others.find(([name]) => isReserved(provider, name)) ?? [];
  if (refused !== undefined) {
    throw invalid(`"${refused}" cannot be set from the browser. Set it in the session's integrations_config_defaults.`);
  }
  return { ...Object.fromEntries(others), ...readFields(fields, given) };
}

/** The entry's URLs to which credentials go. */
export function listUrlTemplates(provider: Provider): string[] {
  const { additional_steps = [], proxy } = provider;
  const logins = [...LOGIN_URL_KEYS.map((key) => provider[key]), ...additional_steps.map((step) => step.token_url)];
  const others = (proxy?.other_base_urls ?? []).map(({ base_url }) => base_url);
  return [...logins, ...others, proxy?.base_url, proxy?.verification?.base_url_override].filter(
    (url) => url !== undefined,
  );
}

/** Such a key chooses the host that gets the secrets, whose webhooks the connection hears, or the OAuth app. */
function isReserved(provider: Provider, name: string): boolean {
  const { webhook } = provider;
  const hosts = listUrlTemplates(provider)
    .flatMap((template) => template.split('||'))
    .map((url) => /^\s*(?:https?:\/\/[^/]*?)?\$\{connection_?config\.([^}]+)\}(?:[:/?]|\s*$)/i.exec(url)?.[1]);
  return (
    name.startsWith('oauth_') ||
    name === 'webhook_secret' ||
    (name === 'hostname' && takesHostnameAsBaseUrl(provider)) ||
    [
      ...hosts,
      ...(requireMode(provider).reserved ?? []),
      ...Object.keys({ ...provider.integration_config, ...provider.connection_config }),
      ...Object.keys(provider.connection_config_request?.values ?? {}),
      ...(provider.token_response_metadata ?? []),
      ...(webhook?.connection ?? []).map(({ matches }) => matches.replace('connection_config.', '')),
    ].includes(name)
  );
}

function invalid(message: string): SynclineError {
  return new SynclineError('invalid_field', message);
}
