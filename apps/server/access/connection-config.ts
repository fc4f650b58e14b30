/** The settings of a connection that would give a key more than its scopes and its binding do. */
import { toAccount } from '../../../engine/auth/account';
import { listUrlTemplates } from '../../../engine/auth/end-user-fields';
import { requireMode } from '../../../engine/auth/modes';
import { oauth2 } from '../../../engine/auth/modes/oauth2';
import { insufficientScope, requireScope } from '../../../engine/model/access';
import type { JsonObject } from '../../../engine/model/writes';
import { buildScope, type Account } from '../../../engine/providers/account';
import type { Catalogue, Provider } from '../../../engine/providers/catalogue';
import { fillTemplate } from '../../../engine/providers/template';
import type { ApiKey } from '../../../engine/store/access/keys';
import type { Connection, Integration } from '../../../engine/store/accounts/account-types';

interface Call {
  key: ApiKey;
  catalogue: Catalogue;
}

/** Only ever filled into a template, to see where it lands. */
const PROBES = ['probe.invalid', 'https://probe.invalid'];

/** Each alternative of a template counts, since which one is used depends on what else is set. */
function listOrigins(templates: string[], account: Account, config: JsonObject): (string | undefined)[] {
  const scope = buildScope({ ...account, connectionConfig: { ...account.connectionConfig, ...config } });
  return templates
    .flatMap((template) => template.split('||'))
    .map((template) => URL.parse(fillTemplate(template, scope).text.trim())?.origin);
}

/** The URLs that get a secret which all of an integration's connections share, or a token that is made from one alone. */
function listAppUrls({ provider, integrationCredentials }: Account): string[] {
  const hasSecretConfig = Object.values(provider.integration_config ?? {}).some(({ secret }) => secret);
  if (!hasSecretConfig && !integrationCredentials) return [];
  const sendsOwnToken =
    provider.auth_mode === oauth2.name && !JSON.stringify(provider.proxy ?? {}).includes('clientSecret');
  return listUrlTemplates(sendsOwnToken && !hasSecretConfig ? { ...provider, proxy: undefined } : provider);
}

/** Whether the entry's own pattern keeps the value among the provider's hosts. */
function isConfined(provider: Provider, name: string, value: unknown): boolean {
  const { pattern } = provider.connection_config?.[name] ?? {};
  const fits = (text: unknown): boolean => pattern !== undefined && new RegExp(pattern).test(String(text));
  return fits(value) && !PROBES.some(fits);
}

/** Whoever chooses the host that a secret is sent to can read it. `existing` keeps what `config` does not replace. */
function refuseHostChange(
  { key, catalogue }: Call,
  integration: Integration,
  config: JsonObject,
  existing?: Connection,
): void {
  if (key.scopes.includes('credentials:read')) return;
  const account = toAccount({ integration, credentials: {}, config: existing?.config ?? {} }, catalogue);
  const appUrls = listAppUrls(account);
  const moves = (urls: string[]): boolean =>
    String(listOrigins(urls, account, config)) !== String(listOrigins(urls, account, {}));
  // A subdomain of the provider's own does not choose who gets the app's secret.
  const choosesHost = ([name, value]: [string, unknown]): boolean =>
    !isConfined(account.provider, name, value) &&
    PROBES.some((probe) =>
      listOrigins(appUrls, account, { [name]: probe }).some((origin) => origin?.endsWith(PROBES[0])),
    );
  if (
    (moves(appUrls) && Object.entries(config).some(choosesHost)) ||
    (existing && moves(listUrlTemplates(account.provider)))
  ) {
    requireScope(key, 'credentials:read', 'This connection_config changes where a secret is sent, so it');
  }
}

/** With another customer's account id there, a connection would hear that customer's webhooks, or act as them. */
export function refuseRerouting(
  { key, catalogue }: Call,
  integration: Integration,
  place: 'connection_config' | 'metadata',
  values: JsonObject,
): void {
  if (key.environment.binding?.connectionId === undefined) return;
  const provider = catalogue.require(integration.provider);
  const paths = [
    ...(provider.webhook?.connection ?? []).map(({ matches }) => matches),
    ...(requireMode(provider).reserved ?? []).map((name) => `connection_config.${name}`),
  ];
  const name = Object.keys(values).find((each) => paths.some((path) => `${path}.`.startsWith(`${place}.${each}.`)));
  if (name === undefined) return;
  throw insufficientScope(`${place}.${name} says whose account a connection is, so a key bound to one cannot set it.`);
}

export function checkConfig(call: Call, integration: Integration, config: JsonObject, existing?: Connection): void {
  refuseHostChange(call, integration, config, existing);
  refuseRerouting(call, integration, 'connection_config', config);
}
