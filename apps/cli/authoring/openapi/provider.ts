/** The provider's entry for an API: where it is, and how a request is let in. */
import { SynclineError, listExisting } from '../../../../engine/model/errors';
import { toLine } from '../../../../engine/support/schema-type';
import type { Api, Operation, Server } from './document';
import { refuse } from './items';
import { asList, asRecord, asText } from './shape';
import { toCamel } from './words';

type Node = Record<string, unknown>;

export interface ProviderDraft {
  entry: Node;
  notes: string[];
}

/** One way to authenticate, as keys of an entry. */
interface Way {
  name: string;
  /** The lowest is taken: a token is the quickest to try, and a query string ends up in logs. */
  rank: number;
  keys: Node;
  headers?: Record<string, string>;
  query?: Record<string, string>;
  description: string;
}

/** The auth modes whose entries `readOAuth` gives scopes. */
export const SCOPED_MODES = ['OAUTH2', 'OAUTH2_CC'];
const BASE_URL = '${connectionConfig.baseUrl}';

/** An entry's texts are templates, which would put credentials wherever the file asked for them. */
function checkUrl(url: string): string {
  if (/\$\{|\|\||[\s\p{Cc}\\]/u.test(url) || /^(?!https?:\/\/)[a-z][\w+.-]*:/i.test(url))
    throw refuse(`The file's URL "${url}" is not one that can be used. Give the API's address with --base-url.`);
  return url;
}

const isAbsolute = (url: string): boolean => /^(https?:\/\/|\{)/i.test(url);

/** A server's URL with each variable at its default, and without a final slash. */
export function readServerUrl(server: Server | undefined): string {
  const filled = (server?.url ?? '').replace(/\{([^{}]+)\}/g, (whole, name) =>
    String(asRecord(server!.variables[name]).default ?? whole),
  );
  return checkUrl(filled).replace(/\/+$/, '');
}

function draftBaseUrl(server: Server | undefined): { url: string; origin: string; keys: Node; notes: string[] } {
  const given = checkUrl(server?.url ?? '').replace(/\/+$/, '');
  const fields: Node = {};
  const url = given.replace(/\{([^{}]+)\}/g, (_, name: string) => {
    const { default: value, enum: values } = asRecord(server!.variables[name]);
    // A connection's value must not be able to steer its credentials to another host.
    const allowed = Array.isArray(values)
      ? { enum: values.map(String) }
      : given.startsWith(`{${name}}`)
        ? {}
        : { pattern: '^[\\w.-]+$' };
    fields[toCamel(name)] = {
      title: toLine(name),
      default_value: value === undefined ? undefined : checkUrl(String(value)),
      ...allowed,
    };
    return `\${connectionConfig.${toCamel(name)}}`;
  });
  const names = Object.keys(fields);
  const keys = names.length > 0 ? { connection_config: fields } : {};
  const notes = names.length > 0 ? [`Address: a connection's configuration can set ${names.join(', ')}.`] : [];
  if (isAbsolute(given)) return { url, origin: /^(https?:\/\/)?[^/]*/i.exec(url)![0], keys, notes };
  return {
    url: BASE_URL + url.replace(/^\.?\/?(?=.)/, '/'),
    origin: BASE_URL,
    keys: { ...keys, integration_config: { baseUrl: { title: 'Server URL', example: 'https://api.example.com' } } },
    notes: [
      ...notes,
      "Address: the file names no host. Set baseUrl in the integration's configuration, or use --base-url.",
    ],
  };
}

/** The scopes that an operation needs. Where it lists some for reading beside others, those are enough. */
export function listScopes(operations: Operation[]): string[] {
  const scopes = operations.flatMap(({ security }) => {
    const all = security.flatMap((way) => Object.values(way).flatMap(asList)).map(String);
    return all.filter(
      (scope) => !all.some((other) => /^[.:_]read(only)?$/i.test(other.replace(scope, '')) && other.startsWith(scope)),
    );
  });
  return [...new Set(scopes)].filter((scope) => /^[^\s$]+$/.test(scope));
}

function readOAuth(scheme: Node, origin: string, scopes: string[]): Omit<Way, 'name'> | undefined {
  const flows = asRecord(scheme.flows);
  const toUrl = (url: unknown): string =>
    (/^https?:\/\//i.test(asText(url)) ? '' : `${origin}/`) + checkUrl(asText(url)).replace(/^\//, '');
  const code = asRecord(scheme.flow === 'accessCode' ? scheme : flows.authorizationCode);
  const client = asRecord(scheme.flow === 'application' ? scheme : flows.clientCredentials);
  const default_scopes = scopes.length > 0 ? scopes : undefined;
  if (code.authorizationUrl && code.tokenUrl) {
    const urls = { authorization_url: toUrl(code.authorizationUrl), token_url: toUrl(code.tokenUrl) };
    const description = 'OAuth 2. The file does not say whether a refresh token needs a scope of its own';
    return { rank: 2, keys: { auth_mode: 'OAUTH2', ...urls, default_scopes }, description };
  }
  if (!client.tokenUrl) return undefined;
  const keys = { auth_mode: 'OAUTH2_CC', token_url: toUrl(client.tokenUrl), default_scopes };
  return { rank: 3, keys, description: 'OAuth 2 with client credentials' };
}

function readWay(scheme: Node, origin: string, scopes: string[]): Omit<Way, 'name'> | undefined {
  const type = asText(scheme.type === 'http' ? scheme.scheme : scheme.type).toLowerCase();
  const [name, text] = [asText(scheme.name), asText(scheme.description)];
  const keys = { auth_mode: 'API_KEY' };
  const bearer = { keys, headers: { authorization: 'Bearer ${apiKey}' }, description: 'a bearer token' };
  if (type === 'bearer') return { rank: 0, ...bearer };
  if (type === 'basic') return { rank: 4, keys: { auth_mode: 'BASIC' }, description: 'a user name and password' };
  if (type === 'oauth2' || type === 'openidconnect') return readOAuth(scheme, origin, scopes) ?? { rank: 6, ...bearer };
  if (type !== 'apikey' || !/^[\w.-]+$/.test(name)) return undefined;
  // Some files list every header that has to do with signing in.
  const penalty = /deprecated/i.test(text) || /sudo|otp|impersonat/i.test(name) ? 10 : 0;
  if (scheme.in === 'query')
    return { rank: 5 + penalty, keys, query: { [name]: '${apiKey}' }, description: `a key in the query, as ${name}` };
  if (scheme.in === 'cookie')
    return {
      rank: 7 + penalty,
      keys,
      headers: { cookie: `${name}=\${apiKey}` },
      description: `a key in the cookie ${name}`,
    };
  const stated = /(?:prepended|prefixed|prefix|preceded)(?: with| by)? ["'`](\w+) ?["'`]|\b(Bearer)\b/i.exec(text);
  const prefix = /^authorization$/i.test(name) && stated ? `${stated[1] ?? 'Bearer'} ` : '';
  const headers = { [name.toLowerCase()]: `${prefix}\${apiKey}` };
  return {
    rank: 1 + penalty,
    keys,
    headers,
    description: `a key in the header ${name}${prefix && `, after "${prefix}"`}`,
  };
}

function chooseWay(api: Api, operations: Operation[], origin: string, chosen?: string): Way | undefined {
  const names = Object.keys(api.schemes);
  if (chosen !== undefined && !names.includes(chosen))
    throw new SynclineError(
      'unknown_scheme',
      `The file has no security scheme "${chosen}"; ${listExisting('schemes', names)}.`,
    );
  const own = operations[0].security.flatMap(Object.keys);
  const offered = chosen === undefined ? (own.length > 0 ? own : names) : [chosen];
  const ways = offered.flatMap((name) => {
    const way = readWay(asRecord(api.schemes[name]), origin, listScopes(operations));
    return way ? [{ name, ...way }] : [];
  });
  if (offered.length > 0 && ways.length === 0)
    throw refuse(
      `No entry can be written for the security scheme ${offered.join(' or ')}. Name a provider with --provider.`,
    );
  return ways.sort((a, b) => a.rank - b.rank)[0];
}

/** `operations` are those that the sync calls, its own first. */
export function draftProvider(
  api: Api,
  operations: Operation[],
  server: Server | undefined,
  scheme?: string,
): ProviderDraft {
  const base = draftBaseUrl(server);
  const way = chooseWay(api, operations, base.origin, scheme);
  // Some APIs answer with XML unless they are asked for JSON alone.
  const headers: Way['headers'] = { accept: 'application/json', ...way?.headers };
  const proxy = { base_url: base.url, headers, query: way?.query };
  const notes = [
    ...base.notes,
    way ? `Credentials: ${way.description}.` : 'Credentials: none, since the file describes none.',
  ];
  const entry: Node = {
    display_name: toLine(api.title) || undefined,
    ...(way?.keys ?? { auth_mode: 'NONE' }),
    ...base.keys,
    proxy,
  };

  // Schemes that are listed together are all needed. The further keys are secrets of the connection's configuration.
  const together = way && operations[0].security.find((each) => way.name in each);
  for (const name of Object.keys(together ?? {}).filter((each) => each !== way!.name)) {
    const further = readWay(asRecord(api.schemes[name]), base.origin, []);
    const key = toCamel(name);
    const place = further?.headers ? 'headers' : 'query';
    if (!further?.[place]) {
      notes.push(`Credentials: the file also asks for ${name}, which the entry does not send.`);
      continue;
    }
    const values = Object.entries(further[place]).map(([at, value]) => [
      at,
      value.replace('{apiKey}', `{connectionConfig.${key}}`),
    ]);
    proxy[place] = { ...proxy[place], ...Object.fromEntries(values) };
    entry.connection_config = { ...asRecord(entry.connection_config), [key]: { title: toLine(name), secret: true } };
    notes.push(`Credentials: also ${further.description}, from "${key}" in the connection's configuration.`);
  }
  return { entry, notes };
}
