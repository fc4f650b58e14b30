import { z } from 'zod';
import { integrationView, integrationViewSchema, buildWebhookUrl, dropUserInfo } from '../../../engine/control/views';
import { insufficientScope, requireScope } from '../../../engine/model/access';
import { readMessage } from '../../../engine/model/errors';
import { describeForm, providerFormSchema } from '../../../engine/auth/form';
import { requireMode } from '../../../engine/auth/modes';
import { appCredentialsSchema } from '../connection-schemas';
import type { Provider } from '../../../engine/providers/catalogue';
import type { IntegrationFields } from '../../../engine/store/accounts/account-types';
import { invalidField, blameField } from '../errors';
import { findIntegration } from '../owners';
import { route } from '../route';
import {
  SUCCESS,
  commaList,
  integrationKey,
  name,
  requestsPerSecond,
  shortText,
  stringMap,
  success,
  timestamp,
} from '../schemas';

const fields = z.strictObject({
  unique_key: integrationKey,
  display_name: shortText.min(1).optional(),
  forward_webhooks: z.boolean().optional(),
  credentials: appCredentialsSchema.optional(),
  integration_config: stringMap.optional(),
  custom: stringMap.optional(),
  requests_per_second: requestsPerSecond.optional().describe('A budget that all its connections share.'),
  max_concurrency: z.int32().min(1).nullable().optional().describe('How many of its runs may go at once.'),
});
const params = z.object({ key: integrationKey });
const answer = z.object({ data: integrationViewSchema });

function toFields(body: Partial<z.output<typeof fields>>): Partial<IntegrationFields> {
  return {
    uniqueKey: body.unique_key,
    displayName: body.display_name,
    forwardWebhooks: body.forward_webhooks,
    credentials: body.credentials,
    config: body.integration_config,
    custom: body.custom,
    requestsPerSecond: body.requests_per_second,
    maxConcurrency: body.max_concurrency,
  };
}

function checkCredentials(provider: Provider, given: { type: string } | undefined): void {
  const { app, name, appOptional } = requireMode(provider);
  if (given?.type === (app && name) || (appOptional && !given)) return;
  const required = Object.entries(app ?? {}).flatMap(([key, each]) =>
    z.safeParse(each, undefined).success ? [] : key,
  );
  const need = app ? `needs the ${required.join(' and ')} of your app` : 'takes none on the integration';
  throw invalidField(
    'invalid_body',
    'credentials',
    `${provider.name} has auth_mode ${provider.auth_mode}, and ${need}`,
  );
}

const refuseTakenKey = <T>(work: Promise<T>): Promise<T> =>
  blameField('integration_exists', 'invalid_body', 'uniqueKey', work);

export const integrationRoutes = [
  route({
    method: 'POST',
    path: '/integrations',
    summary: 'Create an integration',
    scope: ['connections:write', 'admin'],
    audit: 'integration.create',
    body: fields.extend({ provider: name }),
    answer,
    async handle({ store, catalogue, environment, body }) {
      let provider: Provider;
      try {
        provider = catalogue.require(body.provider);
        requireMode(provider);
      } catch (error) {
        throw invalidField('invalid_body', 'provider', readMessage(error));
      }
      checkCredentials(provider, body.credentials);
      const given = {
        ...toFields(body),
        uniqueKey: body.unique_key,
        provider: provider.name,
        displayName: body.display_name ?? provider.display_name,
      };
      const created = await refuseTakenKey(store.integrations.createIntegration(environment.ref, given));
      return { data: integrationView(created) };
    },
  }),

  route({
    method: 'GET',
    path: '/integrations',
    summary: 'List the integrations',
    scope: ['connections:read', 'credentials:read'],
    bound: 'connection',
    query: z.strictObject({}),
    answer: z.object({ data: z.array(integrationViewSchema) }),
    async handle({ store, environment: { ref, binding } }) {
      const all = await store.integrations.listIntegrations(ref);
      const reached = all.filter(({ uniqueKey }) => !binding || uniqueKey === binding.integration);
      return { data: reached.map((each) => integrationView(each)) };
    },
  }),

  route({
    method: 'GET',
    path: '/integrations/:key',
    summary: 'Read an integration',
    scope: ['connections:read', 'credentials:read'],
    bound: 'connection',
    params,
    query: z.strictObject({ include: commaList(z.enum(['webhook', 'credentials'])).default([]) }),
    answer,
    async handle({ client, usage, environment, key, audit, publicUrl, params, query }) {
      const integration = await findIntegration(client, environment, params.key);
      // With the URL, anyone can send events for every connection of a provider that signs none.
      if (query.include.length > 0 && environment.binding?.connectionId !== undefined) {
        throw insufficientScope('What all connections of an integration share is not for a key that is bound to one.');
      }
      if (query.include.includes('credentials')) {
        requireScope(key, 'credentials:read', 'include=credentials');
        await usage.noteCredentialsRead(audit);
      }
      const webhookUrl = buildWebhookUrl(publicUrl, environment, integration);
      return { data: integrationView(integration, { include: query.include, webhookUrl }) };
    },
  }),

  route({
    method: 'GET',
    path: '/v1/integrations/:key/form',
    summary: "The fields of a form for one of its connections, with the integration's values as defaults",
    scope: ['connections:write', 'credentials:read'],
    params,
    answer: providerFormSchema,
    async handle({ client, catalogue, usage, environment, key, audit, params }) {
      const { provider, config } = await findIntegration(client, environment, params.key);
      const bare = Object.entries(config).map(([name, value]) => [name, dropUserInfo(value)]);
      const showsSecret =
        key.scopes.includes('credentials:read') && bare.some(([name, value]) => value !== config[name]);
      if (showsSecret) await usage.noteCredentialsRead(audit);
      return describeForm(catalogue.require(provider), showsSecret ? config : Object.fromEntries(bare));
    },
  }),

  route({
    method: 'PATCH',
    path: '/integrations/:key',
    summary: 'Change an integration',
    scope: ['connections:write', 'admin'],
    audit: 'integration.update',
    params,
    body: fields.partial().extend({
      expected: z
        .strictObject({ updated_at: timestamp })
        .optional()
        .describe('As it was read. If it has changed since, the answer is 409.'),
    }),
    answer,
    async handle({ store, client, catalogue, gate, environment, key, audit, params, body: { expected, ...body } }) {
      if (body.integration_config) {
        requireScope(key, 'credentials:read', 'integration_config says where credentials are sent, so changing it');
      }
      audit.subject = Object.keys(body).join(',');
      const { ref, provider, credentials: old } = await findIntegration(client, environment, params.key);
      if (body.credentials) checkCredentials(catalogue.require(provider), body.credentials);
      // Whoever changes the app's secret must not lose its scopes, or have its webhooks refused.
      const changes = { ...toFields(body), credentials: body.credentials && { ...old, ...body.credentials } };
      const seen = expected && { updatedAt: Date.parse(expected.updated_at) };
      const changed = await refuseTakenKey(store.integrations.updateIntegration(ref, changes, seen));
      gate.forget();
      return { data: integrationView(changed) };
    },
  }),

  route({
    method: 'DELETE',
    path: '/integrations/:key',
    summary: 'Delete an integration, with its connections and their data',
    scope: ['connections:write', 'admin'],
    audit: 'integration.delete',
    params,
    answer: success,
    async handle({ client, gate, environment, params }) {
      await client.connections.deleteIntegration(await findIntegration(client, environment, params.key));
      gate.forget();
      return SUCCESS;
    },
  }),
];
