import { randomBytes, randomUUID } from 'node:crypto';
import { z } from 'zod';
import { toTimestamp } from '../../../engine/control/views';
import { confineNames } from '../../../engine/model/access';
import type { ApiKey } from '../../../engine/store/access/keys';
import type { ConnectSession } from '../../../engine/store/accounts/connect-sessions';
import type { Environment } from '../../../engine/store/accounts/account-types';
import { checkConfig } from '../access/connection-config';
import { SESSION_LIFETIME_MS } from '../connect/authorize';
import { endUserSchema, tagsSchema } from '../connection-schemas';
import { respellErrors, invalidField } from '../errors';
import { route, type ServerContext } from '../route';
import { connectionId, httpUrl, integrationKey, jsonObject, shortText, stringMap, timestamp } from '../schemas';

const sessionBody = z.strictObject({
  end_user: endUserSchema.optional(),
  organization: z.strictObject({ id: shortText.min(1), display_name: shortText.nullish() }).optional(),
  tags: tagsSchema.optional(),
  integrations_config_defaults: z
    .record(
      integrationKey,
      z.strictObject({
        user_scopes: z.string().optional(),
        authorization_params: stringMap.optional(),
        connection_config: jsonObject.optional(),
      }),
    )
    .default({}),
  overrides: z.record(integrationKey, z.strictObject({ docs_connect: httpUrl.optional() })).default({}),
  webhook_url_override: httpUrl.optional(),
});

export const connectSessionAnswer = z.object({
  data: z.object({ token: z.string(), connect_link: z.string(), expires_at: timestamp }),
});

async function createSession(
  { store, catalogue, publicUrl, environment, key }: ServerContext & { environment: Environment; key: ApiKey },
  body: z.output<typeof sessionBody>,
  offer: Pick<ConnectSession, 'allowedIntegrations' | 'connectionRef' | 'connectionId'>,
): Promise<z.output<typeof connectSessionAnswer>> {
  const integrations = await store.integrations.listIntegrations(environment.ref);
  const known = integrations.map(({ uniqueKey }) => uniqueKey);
  for (const [field, keys] of Object.entries({
    allowed_integrations: offer.allowedIntegrations ?? [],
    integrations_config_defaults: Object.keys(body.integrations_config_defaults),
    overrides: Object.keys(body.overrides),
  })) {
    for (const integration of keys) confineNames(environment, { integration });
    const unknown = keys.find((key) => !known.includes(key));
    if (unknown !== undefined) throw invalidField('invalid_body', field, `there is no integration "${unknown}"`);
  }
  const existing = offer.connectionRef ? await store.connections.getConnection(offer.connectionRef) : undefined;
  for (const integration of integrations) {
    const config = body.integrations_config_defaults[integration.uniqueKey]?.connection_config;
    if (config) checkConfig({ key, catalogue }, integration, config, existing);
  }

  const { connectionId, allowedIntegrations: integrationKeys } = offer;
  if (
    connectionId &&
    (await store.connections.countConnections(environment.ref, { connectionId, integrationKeys })) > 0
  ) {
    throw invalidField('invalid_body', 'connection_id', 'a connection has this id already; reconnect that one');
  }

  const { end_user: endUser, organization } = body;
  const helpUrls = Object.entries(body.overrides).flatMap(([key, { docs_connect: url }]) => (url ? [[key, url]] : []));
  const session: ConnectSession = {
    environmentRef: environment.ref,
    ...offer,
    id: connectionId && randomUUID(),
    defaults: body.integrations_config_defaults,
    helpUrls: Object.fromEntries(helpUrls),
    endUser:
      endUser && organization
        ? { ...endUser, organization: { id: organization.id, display_name: organization.display_name ?? null } }
        : endUser,
    tags: body.tags,
    webhookUrlOverride: body.webhook_url_override,
  };
  // Front ends that were written for Nango check this prefix.
  const token = `nango_connect_session_${randomBytes(32).toString('hex')}`;
  const expiresAt = Date.now() + SESSION_LIFETIME_MS;
  await store.connectSessions.saveSession(token, session, expiresAt);
  return {
    data: { token, connect_link: `${publicUrl}/connect?session_token=${token}`, expires_at: toTimestamp(expiresAt) },
  };
}

export const connectSessionRoutes = [
  route({
    method: 'POST',
    path: '/connect/sessions',
    summary: 'Create a link on which an end user connects an account',
    scope: 'connections:write',
    bound: 'integration',
    audit: 'connect_session.create',
    status: 201,
    body: sessionBody.extend({
      allowed_integrations: z.array(integrationKey).optional(),
      connection_id: connectionId
        .optional()
        .describe('For the new connection, in place of a random one. It must be free.'),
    }),
    answer: connectSessionAnswer,
    async handle(call) {
      const { end_user, tags, allowed_integrations: allowed, connection_id: connectionId } = call.body;
      if (!end_user && !tags) throw invalidField('invalid_body', 'end_user', 'it is required unless there are tags');
      const { binding } = call.environment;
      return createSession(call, call.body, {
        allowedIntegrations: allowed?.length ? allowed : binding && [binding.integration],
        connectionId,
      });
    },
  }),

  route({
    method: 'POST',
    path: '/connect/sessions/reconnect',
    summary: 'Create a link on which an end user authorizes a connection again',
    scope: 'connections:write',
    bound: 'connection',
    audit: 'connect_session.reconnect',
    status: 201,
    body: sessionBody.extend({ connection_id: connectionId, integration_id: integrationKey }),
    answer: connectSessionAnswer,
    async handle(call) {
      const { connection_id, integration_id: integration } = call.body;
      const { ref } = await respellErrors(
        { unknown_connection: [400, 'invalid_body'], unknown_provider_config: [400, 'invalid_body'] },
        call.client.find.connection({ environment: call.environment, integration, connectionId: connection_id }),
      );
      return createSession(call, call.body, { allowedIntegrations: [integration], connectionRef: ref });
    },
  }),
];
