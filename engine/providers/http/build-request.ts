import { SynclineError } from '../../model/errors';
import { isRecord } from '../../support/is-record';
import { buildScope, listSecrets, listSharedSecretNames, type Account } from '../account';
import type { Provider } from '../catalogue';
import { fillEach, fillMembers, fillPlaceholders, fillUrl } from '../template';
import type { WireRequest } from '../wire';
import { encodeBody } from './encode-body';
import { headersForOtherOrigin } from './redirects';
import { signForAws } from './sigv4';
import { encodeIllegal, isSecureTwin, parseTarget, readUserInfo, withParams, type Target } from './target';
import type { Outgoing } from './outgoing';

type Scope = Record<string, unknown>;
type Proxy = NonNullable<Provider['proxy']>;

/** The transport sets these from the URL and the body. */
const CONNECTION_HEADERS = /^(content-length|transfer-encoding|connection|keep-alive|upgrade|expect|te|trailer)$/;
const AWS_HELPER = '${awsSigV4(';
const ABSOLUTE = /^https?:\/\//i;

/** A function's request with the base URL, credentials and defaults of its account. */
export function buildRequest(request: WireRequest, stored: Account): Outgoing {
  const added = stored.auth.addCredentials?.(stored);
  const account = added ? { ...stored, credentials: { ...stored.credentials, ...added } } : stored;
  const scope = buildScope(account);
  const proxy = resolveProxy(account, scope);
  const base = resolveBase(request, account, proxy, scope);
  const target = request.followsLink
    ? buildLinkTarget(request.endpoint, base, proxy)
    : buildTarget(request, base, withoutAppSecrets(request.endpoint, account, scope));
  const secrets = listSecrets(account);
  const forwardHeaders = request.forwardHeadersOnRedirect ?? proxy.forward_headers_on_redirect;

  const where = { method: request.method, host: base.host, path: target.path, endpoint: request.endpoint };
  const fromProvider = normalizeHeaders(fillEach(proxy.headers, { ...scope, ...where }));
  const headers = { accept: 'application/json, text/plain, */*', ...buildAuthHeader(account, base), ...fromProvider };
  Object.assign(headers, normalizeHeaders(Object.entries(request.headers ?? {})));
  if (fromProvider['user-agent']) Object.assign(headers, { 'user-agent': fromProvider['user-agent'] });
  // A header may hold a secret in a form that masking cannot recognise, such as base64.
  for (const [name, template] of Object.entries(proxy.headers ?? {})) {
    const value = fromProvider[name.toLowerCase()];
    if (value && /\$\{(base64|sha256|hmac|ed25519)/.test(template)) secrets.push(value);
  }

  if (target.origin !== base.origin) {
    const outgoing = { method: request.method, target, secrets, forwardHeaders, anonymous: true };
    return withBody({ ...outgoing, headers: headersForOtherOrigin(headers, secrets, forwardHeaders) }, request, {});
  }
  const query = fillEach(proxy.query, scope);
  const inLink = new URLSearchParams(request.followsLink ? target.query : '');
  target.query = withParams(
    target.query,
    query.filter(([name, value]) => inLink.get(name) !== value),
  );
  const addedParams = query.map(([name]) => name);
  const sign = findSigner(account, proxy, scope);
  const certificate = account.auth.findCertificate?.(account);
  const outgoing = { method: request.method, target, headers, secrets, forwardHeaders, addedParams, sign, certificate };
  return withBody(outgoing, request, fillMembers(proxy.body ?? {}, scope));
}

/** `uncontrolledFetch`: nothing of the account's is added. */
export function buildUncontrolledRequest(request: WireRequest): Outgoing {
  const headers = { accept: '*/*', ...normalizeHeaders(Object.entries(request.headers ?? {})) };
  const target = parseTarget(request.endpoint);
  return withBody({ method: request.method, target, headers, secrets: [], anonymous: true }, request, {});
}

/** An integration of `private-api-generic` says for itself where the key goes. */
function resolveProxy({ provider }: Account, scope: Scope): Proxy {
  const proxy = provider.proxy ?? {};
  if (!provider.integration_config?.keyPlacement) return proxy;
  const { keyName, keyPlacement, valueTemplate } = scope.integrationConfig as Record<string, string>;
  const place = keyPlacement === 'query' ? 'query' : 'headers';
  return { ...proxy, [place]: { ...proxy[place], [keyName]: valueTemplate || '${apiKey}' } };
}

/** A request's own URL often holds an outsider's text, which must not name a secret that all connections share. */
function withoutAppSecrets(url: string, account: Account, scope: Scope): Scope {
  if (!url.includes('${')) return {};
  const hidden = Object.fromEntries(
    ['config_override', ...listSharedSecretNames(account)].map((name) => [name, undefined]),
  );
  const [credentials, connectionConfig, integrationConfig] = [
    scope.credentials,
    scope.connectionConfig,
    scope.integrationConfig,
  ].map((values) => ({ ...(values as Scope), ...hidden }));
  return {
    ...scope,
    ...hidden,
    credentials,
    connectionConfig,
    connection_config: connectionConfig,
    integrationConfig,
    clientSecret: undefined,
  };
}

function resolveBase(request: WireRequest, account: Account, proxy: Proxy, scope: Scope): URL {
  const { provider, auth } = account;
  if (request.baseUrlOverride)
    return fillUrl(
      request.baseUrlOverride,
      withoutAppSecrets(request.baseUrlOverride, account, scope),
      'baseUrlOverride',
    );
  const { base_url } =
    proxy.other_base_urls?.find(({ endpoint }) => new RegExp(endpoint).test(request.endpoint)) ?? proxy;
  if (base_url) return fillUrl(base_url, scope, `The base URL of ${provider.name}`);
  if (auth.anonymous && ABSOLUTE.test(request.endpoint)) {
    return new URL(parseTarget(request.endpoint).origin);
  }
  throw new SynclineError(
    'unsupported_provider',
    `The provider "${provider.name}" has no base URL. Give the request a baseUrlOverride.`,
  );
}

function buildTarget({ endpoint, params }: WireRequest, base: URL, scope: Scope): Target {
  const filled = fillPlaceholders(endpoint, scope).text;
  const isOnOrigin = filled.startsWith(base.origin) && /^([/?#]|$)/.test(filled.slice(base.origin.length));
  const root = base.origin + base.pathname.replace(/\/+$/, '');
  const rest = filled.replace(/^\/+/, '');
  const target = parseTarget(isOnOrigin ? filled : filled === '' ? base.origin + base.pathname : `${root}/${rest}`);
  if (/\/(\.|%2e){1,2}(\/|$)/i.test(target.path)) target.path = new URL(base.origin + target.path).pathname;

  const given = [base.search.slice(1), target.query];
  if (typeof params === 'string') given.push(encodeIllegal(params.replace(/^\?/, '')).replaceAll('#', '%23'));
  const pairs = Object.entries(isRecord(params) ? params : {}).filter(
    (pair): pair is [string, string] => pair[1] !== null,
  );
  return { ...target, query: withParams(given.filter(Boolean).join('&'), pairs) };
}

/** A server behind a proxy that ends TLS often writes its own links with `http://`. */
function buildLinkTarget(link: string, base: URL, { link_origin: other }: Proxy): Target {
  const target = parseTarget(link);
  const isOwn = isSecureTwin(base.origin, target.origin) || (other && new RegExp(other).test(target.origin));
  return isOwn ? { ...target, origin: base.origin } : target;
}

function buildAuthHeader(account: Account, base: URL): { authorization?: string } {
  const authorization = account.auth.authorize?.(account);
  return authorization ? { authorization } : readUserInfo(base);
}

function withBody(outgoing: Outgoing, { method, body }: WireRequest, added: Record<string, unknown>): Outgoing {
  const given = body ?? (Object.keys(added).length > 0 ? { kind: 'json' as const, text: '{}' } : undefined);
  if (!given || method === 'GET' || method === 'HEAD') return outgoing;
  const encoded = encodeBody(given, outgoing.headers['content-type'], added);
  return { ...outgoing, headers: { ...outgoing.headers, 'content-type': encoded.contentType }, body: encoded.body };
}

/** The auth mode's signature, or that of an entry whose header is `${awsSigV4(id, secret, region, service)}`. */
function findSigner(account: Account, proxy: Proxy, scope: Scope): Outgoing['sign'] {
  const { sign } = account.auth;
  if (sign) return (outgoing) => sign(outgoing, account);
  const call = Object.values(proxy.headers ?? {}).find((template) => template.startsWith(AWS_HELPER));
  if (call === undefined) return undefined;
  const parts = call
    .slice(AWS_HELPER.length, -2)
    .split(',')
    .slice(0, 4)
    .map((part) => fillPlaceholders(part.trim(), scope));
  const [lacking = parts.length < 4 && 'four arguments'] = parts.flatMap(({ missing }) => missing);
  if (lacking)
    throw new SynclineError('missing_connection_config', `The awsSigV4 of ${account.provider.name} needs ${lacking}.`);
  const [accessKeyId, secretAccessKey, region, service] = parts.map(({ text }) => text);
  return (outgoing) => signForAws(outgoing, { accessKeyId, secretAccessKey, region, service });
}

function normalizeHeaders(headers: [string, string][]): Record<string, string> {
  const entries = headers.map(([name, value]) => [name.toLowerCase(), value.trim()]);
  return Object.fromEntries(entries.filter(([name]) => !CONNECTION_HEADERS.test(name)));
}
