import type { JsonObject } from '../../model/writes';
import { buildScope, type Account } from '../../providers/account';
import type { Provider } from '../../providers/catalogue';
import type { LoginStep } from '../../providers/catalogue/auth-schema';
import { FORM, encodeBody } from '../../providers/http/encode-body';
import type { Transport } from '../../providers/http/transport';
import { UNIT_MS, toEpochMs } from '../../providers/http/wait-hints';
import { fillEach, fillMembers } from '../../providers/template';
import { valueAt } from '../../providers/value-path';
import { findAssertion } from '../assertion';
import { readJwtExpiry, signEntryJwt } from '../jwt';
import { XML_OPTIONS, fillTarget, sendLogin, type LoginAnswer } from '../login';
import {
  OPTION_PREFIX,
  expiry,
  listEntryFields,
  listEntrySecrets,
  rawAnswer,
  secretText,
  type AuthMode,
  type Grant,
} from '../mode';
import { readTokenMetadata } from '../oauth';

const CONTENT_TYPES: Record<string, string> = { form: FORM, xml: 'application/xml' };

/** What the integration sets in place of a user's field of the same name. */
function listSharedFields({ provider, integrationConfig = {} }: Account): JsonObject {
  return Object.fromEntries(
    Object.entries(integrationConfig).filter(([name, value]) => value && provider.integration_config?.[name]),
  );
}

function planSteps({ provider, credentials }: Account): Partial<LoginStep>[] {
  const { refresh_token_params: params, refresh_token_headers: headers, additional_steps: further = [] } = provider;
  if (!credentials.refresh_token || !(params ?? headers)) return [provider, ...further];
  const { refresh_url: token_url = provider.token_url, token_request_method } = provider;
  return [{ token_url, token_request_method, token_params: params, token_headers: headers ?? provider.token_headers }];
}

async function takeStep(
  transport: Transport,
  account: Account,
  step: Partial<LoginStep>,
  scope: JsonObject,
  secrets: string[],
): Promise<LoginAnswer> {
  const { token_request_method: method = 'POST', body_format: format = account.provider.body_format ?? 'json' } = step;
  const given = fillEach(step.token_headers, scope).map(([name, value]) => [name.toLowerCase(), value]);
  const headers: Record<string, string> = {
    accept: format === 'xml' ? '*/*' : 'application/json, */*',
    ...Object.fromEntries(given),
  };
  const params = fillMembers(step.token_params ?? {}, scope);
  let body: string | Uint8Array | undefined;
  if (method !== 'GET' && step.token_params) {
    headers['content-type'] ??= CONTENT_TYPES[format] ?? 'application/json';
    body =
      format === 'xml'
        ? new (await import('fast-xml-parser')).XMLBuilder(XML_OPTIONS).build(params)
        : encodeBody({ kind: 'json', text: JSON.stringify(params) }, CONTENT_TYPES[format], {}).body;
  }
  return sendLogin(transport, account, {
    method,
    target: fillTarget(account, 'token_url', step.token_url, scope),
    headers,
    body,
    secrets: headers.authorization ? [...secrets, headers.authorization.replace(/^\w+ /, '')] : secrets,
    format: format === 'xml' ? format : undefined,
  });
}

function captureHeaders({ token_response_headers: names = [] }: Provider, answers: LoginAnswer[]): JsonObject {
  const values = (name: string): string[] => answers.flatMap(({ headers }) => headers[name.toLowerCase()] ?? []);
  const captured = names.flatMap((name) => {
    if (name.toLowerCase() !== 'set-cookie') return values(name).map((value) => [name, value]);
    const cookies = [
      ...new Map(values(name).map((cookie) => /^([^=;]*)=?([^;]*)/.exec(cookie)!.slice(1) as [string, string])),
    ];
    return cookies.length > 0 ? [...cookies, ['_cookies', cookies.map((pair) => pair.join('=')).join('; ')]] : [];
  });
  return Object.fromEntries(captured);
}

/** In epoch milliseconds, or NaN where the answer does not say. */
function readStatedExpiry({ token_response: rules }: Provider, raw: unknown): number {
  const stated = rules?.token_expiration ? String(valueAt(raw, rules.token_expiration) ?? '').trim() : '';
  if (rules?.token_expiration_strategy === 'expireIn') {
    const [, amount, unit = 's'] = /^([\d.]+) *(ms|[smhdw])?[a-z]*$/i.exec(stated) ?? [];
    return Date.now() + (Number(amount) || NaN) * UNIT_MS[unit.toLowerCase()];
  }
  const [, days, hours, minutes] = /^(\d+):(\d\d):(\d\d)$/.exec(stated)?.map(Number) ?? [];
  if (days !== undefined) return Date.now() + days * UNIT_MS.d + hours * UNIT_MS.h + minutes * UNIT_MS.m;
  if (/^[\d.]*$/.test(stated)) return toEpochMs(Number(stated) || NaN);
  // A time without a zone would otherwise depend on the machine's.
  return Date.parse(/^\d{4}-\d\d-\d\d[T ][\d:.]+$/.test(stated) ? `${stated}Z` : stated);
}

