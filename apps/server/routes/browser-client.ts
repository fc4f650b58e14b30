/** The routes to which `@nangohq/frontend` posts an end user's credentials. */
import { randomUUID } from 'node:crypto';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { z } from 'zod';
import { flattenOptions } from '../../../engine/auth/end-user-fields';
import { SynclineError } from '../../../engine/model/errors';
import type { JsonObject } from '../../../engine/model/writes';
import type { ConnectSession } from '../../../engine/store/accounts/connect-sessions';
import { isRecord } from '../../../engine/support/is-record';
import {
  chooseIntegration,
  connectOutbound,
  connectWithCredentials,
  readGroup,
  requireClientSession,
} from '../connect/authorize';
import { spellForForm } from '../connect/client-errors';
import { respellErrors, invalidField } from '../errors';
import { route, type Route, type ServerContext } from '../route';
import { jsonObject } from '../schemas';

const MAX_BODY_MB = 1;
const PREFLIGHT_MAX_AGE_S = 600;

/** The client picks the path from the credentials that it is given. */
const PATHS: Record<string, string> = {
  API_KEY: '/api-auth/api-key',
  BASIC: '/api-auth/basic',
  OAUTH2_CC: '/oauth2/auth',
  TWO_STEP: '/auth/two-step',
  JWT: '/auth/jwt',
  TBA: '/auth/tba',
  BILL: '/auth/bill',
  SIGNATURE: '/auth/signature',
  AWS_SIGV4: '/auth/aws-sigv4',
  NONE: '/auth/unauthenticated',
  OAUTH2: '/auth/oauth-outbound',
};

/** Any origin may call these routes and no others: their token is in the query, and no cookie counts. */
export function allowOtherOrigins(request: FastifyRequest, reply: FastifyReply, next: () => void): void {
  if (!Object.values(PATHS).some((path) => request.url.startsWith(`${path}/`))) return next();
  reply.headers({ 'access-control-allow-origin': '*', 'cache-control': 'no-store' });
  if (request.method !== 'OPTIONS') return next();
  const allowed = { 'access-control-allow-methods': 'POST', 'access-control-allow-headers': 'Content-Type' };
  void reply
    .headers({ ...allowed, 'access-control-max-age': PREFLIGHT_MAX_AGE_S })
    .code(204)
    .send();
}

function findSession(context: ServerContext, query: Record<string, string | undefined>): Promise<ConnectSession> {
  const { connect_session_token: token, public_key: publicKey } = query;
  const session = requireClientSession(context, query);
  if (!token && publicKey !== undefined) return session;
  const code = !token
    ? 'missing_public_key'
    : /^nango_connect_session_[\da-f]{64}$/.test(token)
      ? 'unknown_connect_session_token'
      : 'invalid_connect_session_token_format';
  return respellErrors({ invalid_connect_session_token: [401, code] }, session);
}

/** The body as the connect page's form would have sent it. */
function readTyped(body: JsonObject): Record<string, string> {
  const members = Object.entries(flattenOptions(body)).filter(([, value]) => value != null);
  return Object.fromEntries(
    members.map(([name, value]) => {
      if (typeof value !== 'object') return [name, String(value)];
      if (name === 'privateKey' && isRecord(value)) return [name, `${value.id}:${value.secret}`];
      throw invalidField('invalid_body', name, 'it must be text');
    }),
  );
}

/** The fields that the client may leave out or add, beside those that the connect page would ask for. */
function listOptional(authMode: string, given: Record<string, string>): string[] {
  if (authMode === 'BASIC' && (given.username || given.password)) return ['username', 'password'];
  const hasKey = authMode === 'OAUTH2_CC' && (given.client_private_key || given.client_certificate);
  return hasKey ? ['client_secret', 'client_private_key', 'client_certificate'] : [];
}

function connectRoute(authMode: string, path: string): Route {
  return route({
    method: 'POST',
    path: `${path}/:provider_config_key`,
    summary: `Connect an end user's ${authMode} account; also takes params[name]`,
    public: true,
    guessable: true,
    maxBodyMb: MAX_BODY_MB,
    params: z.object({ provider_config_key: z.string() }),
    query: z.object({ connect_session_token: z.string().optional() }).catchall(z.string()),
    body: jsonObject,
    answer: z.object({ connectionId: z.string(), providerConfigKey: z.string(), isPending: z.boolean().optional() }),
    async handle(call) {
      const { params, query, body } = call;
      try {
        const choice = await chooseIntegration(call, await findSession(call, query), params.provider_config_key);
        const { integration, provider } = choice;
        if (provider.auth_mode !== authMode) {
          const message = `${integration.displayName} has auth_mode ${provider.auth_mode}, and these credentials are for ${authMode}.`;
          throw new SynclineError('invalid_auth_mode', message);
        }
        const [credentials, config] = [readTyped(body), readGroup('params', query)];
        const typed = {
          credentials,
          config,
          submission: randomUUID(),
          mayBeEmpty: listOptional(authMode, credentials),
        };
        const { connectionId, isPending } = await (authMode === 'OAUTH2'
          ? connectOutbound(call, choice, config)
          : connectWithCredentials(call, choice, typed));
        return { connectionId, providerConfigKey: integration.uniqueKey, ...(isPending && { isPending }) };
      } catch (error) {
        if (!(error instanceof SynclineError)) throw error;
        const [status, code] = spellForForm(error, authMode);
        throw code === error.code ? error : new SynclineError(code, error.message, status);
      }
    },
  });
}

export const browserClientRoutes = Object.entries(PATHS).map(([authMode, path]) => connectRoute(authMode, path));
