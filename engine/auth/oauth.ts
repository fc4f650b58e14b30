/** OAuth 2's token endpoint, as providers really speak it. */
import { SynclineError } from '../model/errors';
import { isRecord } from '../support/is-record';
import { maskSecrets } from '../support/secrets';
import { findClient, buildScope, listSecrets, type Account } from '../providers/account';
import type { Provider } from '../providers/catalogue';
import { decodeBody } from '../providers/decode';
import { FORM } from '../providers/http/encode-body';
import { readRetryAfter } from '../providers/http/rate-limit';
import { basicAuth, parseTarget, withParams } from '../providers/http/target';
import type { Transport } from '../providers/http/transport';
import type { Outgoing } from '../providers/http/outgoing';
import { toEpochMs } from '../providers/http/wait-hints';
import { fillEach, fillMembers, fillUrl } from '../providers/template';
import { valueAt } from '../providers/value-path';
import type { WireResponse } from '../providers/wire';

type Values = Record<string, unknown>;

export interface TokenRequest {
  /** In place of the provider's `token_url`. */
  url?: string;
  params: Record<string, string>;
  secrets?: string[];
  /** The client's id and secret are the connection's own, so a refusal of them is final. */
  ownClient?: boolean;
  /** Proves who the client is, in place of its secret. */
  assertion?: string;
}

export interface IssuedToken {
  token: string;
  raw: Values;
  expiresAt?: Date;
  /** What the answer adds to the connection's configuration. */
  config: Values;
}

export class TokenError extends SynclineError {
  constructor(
    message: string,
    /** The provider has refused the grant itself, so only new credentials can help. */
    readonly isRevoked = false,
    readonly retryAfterMs = 0,
  ) {
    super('token_request_failed', message, 'unauthorized_upstream');
  }
}

/** Of the provider's own words in an error. */
const MAX_QUOTED_CHARS = 300;
const TOKEN_PATHS = ['access_token', 'authed_user.access_token', 'data.access_token', 'data.token', 'token', 'jwt'];
const ERROR_PATHS = [
  ...['error', 'error.code', 'error.type', 'status', 'error_description', 'error.message', 'message', 'reason'],
  ...['oauth_problem', '[0].message', 'ErrorResponse.Error.Code', 'ErrorResponse.Error.Message'],
];
const JWT_ASSERTION = 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer';

/** The standard's word for a dead grant, and those of providers that have their own. */
const REVOKED = [
  /invalid_grant|token_(revoked|expired)|account_inactive|token was already used/i,
  /(bad|invalid|expired|unknown|unable to parse)[ _]refresh[ _]token/i,
  /refresh[ _]token\b.*\b(invalid|expired|revoked)/i,
  /requires an active refresh[ _]token|^invalid_request: invalid token/i,
];

export function fillParams(account: Account, params: Values = {}): Record<string, string> {
  const filled = Object.entries(fillMembers(params, buildScope(account)));
  return Object.fromEntries(
    filled.map(([name, value]) => [name, typeof value === 'object' ? JSON.stringify(value) : String(value)]),
  );
}

export function joinScopes({ provider }: Account, given: unknown): string {
  const scopes = String(given ?? '')
    .split(',')
    .map((scope) => scope.trim())
    .filter(Boolean);
  return (scopes.length > 0 ? scopes : (provider.default_scopes ?? [])).join(provider.scope_separator ?? ' ');
}

/** The provider's page on which the end user consents. */
export function buildConsentUrl(
  provider: Provider,
  scope: Values,
  params: Record<string, string>,
  fallback = '',
): string {
  const url = fillUrl(provider.authorization_url ?? fallback, scope, `The authorization_url of ${provider.name}`);
  for (const [name, value] of Object.entries(params)) url.searchParams.set(name, value);
  return url.href;
}

/** The end user has come back from that page with no grant. */
export function accessDenied({ provider }: Account, reason?: string): SynclineError {
  const ending = reason === undefined ? '.' : `: ${reason.slice(0, MAX_QUOTED_CHARS)}`;
  return new SynclineError('authorization_denied', `${provider.display_name} did not grant access${ending}`);
}

/** The request is sent once, since it may spend a token. */
export async function requestToken(
  transport: Transport,
  account: Account,
  request: TokenRequest,
): Promise<IssuedToken> {
  const secrets = [...listSecrets(account), ...(request.secrets ?? [])];
  const certificate = account.auth.findCertificate?.(account);
  const outgoing = { ...buildTokenRequest(account, request), secrets, certificate };
  const result = await transport.exchange(outgoing);
  if ('failure' in result) throw new TokenError(`The token request failed. ${result.failure.message}`);

  const { status } = result.response;
  const raw = readTokenResponse(result.response);
  const token = TOKEN_PATHS.map((path) => valueAt(raw, path)).find(
    (value) => typeof value === 'string' && value !== '',
  );
  if (status < 300 && token !== undefined) return readIssued(account, token as string, raw);
  throw describeRefusal(account, result.response, raw, { secrets, ownClient: request.ownClient });
}

