/** A call that trades credentials for a token, in the modes other than OAuth 2. */
import { SynclineError } from '../model/errors';
import { buildScope, listSecrets, type Account } from '../providers/account';
import { decodeBody } from '../providers/decode';
import type { Outgoing } from '../providers/http/outgoing';
import { parseTarget, type Target } from '../providers/http/target';
import type { Transport } from '../providers/http/transport';
import { escapeInUrl, fillUrl } from '../providers/template';
import type { WireResponse } from '../providers/wire';
import { TokenError, describeRefusal, readTokenResponse } from './oauth';

export interface LoginRequest extends Omit<Outgoing, 'secrets'> {
  /** Beside the account's own. */
  secrets?: string[];
  format?: 'xml' | 'form';
  /** What is refused may be the integration's, so the connection is not marked as revoked. */
  sharedClient?: boolean;
}

export interface LoginAnswer {
  data: unknown;
  headers: WireResponse['headers'];
  /** The error for an answer that lacks what was asked for. */
  refusal(): TokenError;
}

/** In XML, a key that begins with `$` is an attribute. */
export const XML_OPTIONS = { ignoreAttributes: false, attributeNamePrefix: '$', suppressBooleanAttributes: false };

/** Fills one of the entry's URLs. `key` names it in errors. */
export function fillTarget(
  account: Account,
  key: string,
  template: string | undefined,
  scope = buildScope(account),
): Target {
  const { name } = account.provider;
  if (!template) throw new SynclineError('invalid_provider', `The provider "${name}" needs a ${key}.`);
  return parseTarget(fillUrl(template, scope, `The ${key} of ${name}`, escapeInUrl).href);
}

/** Throws a `TokenError` unless the answer is a success. It is sent once, since it may spend a token. */
export async function sendLogin(transport: Transport, account: Account, request: LoginRequest): Promise<LoginAnswer> {
  const secrets = [...listSecrets(account), ...(request.secrets ?? [])];
  const result = await transport.exchange({ ...request, secrets });
  if ('failure' in result) throw new TokenError(`The token request failed. ${result.failure.message}`);
  const { response } = result;
  const data = await readAnswer(response, request.format);
  const refusal = (): TokenError =>
    describeRefusal(account, response, data, { secrets, ownClient: !request.sharedClient });
  if (response.status >= 300) throw refusal();
  return { data, headers: response.headers, refusal };
}

async function readAnswer(response: WireResponse, format: LoginRequest['format']): Promise<unknown> {
  if (format === 'form') return readTokenResponse(response);
  const data = decodeBody(response, undefined, JSON.parse);
  if (format !== 'xml' || typeof data !== 'string') return data;
  const { XMLParser } = await import('fast-xml-parser');
  try {
    return new XMLParser({ ...XML_OPTIONS, parseTagValue: false, ignoreDeclaration: true }).parse(data) as unknown;
  } catch {
    return data;
  }
}