async function readTokens(
  provider: Provider,
  { data: raw, refusal }: LoginAnswer,
  captured: JsonObject,
): Promise<JsonObject> {
  const { token: path = 'access_token', refresh_token: refreshPath } = provider.token_response ?? {};
  const found = valueAt(raw, path) ?? captured[path];
  if (!found || typeof found === 'object') throw refusal();
  const token = String(found).trim();
  const refresh_token = (refreshPath && valueAt(raw, refreshPath)) || undefined;
  const end =
    readStatedExpiry(provider, raw) ||
    Math.min(Date.now() + (provider.token_expires_in_ms || Infinity), await readJwtExpiry(token));
  const expiresAt = new Date(Math.min(end, await readJwtExpiry(refresh_token)));
  return { token, refresh_token, expires_at: expiresAt.toJSON() ?? undefined, raw };
}

async function renew(transport: Transport, stored: Account): Promise<Grant> {
  const { provider } = stored;
  const account = { ...stored, credentials: { ...stored.credentials, ...listSharedFields(stored) } };
  const assertion = provider.assertion && (await findAssertion(provider.assertion, buildScope(account)));
  if (assertion) account.credentials.assertion = assertion;
  const scope = buildScope(account);
  const secrets: string[] = [];
  if (provider.token?.signing_key) secrets.push((scope.token = (await signEntryJwt(account)).token));

  const answers: LoginAnswer[] = [];
  for (const step of planSteps(account)) {
    const answer = await takeStep(transport, account, step, scope, secrets);
    scope[`step${answers.push(answer)}`] = answer.data;
    secrets.push(...listLongTexts(answer.data));
  }
  const last = answers.at(-1)!;
  const captured = captureHeaders(provider, answers);
  const tokens = await readTokens(provider, last, captured);
  // A refresh token that the user gave is what the login is made with.
  if (provider.credentials?.refresh_token) tokens.refresh_token ??= stored.credentials.refresh_token;
  const own = Object.entries(stored.credentials).filter(([name]) => !name.startsWith(OPTION_PREFIX));
  const fixed = own.filter(([name]) => name === 'type' || provider.credentials?.[name]);
  const credentials = Object.entries({
    ...Object.fromEntries(own),
    ...captured,
    ...Object.fromEntries(fixed),
    ...tokens,
    assertion,
  });
  return {
    credentials: Object.fromEntries(credentials.filter(([, value]) => value !== undefined)),
    config: readTokenMetadata(provider, last.data),
  };
}

/** Whatever in one step's answer may be a token for the next. */
function listLongTexts(value: unknown): string[] {
  if (typeof value === 'string') return /^\S{12,}$/.test(value) ? [value] : [];
  return typeof value === 'object' && value !== null ? Object.values(value).flatMap(listLongTexts) : [];
}

/** A login, of one call or several, that trades the user's fields for a token. */
export const twoStep: AuthMode = {
  name: 'TWO_STEP',
  imported: {},
  issued: { token: secretText.optional(), ...expiry, ...rawAnswer },
  open: true,
  listFields: ({ credentials, assertion_option }) => ({
    ...listEntryFields(credentials),
    ...Object.fromEntries(
      Object.entries(listEntryFields(assertion_option)).map(([name, field]) => [OPTION_PREFIX + name, field]),
    ),
  }),
  /** Options are used up by a login, so credentials that have some must lead to one. */
  complete({ token, ...given }) {
    return token === undefined || Object.keys(given).some((name) => name.startsWith(OPTION_PREFIX))
      ? given
      : { ...given, token };
  },
  addCredentials: listSharedFields,

  listSecrets(account) {
    const { provider, credentials } = account;
    const cookies = String(credentials._cookies ?? '')
      .split('; ')
      .map((pair) => pair.slice(pair.indexOf('=') + 1));
    const captured = (provider.token_response_headers ?? []).map((name) => credentials[name]);
    return [...listEntrySecrets(account), credentials.assertion, ...captured, ...listLongTexts(cookies)];
  },

  /** An entry whose own headers carry the token gets no bearer beside them. */
  authorize({ provider, credentials: { token } }) {
    const headers = Object.values(provider.proxy?.headers ?? {});
    const isPlaced = headers.some((value) => /\$\{(accessToken|credentials\._cookies)\}/.test(value));
    return token && !isPlaced ? `Bearer ${token}` : undefined;
  },

  tokens: { field: 'token', firstAtSave: true, renew },
};