/** An answer that brought no token, in the provider's own words. */
export function describeRefusal(
  { provider }: Account,
  response: WireResponse,
  raw: unknown,
  request: Pick<TokenRequest, 'secrets' | 'ownClient'>,
): TokenError {
  const { status } = response;
  const said = ERROR_PATHS.map((path) => valueAt(raw, path)).filter(
    (value) => typeof value === 'string' && value !== '',
  );
  const detail =
    maskSecrets(said.join(': '), request.secrets ?? [])
      .replace(/\s+/g, ' ')
      .slice(0, MAX_QUOTED_CHARS) || 'no access token';
  const isClientRefused =
    request.ownClient === true && (status === 401 || /(invalid|unauthorized)_client/.test(detail));
  return new TokenError(
    `${provider.display_name} answered the token request with status ${status} (${detail}).`,
    status < 500 && status !== 429 && (isClientRefused || REVOKED.some((sign) => sign.test(detail))),
    readRetryAfter(response),
  );
}

function buildTokenRequest(account: Account, request: TokenRequest): Omit<Outgoing, 'secrets'> {
  const { provider } = account;
  const { url = provider.token_url, params: given, assertion } = request;
  const { id = '', secret = '' } = findClient(account);
  const method = assertion ? undefined : provider.token_request_auth_method;
  if (method !== undefined && method !== 'basic' && method !== 'custom') {
    throw new SynclineError(
      'unsupported_auth_mode',
      `The provider "${provider.name}" has token_request_auth_method ${method}, which Syncline lacks. It has basic and custom, and for OAUTH2_CC private_key_jwt.`,
    );
  }
  const onlyInHeader =
    !assertion && (provider.authorization_method === 'header' || (request.ownClient && method === 'basic'));
  const client: Record<string, string> = assertion
    ? { client_id: id, client_assertion_type: JWT_ASSERTION, client_assertion: assertion }
    : method === 'custom'
      ? { username: id, password: secret }
      : { client_id: id, ...(secret && { client_secret: secret }) };
  const params = { ...given, ...(!onlyInHeader && client) };

  const scope = buildScope(account);
  const target = parseTarget(fillUrl(url ?? '', scope, `The token_url of ${provider.name}`).href);
  const headers: Record<string, string> = {
    accept: 'application/json',
    'content-type': provider.body_format === 'json' ? 'application/json' : FORM,
    ...((onlyInHeader || method === 'basic') && { authorization: basicAuth(id, secret) }),
    ...Object.fromEntries(fillEach(provider.token_headers, scope).map(([name, value]) => [name.toLowerCase(), value])),
  };
  if (provider.body_format === 'query') {
    return { method: 'POST', target: { ...target, query: withParams(target.query, Object.entries(params)) }, headers };
  }
  const body = provider.body_format === 'json' ? JSON.stringify(params) : new URLSearchParams(params).toString();
  return { method: 'POST', target, headers, body };
}

/** JSON, or the form that some older servers answer with. */
export function readTokenResponse(response: WireResponse): Values {
  const data = decodeBody(response, undefined, JSON.parse);
  if (typeof data === 'string' && /^[\w.%-]+=/.test(data)) return Object.fromEntries(new URLSearchParams(data.trim()));
  return isRecord(data) ? data : {};
}

/** What an answer adds to the connection's configuration. */
export function readTokenMetadata({ token_response_metadata: paths = [] }: Provider, raw: unknown): Values {
  return Object.fromEntries(paths.map((path) => [path, valueAt(raw, path)]).filter(([, value]) => value != null));
}

function readIssued({ provider }: Account, token: string, raw: Values): IssuedToken {
  const expiresAt = readExpiry(raw, provider.expires_in_unit === 'milliseconds' ? 1 : 1000);
  return { token, raw, config: readTokenMetadata(provider, raw), expiresAt };
}

/** A lifetime is preferred to an instant, since it does not depend on the two clocks agreeing. */
function readExpiry({ expires_in: lifetime, expires_at: instant }: Values, unitMs: number): Date | undefined {
  const stated =
    Number(instant) > 0
      ? toEpochMs(Number(instant))
      : typeof instant === 'string' && Number(instant) !== 0
        ? Date.parse(instant)
        : NaN;
  const expiry = new Date(Number(lifetime) > 0 ? Date.now() + Number(lifetime) * unitMs : stated);
  return Number.isNaN(expiry.getTime()) ? undefined : expiry;
}
