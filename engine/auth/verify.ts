import { SynclineError } from '../model/errors';
import type { JsonObject } from '../model/writes';
import { buildScope, type Account } from '../providers/account';
import type { Catalogue } from '../providers/catalogue';
import { decodeBody } from '../providers/decode';
import { deriveText } from '../providers/derive';
import type { Transport } from '../providers/http/transport';
import { requireMode } from './modes';
import { TokenError } from './oauth';
import { fillEach, fillTemplate } from '../providers/template';
import { toWireRequest } from '../providers/to-wire';
import { valueAt } from '../providers/value-path';
import type { WireResult } from '../providers/wire';
import type { ConnectionFields, Integration } from '../store/accounts/account-types';
import { toAccount } from './account';
import type { ConnectionRequests } from './requests';

export interface AuthParts {
  requests: ConnectionRequests;
  catalogue: Catalogue;
}

type Secrets = Pick<ConnectionFields, 'credentials' | 'config'>;

/** Someone is waiting for the outcome. */
const CHECK_TIMEOUT_MS = 30_000;

/**
 * Tries new credentials before they are stored: an API key or a password by the provider's verification request, and
 * credentials that bring a token by asking for one. Returns what is to be stored.
 */
export async function verifyCredentials(parts: AuthParts, integration: Integration, given: Secrets): Promise<Secrets> {
  let account = toAccount({ ...given, integration }, parts.catalogue);
  const mode = requireMode(account.provider);
  const { transport } = parts.requests.sender;
  try {
    account = await fetchFirstToken(transport, account);
    await mode.verify?.(transport, account);
  } catch (error) {
    throw error instanceof TokenError ? testFailed(error.message) : error;
  }
  const secrets = { credentials: account.credentials, config: account.connectionConfig };
  const verification = account.provider.proxy?.verification;
  if (!verification || !mode.verified) return secrets;
  const headers = Object.fromEntries(fillEach(verification.headers, buildScope(account)));
  let problem: string | undefined;
  // A key may be scoped to only some of the endpoints, so one that answers is enough.
  for (const endpoint of verification.endpoints) {
    problem = findProblem(account, await askProvider(parts, account, { ...verification, endpoint, headers }));
    if (problem === undefined) break;
  }
  if (problem !== undefined) throw testFailed(problem);
  return secrets;
}

/** A new account made ready for use: with a token, if its mode uses one and it has none yet. */
export async function fetchFirstToken(transport: Transport, given: Account): Promise<Account> {
  const { tokens, prepare } = requireMode(given.provider);
  const prepared = prepare?.(given);
  const account = prepared ? { ...given, credentials: prepared.credentials, connectionConfig: prepared.config } : given;
  if (!tokens || tokens.canRenew?.(account.credentials) === false) return account;
  const isSpent = tokens.firstAtSave && Date.parse(String(account.credentials.expires_at)) <= Date.now();
  if (account.credentials[tokens.field] && !isSpent) return account;
  const { credentials, config } = await tokens.renew(transport, account);
  return { ...account, credentials, connectionConfig: { ...account.connectionConfig, ...config } };
}

/** The configuration with what the provider's `connection_config_request` adds. Values that were given stay. */
export async function completeConfig(parts: AuthParts, account: Account): Promise<JsonObject> {
  const config = account.connectionConfig as JsonObject;
  const request = account.provider.connection_config_request;
  const lacking = Object.entries(request?.values ?? {}).filter(([key]) => config[key] === undefined);
  if (!request || lacking.length === 0) return config;

  const result = await askProvider(parts, account, request);
  const problem = findProblem(account, result);
  if (problem !== undefined && request.optional) return config;
  if (problem !== undefined || 'failure' in result) throw testFailed(`${problem}`);
  const data = pickItems(decodeBody(result.response, undefined, JSON.parse), request.pick, account);
  const found = lacking.flatMap(([key, rule]) => {
    const given = rule.unless && valueAt(data, rule.unless) != null ? undefined : valueAt(data, rule.path);
    const value = typeof given === 'string' ? deriveText(given, rule) : given;
    return value == null ? [] : [[key, value]];
  });
  return { ...config, ...Object.fromEntries(found) };
}

function pickItems(
  answer: unknown,
  pick: { in?: string; path: string; equals: string } | undefined,
  account: Account,
): unknown {
  const data = valueAt(answer, pick?.in ?? '');
  const wanted = pick && fillTemplate(pick.equals, buildScope(account));
  if (!pick || !wanted || wanted.missing.length > 0 || !Array.isArray(data)) return data;
  const items = data.filter((item) => String(valueAt(item, pick.path)).toLowerCase() === wanted.text.toLowerCase());
  if (items.length === 0) throw testFailed(`The authorization does not cover ${wanted.text}.`);
  return items;
}

async function askProvider(
  { requests }: AuthParts,
  account: Account,
  request: {
    method: string;
    endpoint: string;
    data?: unknown;
    base_url_override?: string;
    headers?: Record<string, string>;
  },
): Promise<WireResult> {
  const { method, endpoint, data, headers, base_url_override: baseUrlOverride } = request;
  const wire = toWireRequest({ method: method as 'GET', endpoint, data, headers, baseUrlOverride });
  const signal = AbortSignal.timeout(CHECK_TIMEOUT_MS);
  try {
    return await requests.sender.send(wire, account, { minRetries: 1, signal });
  } catch (error) {
    if (!signal.aborted) throw error;
    return { failure: { code: 'ETIMEDOUT', message: `There was no answer within ${CHECK_TIMEOUT_MS / 1000} s.` } };
  }
}

function findProblem({ provider }: Account, result: WireResult): string | undefined {
  if ('failure' in result) return result.failure.message;
  const { status } = result.response;
  return status < 300 ? undefined : `${provider.display_name} answered with status ${status}.`;
}

function testFailed(problem: string): SynclineError {
  return new SynclineError('connection_test_failed', `The credentials could not be verified. ${problem}`);
}
